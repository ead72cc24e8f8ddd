// Package pipeline holds signcorr's jobs, one function for each command.
//
// All of them drive the same deterministic engine, so what [Analyze] says of a
// file is what [Run] will say of the same records on a topic:
//
//	topic or file → decode → align, transform → window → worker pool → results
//	                  │             │                        │
//	                  ↓             └→ outlier score         └→ change test → alerts
//	            rejected topic
//
// A program that has records of its own can drive that engine itself: see
// [github.com/signcorr/signcorr/pipeline/engine].
//
// An error that is a [*config.Error] means that the settings are wrong.
package pipeline
