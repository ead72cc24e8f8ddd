package datafile

import (
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// order tallies how the times of a file's rows follow one another. A series is
// one variable of a stream in long form, and the whole stream in wide form.
type order struct {
	rows, timed       int
	forward, backward int // steps within a series
	behind            int // rows older than their stream's newest
	runs              int // runs of consecutive rows of one series within a stream

	from, to   int64 // the earliest and the latest time
	clocksBack bool  // some step back looks like the end of summer time

	streams map[string]*streamOrder
	series  map[seriesID]*seriesOrder
	last    *seriesOrder // of the last row
}

type streamOrder struct {
	newest int64
	series string // of the last row
}

type seriesOrder struct {
	seriesID
	stream *streamOrder
	time   int64 // of its last row
}

type seriesID struct{ key, name string }

// maxSeries bounds the tally. Later series are not counted.
const maxSeries = 100_000

// mergesRecords reports whether several records make up one row.
func mergesRecords(cfg *config.Config) bool { return len(cfg.Input.Name) > 0 || cfg.Input.Align > 0 }

func (o *order) add(rec *record.Record, cfg *config.Config) {
	if o.rows++; !rec.Timed {
		return
	}
	if o.timed++; o.timed == 1 {
		o.from, o.to = rec.Time, rec.Time
	}
	o.from, o.to = min(o.from, rec.Time), max(o.to, rec.Time)
	id := seriesID{key: rec.Key}
	if mergesRecords(cfg) {
		id.name = rec.Names[0]
	}
	series := o.last
	if series == nil || series.seriesID != id {
		series = o.find(id, rec.Time)
	}
	o.last = series
	switch {
	case series == nil:
		return
	case rec.Time > series.time:
		o.forward++
	case rec.Time < series.time:
		o.backward++
		o.clocksBack = o.clocksBack || isClockChange(series.time, rec.Time)
	}
	series.time = rec.Time

	s := series.stream
	if s.series != id.name {
		o.runs++
	}
	if rec.Time < s.newest {
		o.behind++
	}
	s.newest, s.series = max(s.newest, rec.Time), id.name
}

// find returns a series, which starts at this time if it is new, or nil if there are too many.
func (o *order) find(id seriesID, time int64) *seriesOrder {
	if series := o.series[id]; series != nil || len(o.series) == maxSeries {
		return series
	}
	if o.series == nil {
		o.streams, o.series = make(map[string]*streamOrder), make(map[seriesID]*seriesOrder)
	}
	if o.streams[id.key] == nil {
		o.streams[id.key] = &streamOrder{newest: time, series: id.name}
		o.runs++
	}
	o.series[id] = &seriesOrder{id, o.streams[id.key], time}
	return o.series[id]
}

// isClockChange reports whether a step back is one of under an hour, in the
// small hours of a Sunday, which is when clocks go back.
func isClockChange(from, to int64) bool {
	t := time.Unix(0, to).UTC()
	return time.Duration(from-to) < time.Hour && t.Weekday() == time.Sunday && t.Hour() < 4
}

func (o *order) times() timing {
	if 2*o.timed >= o.rows {
		return allTimed
	}
	return noneTimed
}

// newestFirst reports whether a clear majority of the steps go back in time.
// A bare majority is not enough, since a shuffled file has half its steps each way.
func (o *order) newestFirst() bool { return o.backward > 3*o.forward }

// longRun is the mean length from which runs are an export's blocks, and not
// the bursts of a live feed.
const longRun = 16

// grouped reports whether each series comes whole, or in long blocks, over a
// span of time that the others cover too.
func (o *order) grouped() bool {
	if len(o.series) == len(o.streams) || o.behind == 0 {
		return false
	}
	return o.runs == len(o.series) && o.rows > o.runs || o.rows >= longRun*o.runs && 4*o.behind >= o.rows
}

// isDecided reports whether more rows are unlikely to change whySort. Grouping
// may show only with a file's last series, but a pipe may never end.
func (o *order) isDecided(cfg *config.Config, piped bool) bool {
	switch {
	case o.rows == 0:
		return false
	case o.times() == noneTimed || cfg.File.Order == "file":
		return true
	case o.forward+o.backward < 100:
		return false
	}
	return !mergesRecords(cfg) || o.newestFirst() || piped && o.runs > 2*len(o.series)
}

const (
	sortedBecause = "the rows were put in time order: "
	// SortedAsAsked is the note for a file that only file.order has sorted.
	SortedAsAsked = sortedBecause + "file.order is time"
)

// whySort returns a note on why the rows must be sorted, or "". Rows that are only a
// little out of order stay so: the window handles late records, and a
// backtest must see what production would.
func (o *order) whySort(cfg *config.Config) string {
	switch {
	case o.times() == noneTimed || cfg.File.Order == "file":
		return ""
	case o.newestFirst():
		return sortedBecause + "the file is newest first"
	case o.grouped():
		return sortedBecause + "the file is grouped by series"
	case cfg.File.Order == "time":
		return SortedAsAsked
	}
	return ""
}
