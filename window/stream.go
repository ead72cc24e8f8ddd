package window

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"
)

// A Record holds readings made at one time. [Stream.Push] copies Values.
type Record struct {
	Time int64 // nanoseconds since the Unix epoch
	// Names must be distinct and never modified afterwards. Passing the same
	// slice again saves looking them up. A record with no names only advances the
	// stream's time.
	Names  []string
	Values []float64 // one for each name; NaN and ±Inf are no reading
	Ref    int64     // an identifier chosen by the caller
}

// A Row holds one value for each of the stream's variables at one time.
type Row struct {
	Index  int64     // counts the stream's rows from 0
	Time   int64     // nanoseconds since the Unix epoch
	Gap    int64     // nanoseconds since the row before, if the stream has had one
	Names  []string  // never modified; a new slice when variables come or go
	Values []float64 // NaN where there is no reading
	Ref    int64     // the Ref of the last record in the row
	// Overlap is the running mean of the number of rows that a change spans, or 0 with no horizon.
	Overlap float64
}

// A Window holds consecutive rows of a stream. Its variables are those that a
// record named, with a reading or without, since the window's first row.
type Window struct {
	// Start and End are the times of a count window's first and last rows, or
	// the bounds [Start, End) of a time window.
	Start, End int64
	Rows       int
	Entered    int // how many of the rows are new since the last window
	Names      []string
	Values     []float64 // Rows × len(Names), row by row; nil with Discard
	// Times has the time of each row. With Discard, a count window of over 4,096 rows has only those
	// of evenly spaced ones.
	Times     []int64
	Partial   bool        // the window is still open
	Overlap   float64     // as in its last Row
	Staleness []Staleness // one for each name; nil with neither Fill nor a transform
}

// A Sink receives what a [Stream] emits. It must not modify the slices, nor use
// Values or Times after it returns.
type Sink interface {
	// Row receives each row once, before any window that holds it.
	Row(Row)
	Window(Window)
	// Settle reports the final outcome of a record that was Held: Taken or Future.
	Settle(r Record, outcome Outcome)
}

// An Outcome says what became of a record.
type Outcome int

// The outcomes.
const (
	// Taken means that the record is, or will be, in a row.
	Taken Outcome = iota
	// Held means that the record's time jumps far ahead. The records after it will show whether
	// that is a real gap or a wrong clock.
	Held
	// Late means that the record's row, or a window that holds it, is closed.
	Late
	// Future means that the record was refused, because the stream continued at times far before
	// the record's.
	Future
	// OutOfRange means that the time is not within 146 years of 1970.
	OutOfRange
)

// A Stream holds the state of one stream. Make it with [New].
type Stream struct {
	opts    Options `state:"transient"`
	made    bool    `state:"transient"` // by New, so opts are the caller's
	order   order
	cols    columns
	openRow openRow
	rows    buffer
	history history

	count       int64 // rows so far
	first       int64 // the row from which count windows are counted; 0 unless the options changed
	entered     int   // rows since the last window
	end         int64 // of the next time window, while rows are kept
	lastTime    int64 // of the row last emitted
	begun       bool  // a row is old enough to take changes from
	nonPositive int64
}

// New returns an empty Stream.
func New(o Options) (*Stream, error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	return &Stream{opts: o, made: true, lastTime: math.MinInt64}, nil
}

// Push adds a record and sends sink the rows and windows that it completes.
// It panics if the record's names and values differ in number.
func (s *Stream) Push(r Record, sink Sink) Outcome {
	if len(r.Names) != len(r.Values) {
		panic("window: a record needs one value for each name")
	}
	if s.opts.ordered() {
		return s.pushOrdered(r, sink)
	}
	if s.order.started || len(s.order.held) > 0 { // restored from options that ordered records
		s.releaseHeld(sink)
		s.drain(sink)
		s.order = order{}
	}
	s.read(r, sink)
	return Taken
}

// Flush ends the stream: it stops waiting for late records and emits what
// remains. The open time window is emitted as partial, and so is a count window
// that never filled. The Stream must not be used afterwards.
func (s *Stream) Flush(sink Sink) {
	s.releaseHeld(sink)
	s.drain(sink)
	if s.opts.Size == 0 || s.counted() < int64(s.opts.Size) {
		s.emitOpen(sink, s.opts.Size > 0 || s.opts.Duration > 0)
	}
}

