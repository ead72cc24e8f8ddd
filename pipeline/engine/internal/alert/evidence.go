package alert

import (
	"math"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
	"github.com/signcorr/signcorr/pipeline/message"
)

// These keep the evidence of a message under about 10 kB.
const (
	evidenceVariables = 5
	evidenceRows      = 60
	ongoingRows       = 10
	// leadIn is the least number of rows shown from before an episode.
	leadIn = 30
)

// evidence returns the observed and expected values of the first few of variables and of those at
// e's peak, from before e opened up to now, as far as the history has them.
func (d *Detector) evidence(e *episode, variables []message.Variable) *message.Evidence {
	expect := d.outliers.Expect
	if e.firing.Kind == message.Drift {
		expect = d.expectDrift
	}
	first := func(list []message.Variable) []message.Variable { return list[:min(len(list), 1)] } // which is always shown
	return d.evidenceAt(d.evidenceAges(e), slices.Concat(first(variables), first(e.cause.Variables), first(e.peak.Variables), variables, e.peak.Variables), expect)
}

// Ongoing returns the open outlier episodes, each with evidence from the given number of newest
// rows. An episode may go long without a message, and this shows its course meanwhile.
func (d *Detector) Ongoing(rows int) (ongoing []message.Ongoing) {
	for _, e := range d.openEpisodes(message.Outlier) {
		span := min(rows, int(d.seen-e.opened), d.history.rows())
		var ages []int
		for age := 0; age < span; age += 1 + (span-1)/ongoingRows {
			ages = append(ages, age)
		}
		slices.Reverse(ages)
		if evidence := d.evidenceAt(ages, slices.Concat(e.peak.Variables, e.firing.Variables), d.outliers.Expect); span > 0 && evidence != nil {
			ongoing = append(ongoing, message.Ongoing{Episode: e.firing.Episode, Peak: d.publishedPeak(e), Evidence: evidence})
		}
	}
	return ongoing
}

// evidenceAt returns the evidence for the rows of these ages, oldest first. The newest row has age
// 0.
func (d *Detector) evidenceAt(ages []int, variables []message.Variable, expect func(columns []int, age int) []float64) *message.Evidence {
	evidence := new(message.Evidence)
	var columns []int
	for _, v := range variables {
		if j := d.index(v.Name); j >= 0 && len(columns) < evidenceVariables && !slices.Contains(columns, j) {
			trace := message.Trace{Name: v.Name, Observed: make([]*float64, len(ages)), Expected: make([]*float64, len(ages))}
			columns, evidence.Variables = append(columns, j), append(evidence.Variables, trace)
		}
	}
	if len(columns) == 0 || len(ages) == 0 {
		return nil
	}
	evidence.Times, evidence.Records = make([]time.Time, len(ages)), make([]int64, len(ages))
	for k, age := range ages {
		slot := d.history.slot(age)
		evidence.Times[k], evidence.Records[k] = timeOf(d.history.times[slot]), d.now.record-int64(age)
		for i, expected := range expect(columns, age) {
			trace, values := &evidence.Variables[i], &d.variables[columns[i]].values
			observed, digits := values.at(slot), values.digits()
			trace.Observed[k] = optional(observed, digits)
			trace.Expected[k] = optional(expected, min(phrase.DigitsToDistinguish(expected, observed)+2, digits))
		}
	}
	return evidence
}

// evidenceAges picks the rows to show, oldest first: evenly spaced ones up to the
// newest, and those in which e opened and peaked.
func (d *Detector) evidenceAges(e *episode) []int {
	length := int(d.seen - e.opened)
	span := length + max(leadIn, length/4)
	switch e.firing.Kind {
	case message.CorrelationChange: // it began up to a window earlier
		span += d.correlations.span
	case message.Drift: // it began long before
		span = d.history.rows()
	default:
	}
	span = min(span, d.ownRows())
	ages := append(make([]int, 0, evidenceRows), length, int(d.now.record-e.peak.Record))
	for age, stride := 0, 1+span/(evidenceRows-len(ages)); age < span; age += stride {
		ages = append(ages, age)
	}
	ages = slices.DeleteFunc(ages, func(age int) bool { return age < 0 || age >= span })
	slices.Sort(ages)
	slices.Reverse(ages)
	return slices.Compact(ages)
}

// optional rounds x to the given significant digits, or returns nil if x is NaN.
func optional(x float64, digits int) *float64 {
	if math.IsNaN(x) {
		return nil
	}
	return new(phrase.Significant(x, digits))
}
