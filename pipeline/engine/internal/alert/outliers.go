package alert

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/outlier"
	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	// A flagged row during an episode opens another if different variables cause it, and its squared
	// distance is newEpisodeFactor times that of the last few rows.
	newEpisodeFactor = 4
	// peakDecay is the factor by which Detector.recentPeak shrinks with each row.
	peakDecay = 0.8
	// maxOutliers bounds the outlier episodes that are open at once.
	maxOutliers = 4
)

// followOutliers turns a run of flagged rows into episodes.
func (d *Detector) followOutliers(v *outlier.Verdict) {
	before := d.recentPeak * peakDecay
	d.recentPeak = max(before, v.Distance)
	if v.Flags == 0 && len(d.episodes) == 0 {
		return
	}
	open := d.openEpisodes(message.Outlier)
	if d.countRow(open, v.Flagged()); v.Flags > 0 {
		d.followRun(open, v, before)
	}
	for _, e := range d.episodes {
		if e.firing.Kind == message.Outlier {
			d.expectExtremes(e)
		}
	}
}

// followRun opens, updates or resolves episodes at a row of a run. before is as for reportOutlier.
func (d *Detector) followRun(open []*episode, v *outlier.Verdict, before float64) {
	if v.Quiet > 0 && v.Quiet%d.opts.OutlierQuiet == 0 {
		d.endRun(open)
		return
	}
	if last := len(open) - 1; last > 0 && d.laterEpisodeEnded(open[last], v) {
		if how, why := d.outcome(open[last], "back to normal, though an earlier episode goes on"); how != "" {
			d.resolve(open[last], how, why)
			open = open[:last]
		}
	}
	switch {
	case !v.Flagged():
	case len(open) > 0 && d.shouldAccept(open[0], v.Lasting()):
		d.acceptRun(open)
	default:
		d.reportOutlier(open, v, before)
		if d.opts.NeverAccept && v.Severe {
			d.correlations.severe = d.seen
		}
	}
}

// laterEpisodeEnded reports whether e, which opened during another episode, is over: the last rows
// were flagged only because of the other. The earlier episode cannot be tested in this way, since
// the later one is larger and hides it.
func (d *Detector) laterEpisodeEnded(e *episode, v *outlier.Verdict) bool {
	if v.Flagged() && (v.Distance > e.reported/newEpisodeFactor || d.blames(e, v)) {
		e.lastDetected = d.seen
	}
	quiet := d.seen - max(e.lastDetected, e.opened)
	return quiet > 0 && quiet%int64(d.opts.OutlierQuiet) == 0
}

// blames reports whether a variable of e is among the causes of v.
func (d *Detector) blames(e *episode, v *outlier.Verdict) bool {
	causes, _ := d.outliers.Explain(v, nil)
	return slices.ContainsFunc(causes, func(c outlier.Cause) bool { return e.names(d.variables[c.Column].name) })
}

// noteRecurrence records how often the fault of the present run has been seen, in the open episode
// that makes up most of the run.
func (d *Detector) noteRecurrence(open []*episode) {
	if len(open) > 0 {
		slices.MaxFunc(open, func(a, b *episode) int { return cmp.Compare(a.sum, b.sum) }).firing.Recurrence = recurring(d.outliers.Recurrence())
	}
}

