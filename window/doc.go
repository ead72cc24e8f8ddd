// Package window turns the records of one stream into rows and windows.
//
// A [Stream] has no clock, no goroutines and no I/O: what it emits depends on
// its [Options] and the records pushed, and on nothing else. A record passes
// through up to three steps:
//
//	order    wait for lateness; hold records whose time jumps far ahead
//	align    gather readings on a grid, carry values forward, take changes over the horizon
//	emit     keep the rows of the window, and emit it at every step
//
// Only time windows and gathered rows need the first step. A plain count window
// takes records as they come, and none is late.
//
// The caller's duties:
//
//  1. Call [Stream.Push] for each record, and account for those that it refuses.
//  2. Copy what it wants to keep from a [Row] or [Window] before the [Sink] returns.
//  3. Call [Stream.Peek] to see the open window, and [Stream.Flush] when the input ends.
//  4. Use a Stream from one goroutine at a time.
package window
