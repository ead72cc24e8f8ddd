// Package stored declares the format in which a partition's state is saved. It is kept
// apart from the structs that the engine works on, so that those are free to change.
//
// The .proto files define format version 2, and the Go types are generated from them.
// The v1 files hold the frozen types of format version 1 and convert them, so that no
// other package has to know that version. The packages named stored under window and
// estimator do the same for their own states, and a test here guards all three schemas.
// docs/state.md has the rules for changing them.
package stored

//go:generate go run ../../../../cmd/internal/protogen
