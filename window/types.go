// Package window turns the records of one stream into rows and windows.
package window

// A Row holds one value for each of the stream's variables at one time.
type Row struct {
	Index  int64     // counts the stream's rows from 0
	Time   int64     // nanoseconds since the Unix epoch
	Names  []string  // never modified; a new slice when variables come or go
	Values []float64 // NaN where there is no reading
}

// A Window holds consecutive rows of a stream.
type Window struct {
	// Start and End are the times of a count window's first and last rows, or
	// the bounds [Start, End) of a time window.
	Start, End int64
	Rows       int
	Names      []string
	Values     []float64 // Rows × len(Names), row by row; nil if rows are not kept
	Partial    bool      // the window is still open
}
