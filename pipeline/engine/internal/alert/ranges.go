package alert

import (
	"math"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A readingRange holds a variable's lowest and highest readings in the rows of an outlier episode.
// The evidence cannot give them, since it is a sample and an episode may outlast the history.
// An episode has one for every variable, since any may be blamed later.
type readingRange struct {
	before          float64 // the last reading before the episode, or NaN
	lowest, highest extreme
}

// An extreme is one end of a readingRange. observed is NaN until the variable has a reading.
type extreme struct {
	row      rowID
	observed float64
	// expected costs as much as judging a row, so it is computed only once the variable is blamed.
	// It is NaN if the row had left the history by then.
	expected float64
	computed bool
}

func emptyRange() readingRange {
	none := extreme{observed: math.NaN()}
	return readingRange{math.NaN(), none, none}
}

// startRanges returns the ranges of an episode that opens at the last row.
func (d *Detector) startRanges() []readingRange {
	ranges := slices.Repeat([]readingRange{emptyRange()}, len(d.variables))
	for j, v := range d.variables {
		r := &ranges[j]
		for age := 1; age < min(d.ownRows(), leadIn) && math.IsNaN(r.before); age++ {
			r.before = v.values.at(d.history.slot(age))
		}
		if !math.IsNaN(r.before) {
			r.before = phrase.Significant(r.before, v.values.digits())
		}
		r.add(v, d.now)
	}
	return ranges
}

// add takes the reading of v in this row, which is the last, if it has one.
func (r *readingRange) add(v *variable, row rowID) {
	if v.readings.idle > 0 {
		return
	}
	if !(v.last >= r.lowest.observed) {
		r.lowest = extreme{row: row, observed: v.last}
	}
	if !(v.last <= r.highest.observed) {
		r.highest = extreme{row: row, observed: v.last}
	}
}

// countRow adds the last row to the flags and the ranges of the open outlier episodes. One that an
// earlier release opened has neither, and gets none, since its first rows are not known.
func (d *Detector) countRow(open []*episode, flagged bool) {
	for _, e := range open {
		if len(e.ranges) == 0 {
			continue
		}
		e.flags += oneIf(flagged)
		e.ranges = extend(e.ranges, len(d.variables), len(d.variables), emptyRange())
		for j, v := range d.variables {
			e.ranges[j].add(v, d.now)
		}
	}
}

// expectExtremes computes what was expected at the new extremes of the variables of e's peak. It is
// called in every row, because the model later adapts to the fault.
func (d *Detector) expectExtremes(e *episode) {
	for _, v := range e.peak.Variables {
		j := d.index(v.Name)
		if j < 0 || j >= len(e.ranges) {
			continue
		}
		for _, x := range []*extreme{&e.ranges[j].lowest, &e.ranges[j].highest} {
			switch age := int(d.now.record - x.row.record); {
			case e.peak.Record == d.now.record && x.observed == d.variables[j].last && v.Expected != nil:
				// Of equal readings the peak's is the one to show, and with the peak's own numbers.
				*x = extreme{d.now, x.observed, *v.Expected, true}
			case x.computed:
			case age < 0 || age >= d.ownRows():
				x.expected, x.computed = math.NaN(), true
			default:
				x.expected, x.computed = d.outliers.Expect(d.withBlamed(j), age)[0], true
			}
		}
	}
}

// withBlamed returns j, and then the other variables of the open outlier episodes' peaks. A faulty
// variable says nothing of what to expect of another.
func (d *Detector) withBlamed(j int) []int {
	columns := []int{j}
	for _, e := range d.openEpisodes(message.Outlier) {
		for _, v := range e.peak.Variables {
			if k := d.index(v.Name); k >= 0 && !slices.Contains(columns, k) {
				columns = append(columns, k)
			}
		}
	}
	return columns
}

// publishedPeak returns the peak of e for a message, with the ranges of its variables.
func (d *Detector) publishedPeak(e *episode) *message.Peak {
	peak := e.peak
	for _, v := range peak.Variables {
		if j := d.index(v.Name); j >= 0 && j < len(e.ranges) && !math.IsNaN(e.ranges[j].lowest.observed) {
			r := &e.ranges[j]
			peak.Ranges = append(peak.Ranges, message.Range{Name: v.Name, Before: optional(r.before, 15), Lowest: r.lowest.published(), Highest: r.highest.published()})
		}
	}
	return &peak
}

func (x *extreme) published() message.Reading {
	r := message.Reading{Time: timeOf(x.row.time), Record: x.row.record}
	if r.Observed, r.Expected = roundReading(x.observed, x.expected); !x.computed {
		r.Expected = nil
	}
	return r
}

// roundReading rounds a reading only to drop the noise of arithmetic, and what was expected to the
// digits that matter. That is nil if it is NaN.
func roundReading(observed, expected float64) (float64, *float64) {
	return phrase.Significant(observed, max(12, phrase.DigitsToDistinguish(observed, expected))), optional(expected, phrase.DigitsToDistinguish(expected, observed)+2)
}