// reportOutlier opens an episode at a flagged row, or adds the row to the newest
// of the open ones. before is the largest distance of the last few rows.
func (d *Detector) reportOutlier(open []*episode, v *outlier.Verdict, before float64) {
	if len(open) == 0 || v.Distance > newEpisodeFactor*before && len(open) < maxOutliers {
		a, ok := d.describeOutlier(v, open)
		if ok && !slices.ContainsFunc(open, func(e *episode) bool { return e.names(a.Variables[0].Name) }) {
			if len(open) == 0 {
				a.Recurrence = recurring(d.outliers.Recurrence())
			}
			var sum float64
			e := d.fire(a, v.Score, d.outliers.Level(v.Score, &sum))
			e.reported, e.sum, e.flags, e.ranges = v.Distance, sum, 1, d.startRanges()
			d.noteCause(e)
			return
		}
	}
	if len(open) == 0 {
		return
	}
	e := open[len(open)-1]
	severe := e.level >= d.outliers.SevereLevel
	severity := d.assess(e, d.outliers.Level(v.Score, &e.sum))
	// The score is a moving average, so it may still rise in the ordinary row after a spike.
	highest := v.Score > e.peak.Score && v.Distance > before/newEpisodeFactor
	muchWorse := d.muchWorse(e, v)
	if !highest && !muchWorse && severity == e.firing.Severity {
		return
	}
	a, ok := d.describeOutlier(v, open[len(open)-1:])
	if !ok { // the row has no reading to show
		a.Summary, a.Variables, highest = e.firing.Summary, e.peak.Variables, false
	}
	if highest {
		if d.notePeak(e, v.Score, a.Variables); !severe {
			d.noteCause(e)
		}
	}
	if muchWorse {
		e.reported = v.Distance
	}
	if muchWorse || severity != e.firing.Severity {
		a.Severity = severity
		d.noteRecurrence(open)
		// The next update is due when it would be at any other level.
		e.updates += oneIf(muchWorse && severity != e.firing.Severity)
		d.update(e, a)
	}
}

// noteCause makes the peak of e, which is the last row, its cause.
func (d *Detector) noteCause(e *episode) {
	e.cause, e.before = e.peakRow(), math.NaN()
	if age := int(d.seen-e.opened) + 1; age < d.history.rows() {
		if x := d.variables[d.index(e.cause.Variables[0].Name)].values.at(d.history.slot(age)); !math.IsNaN(x) {
			e.before = x
		}
	}
}

// muchWorse reports whether a row is worth an update of e: its distance is ten times that in the
// last message (100 times, squared), or nearly twice after a wait. The waits grow from 5 rows to
// 320, so that a slowly growing fault does not use up its updates early.
func (d *Detector) muchWorse(e *episode, v *outlier.Verdict) bool {
	rise, waited := v.Distance/e.reported, d.seen-e.opened >= 5<<(2*min(e.updates, maxUpdates))
	return e.updates < maxUpdates && (rise > 100 || rise > 3 && waited)
}

// describeOutlier says what is wrong with the last row, unless it has no readings. Of two explanations,
// it prefers the causes of the given episodes.
func (d *Detector) describeOutlier(v *outlier.Verdict, episodes []*episode) (a message.Alert, ok bool) {
	var suspects []int
	for _, e := range episodes {
		for _, variable := range e.cause.Variables {
			if j := d.index(variable.Name); j >= 0 {
				suspects = append(suspects, j)
			}
		}
	}
	a = message.Alert{Kind: message.Outlier, Score: new(v.Score), Threshold: new(float64(outlier.Threshold))}
	causes, sentence := d.outliers.Explain(v, suspects)
	if len(causes) == 0 {
		return a, false
	}
	for _, c := range causes {
		variable := d.variables[c.Column]
		observed, expected := roundReading(variable.last, c.Expected)
		a.Variables = append(a.Variables, message.Variable{Name: variable.name, Observed: &observed, Expected: expected, Share: new(phrase.Fixed(c.Share, 1e3))})
	}

	lead, way := a.Variables[0], "low"
	if *lead.Observed > *lead.Expected {
		way = "high"
	}
	observed, from := phrase.Apart(*lead.Observed, *lead.Expected)
	expected := "the other variables imply " + from
	switch {
	case causes[0].Constant:
		expected = "it used to be constant at " + from
	case len(causes) >= len(d.variables):
		expected = "it is usually near " + from
	}
	a.Summary = strings.NewReplacer("{name}", lead.Name, "{observed}", observed, "{expected}", expected, "{from}", from, "{high}", way).Replace(string(sentence))
	if others := names(a.Variables[1:]); len(others) > 0 {
		a.Summary += fmt.Sprintf("; %s %s out of line too", phrase.List(others), phrase.ByCount(len(others), "is", "are"))
	}
	return a, true
}