// Peek sends sink the rows of the records that wait for the watermark. It also sends, as partial,
// the windows that hold rows not yet in any window. It changes nothing: later calls emit the same
// rows and windows as they would have without it.
func (s *Stream) Peek(sink Sink) {
	c, giveBack := s.borrow()
	defer giveBack()
	sink = partialSink{sink}
	c.drain(sink)
	c.emitOpen(sink, true)
}

// borrow returns a Stream that can be drained. It shares the window's rows, which may be most of the
// process's memory, so s is unchanged only once giveBack has been called.
func (s *Stream) borrow() (c *Stream, giveBack func()) {
	c, width := new(*s), len(s.cols.index)
	if s.opts.Discard {
		width = 0
	}
	c.rows, giveBack = s.rows.lend(s.waitingRows(), width)
	c.order.pending = slices.Clone(s.order.pending)
	c.cols.state, c.cols.index = slices.Clone(s.cols.state), maps.Clone(s.cols.index)
	c.cols.cached, c.cols.columns, c.openRow.values = nil, nil, nil
	c.history.waiting, c.history.numbers = s.history.waiting.clone(), s.history.numbers.clone()
	return c, giveBack
}

// waitingRows returns the most rows that drain would add.
func (s *Stream) waitingRows() (rows int) {
	if s.openRow.open {
		rows++
	}
	for i, r := range s.order.pending {
		if i == 0 || s.opts.Align == 0 || s.rowTime(r.Time) != s.rowTime(s.order.pending[i-1].Time) {
			rows++
		}
	}
	return rows
}

type partialSink struct{ Sink }

func (p partialSink) Window(w Window) {
	w.Partial = true
	p.Sink.Window(w)
}

// Stats describe a [Stream].
type Stats struct {
	Rows        int64   // emitted so far
	Kept        int     // rows in the window
	Waiting     int     // records that wait for the watermark or are held
	Variables   int     // including those that only waiting records name
	Watermark   int64   // math.MinInt64 while there is none
	Filled      float64 // grows from 0 to 1 until the first window is due
	NonPositive int64   // values so far that LogReturn could not use
	// Repeats counts the latest consecutive records that have the same time. The records that make
	// up one row in long form count once. It grows for as long as a clock is stuck, and is 0 unless
	// Duration or Align is set.
	Repeats int64
	// Step is the event time from one window to the next. For a count window it is estimated from
	// the rows in the window, and is 0 with fewer than two.
	Step time.Duration
}

// Stats returns the stream's counts.
func (s *Stream) Stats() Stats {
	filled := 0.0
	if s.opts.Size > 0 {
		filled = min(1, float64(s.counted())/float64(s.opts.Size))
	} else if s.count > int64(s.entered) {
		filled = 1
	}
	step := cmp.Or(s.opts.Every, s.opts.Duration)
	if times := s.rows.times[s.rows.head:]; s.opts.Size > 0 && len(times) > 1 {
		spacing := (float64(times[len(times)-1]) - float64(times[0])) / float64(len(times)-1)
		step = time.Duration(min(max(spacing*float64(s.opts.Step), 0), math.MaxInt64/2))
	}
	return Stats{
		Step:        step,
		Rows:        s.count,
		Kept:        s.rows.len(),
		Waiting:     len(s.order.pending) + len(s.order.held),
		Variables:   len(s.cols.index),
		Watermark:   s.watermark(),
		Filled:      filled,
		NonPositive: s.nonPositive,
		Repeats:     s.order.repeat.count,
	}
}

// Capacity returns the number of rows for which the stream holds memory. A window that grows takes
// room for a quarter more rows at a time. Unlike [Stats], it may differ after a restore or a Peek.
func (s *Stream) Capacity() int { return cap(s.rows.times) }

// Names returns the stream's variables, without those that only waiting records name.
// The caller must not modify the slice.
func (s *Stream) Names() []string { return s.cols.names }
