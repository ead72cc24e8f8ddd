package window

import (
	"math"
	"time"
)

// Staleness says how out of date a variable's values have been, over about a window's rows.
type Staleness struct {
	// Lag is the mean time by which its last reading trails the newest in each row.
	Lag time.Duration
	// Share is the mean ratio of the lag to a change's span, and 0 without a transform. A lagging
	// change covers a different stretch of time than the other variables' changes, so a pair's
	// correlation shrinks by a fraction of up to the sum of its two shares.
	Share float64
	// Carried is the share of rows in which a variable without a transform was carried forward.
	Carried float64
	// Unchanged is the share of a variable's log returns that are exactly zero.
	Unchanged float64
}

// staleness holds the running means for a Staleness. rows counts the rows in share and repeats.
type staleness struct{ lag, share, repeats, rows float64 }

// longestLag caps a lag, in spans of a change. Otherwise the few rows before an asset's first trade
// of the morning would outweigh the whole day's.
const longestLag = 100

// watchesStaleness reports whether a value can be out of date in a way that matters.
func (s *Stream) watchesStaleness() bool { return s.cols.transforms || s.opts.Fill > 0 }

// measureStaleness takes in the finished values of the open row, whose changes have that span.
func (s *Stream) measureStaleness(values []float64, span float64) {
	newest, present := s.openRow.time, 0
	for j, v := range values {
		if !math.IsNaN(v) {
			newest, present = max(newest, s.cols.state[j].valueTime), present+1
		}
	}
	averagingRows := s.averagingRows()
	for j, v := range values {
		c := &s.cols.state[j]
		m, lag := &c.staleness, float64(newest)-float64(c.valueTime)
		var share, repeat float64
		if c.transform != None && span > 0 {
			lag, share = min(lag, longestLag*span), min(lag/span, 1)
		}
		// The lag also counts where the reading is too old to use, since a longer span would use it.
		if !math.IsNaN(v) || c.transform != None && span > 0 && !math.IsNaN(c.value) {
			m.lag += (lag - m.lag) / averagingRows
		}
		if math.IsNaN(v) || present < 2 { // the value is in no correlation
			continue
		}
		if c.transform == None && !c.fresh || c.transform == LogReturn && v == 0 {
			repeat = 1
		}
		m.rows = min(m.rows+1, averagingRows)
		m.share += (share - m.share) / m.rows
		m.repeats += (repeat - m.repeats) / m.rows
	}
}

// staleness describes each variable, or returns nil if none can be out of date.
func (s *Stream) staleness() []Staleness {
	if !s.watchesStaleness() {
		return nil
	}
	all := make([]Staleness, len(s.cols.state))
	for j := range all {
		c := &s.cols.state[j]
		all[j] = Staleness{Lag: time.Duration(c.staleness.lag), Share: c.staleness.share}
		if c.transform == None {
			all[j].Carried = c.staleness.repeats
		} else {
			all[j].Unchanged = c.staleness.repeats
		}
	}
	return all
}
