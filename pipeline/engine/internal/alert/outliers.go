package alert

import (
	"fmt"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/outlier"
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
func (d *Detector) followOutliers(v outlier.Verdict) {
	before := d.recentPeak * peakDecay
	d.recentPeak = max(before, v.Distance)
	if v.Flags == 0 {
		return
	}
	open := d.openEpisodes(message.Outlier)
	if last := len(open) - 1; last > 0 && !v.Over && d.laterEpisodeEnded(open[last], v) {
		d.endOutlier(open[last], v)
		open = open[:last]
	}
	switch {
	case v.Over:
		for _, e := range open {
			d.endOutlier(e, v)
		}
	case !v.Flagged():
	case len(open) > 0 && d.shouldAccept(open[0], v.Lasting):
		d.resolve(open[0], message.Accepted, "this has lasted so long that it is now taken as normal")
		for _, e := range open[1:] {
			d.resolve(e, message.Accepted, "taken as normal along with an earlier episode, which has lasted so long")
		}
		d.outliers.Accept()
	default:
		d.reportOutlier(open, v, before)
	}
}

// laterEpisodeEnded reports whether e, which opened during another episode, is over: the last rows
// were flagged only because of the other. The earlier episode cannot be tested in this way, since
// the later one is larger and hides it.
func (d *Detector) laterEpisodeEnded(e *episode, v outlier.Verdict) bool {
	if v.Flagged() && (v.Distance > e.reported/newEpisodeFactor || d.blames(e, v)) {
		e.lastDetected = d.seen
	}
	return d.seen-max(e.lastDetected, e.opened) >= int64(d.opts.OutlierQuiet)
}

// blames reports whether a variable of e is among the causes of v.
func (d *Detector) blames(e *episode, v outlier.Verdict) bool {
	causes, _ := d.outliers.Explain(v)
	return slices.ContainsFunc(causes, func(c outlier.Cause) bool { return e.names(d.variables[c.Column].name) })
}

// endOutlier resolves e, for which rows are no longer flagged.
func (d *Detector) endOutlier(e *episode, v outlier.Verdict) {
	switch j := d.index(e.firing.Variables[0].Name); {
	case j < 0 || d.variables[j].readings.idle >= int64(d.opts.OutlierQuiet):
		d.resolve(e, message.Expired, "there has been no reading since, so this can no longer be followed")
	case v.Tolerated:
		d.resolve(e, message.Accepted, "still a little out of line, but that is now taken as normal")
	case !v.Over:
		d.resolve(e, message.Recovered, "back to normal, though an earlier episode goes on")
	default:
		d.resolve(e, message.Recovered, "back to normal after "+plural(v.Flags, "flagged record"))
	}
}

// reportOutlier opens an episode at a flagged row, or adds the row to the newest
// of the open ones. before is the largest distance of the last few rows.
func (d *Detector) reportOutlier(open []*episode, v outlier.Verdict, before float64) {
	score, sudden := rounded(v).Score, v.Distance > newEpisodeFactor*before
	var e *episode
	var worse, highest bool
	if len(open) > 0 {
		e = open[len(open)-1]
		// The score is a moving average, so it may still rise in the ordinary row after a spike.
		highest = score > e.peak.Score && v.Distance > before/newEpisodeFactor
		worse = v.Critical && e.firing.Severity != message.Critical || d.muchWorse(e, v)
		if !sudden && !worse && !highest {
			return
		}
	}
	a, ok := d.describeOutlier(v)
	if !ok {
		return
	}
	sameVariable := func(e *episode) bool { return e.names(a.Variables[0].Name) }
	if e == nil || sudden && len(open) < maxOutliers && !slices.ContainsFunc(open, sameVariable) {
		d.fire(a, score).reported = v.Distance
		return
	}
	if highest {
		d.notePeak(e, score, a.Variables)
	}
	if worse {
		if e.firing.Severity == message.Critical {
			a.Severity = message.Critical
		}
		e.reported = max(e.reported, v.Distance)
		d.update(e, a)
	}
}

// muchWorse reports whether a row is worth an update of e: its distance is ten times that in the
// last message (100 times, squared), or nearly twice after a wait. The waits grow from 5 rows to
// 320, so that a slowly growing fault does not use up its updates early.
func (d *Detector) muchWorse(e *episode, v outlier.Verdict) bool {
	rise, waited := v.Distance/e.reported, d.seen-e.opened >= 5<<(2*min(e.updates, maxUpdates))
	return e.updates < maxUpdates && (rise > 100 || rise > 3 && waited)
}

// describeOutlier says what is wrong with the last row, unless it has no readings.
func (d *Detector) describeOutlier(v outlier.Verdict) (a message.Alert, ok bool) {
	causes, sentence := d.outliers.Explain(v)
	if len(causes) == 0 {
		return a, false
	}
	verdict := rounded(v)
	a = message.Alert{Kind: message.Outlier, Severity: message.Warning, Score: &verdict.Score, Threshold: &verdict.Threshold}
	if v.Critical {
		a.Severity = message.Critical
	}
	columns := make([]int, len(causes))
	for i, c := range causes {
		columns[i] = c.Column
	}
	for i, expected := range d.outliers.Expect(columns, 0) {
		variable := d.variables[columns[i]]
		a.Variables = append(a.Variables, message.Variable{
			Name:     variable.name,
			Observed: new(significant(variable.last, max(12, digitsToDistinguish(variable.last, expected)))),
			Expected: new(significant(expected, digitsToDistinguish(expected, variable.last)+2)),
			Share:    new(fixed(causes[i].Share, 1e3)),
		})
	}

	lead, way := a.Variables[0], "low"
	if causes[0].High {
		way = "high"
	}
	observed, expected := formatApart(*lead.Observed, *lead.Expected)
	switch {
	case causes[0].Constant:
		expected = "it used to be constant at " + expected
	case len(causes) >= len(d.variables):
		expected = "it is usually near " + expected
	default:
		expected = "the other variables imply " + expected
	}
	a.Summary = strings.NewReplacer("{name}", lead.Name, "{observed}", observed, "{expected}", expected, "{high}", way).Replace(string(sentence))
	if others := names(a.Variables[1:]); len(others) > 0 {
		a.Summary += fmt.Sprintf("; %s %s out of line too", list(others), byCount(len(others), "is", "are"))
	}
	return a, true
}
