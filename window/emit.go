package window

import "math"

// maxKeptTimes bounds the times that a count window keeps with Discard. A Horizon keeps at most
// twice as many rows. Either way, the relative error of a span is at most 1/maxKeptTimes.
const maxKeptTimes = 4096

// stride returns n where a count window keeps the time of every n-th row.
func (o Options) stride() int {
	if o.Discard && o.Size > 0 {
		return (o.Size-1)/maxKeptTimes + 1
	}
	return 1
}

// counted returns the rows that count towards a count window.
func (s *Stream) counted() int64 { return s.count - s.first }

// addRow keeps a row, emits it, and emits the count window that it completes.
func (s *Stream) addRow(time int64, values []float64, ref int64, sink Sink) {
	// The row is built before the other work, since a struct that has just been written is slow to copy.
	row := Row{Index: s.count, Time: time, Gap: time - s.lastTime, Names: s.cols.names, Values: values, Ref: ref, Overlap: s.history.overlap}
	kept := values
	if s.opts.Discard {
		kept = nil
	}
	size := s.opts.Size
	switch {
	case size > 0:
		if stride := s.opts.stride(); stride == 1 || s.counted()%int64(stride) == 0 {
			limit := (size-1)/stride + 1
			s.rows.drop(max(0, s.rows.len()+1-limit))
			s.rows.add(row.Time, kept, limit)
		}
	case s.opts.Duration > 0:
		s.rows.add(row.Time, kept, math.MaxInt)
		s.rows.sortLast()
		s.end = addTime(floorTime(row.Time, int64(s.opts.Every)), int64(s.opts.Every))
	default:
		s.rows.add(row.Time, kept, math.MaxInt)
	}
	s.count++
	s.entered++
	s.lastTime = row.Time
	sink.Row(row)
	if beyond := s.counted() - int64(size); size > 0 && beyond >= 0 && beyond%int64(s.opts.Step) == 0 {
		s.emit(sink, false)
	}
}

// closeWindows emits the time windows that end at or before t.
func (s *Stream) closeWindows(t int64, sink Sink) {
	for s.opts.Duration > 0 && s.rows.len() > 0 && s.end <= t {
		s.rows.trim() // while the window is at its fullest, so that a steady stream keeps its memory
		s.emit(sink, false)
		s.end = addTime(s.end, int64(s.opts.Every))
		s.rows.dropBefore(s.start())
	}
}

// start returns where the next time window begins.
func (s *Stream) start() int64 { return addTime(s.end, -int64(s.opts.Duration)) }

// emitOpen emits the open window if it has rows that no earlier window included.
func (s *Stream) emitOpen(sink Sink, partial bool) {
	if s.entered > 0 {
		s.emit(sink, partial)
	}
}

// emit sends sink the current window, unless it is empty.
func (s *Stream) emit(sink Sink, partial bool) {
	w := Window{Partial: partial}
	if s.opts.Duration > 0 {
		w.Start, w.End = s.start(), s.end
		s.rows.dropBefore(w.Start) // a step longer than the window skips rows
	}
	if w.Rows = s.rows.len(); w.Rows == 0 {
		return
	}
	if s.opts.Duration == 0 {
		w.Start, w.End = s.rows.firstTime(), s.lastTime
	}
	if s.opts.Size > 0 {
		w.Rows = int(min(s.counted(), int64(s.opts.Size)))
	}
	s.dropColumns(w.Rows)
	w.Entered, s.entered = min(s.entered, w.Rows), 0
	w.Names, w.Values, w.Times = s.cols.names, s.rows.all(), s.rows.times[s.rows.head:]
	w.Overlap, w.Staleness = s.history.overlap, s.staleness()
	sink.Window(w)
}
