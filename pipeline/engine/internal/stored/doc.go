// Package stored declares the format in which state is saved, apart from the
// structs that work on it.
//
// The folder schema has all of version 2. The Go types are generated from it:
// here, and in the packages named stored under window and estimator, which may
// import nothing from outside their own trees. Each of the three also holds the
// frozen types of version 1, and migrates them, so that no other package knows
// that version. docs/state.md has the rules for changing the format.
package stored

//go:generate go run ./gen
