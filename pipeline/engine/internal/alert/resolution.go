package alert

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/recurrence"
	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
	"github.com/signcorr/signcorr/pipeline/message"
)

// The ends of summaries that more than one kind of episode has.
const (
	lastedLong = "this has lasted so long that it is now taken as normal"
	noReading  = "there has been no reading since, so this can no longer be followed"
)

// settledRows is over how many of the last rows a variable is averaged, to see whether it has come back.
const settledRows = 10

// endRun resolves the open outlier episodes, whose rows are no longer flagged. The run goes on if
// the fault of any of them does.
func (d *Detector) endRun(open []*episode) {
	hows, whys, goesOn := make([]message.Resolution, len(open)), make([]string, len(open)), false
	for i, e := range open {
		recovered := "back to normal"
		if e.flags > 0 {
			recovered += " after " + phrase.Plural(e.flags, "flagged record")
		}
		hows[i], whys[i] = d.outcome(e, recovered)
		goesOn = goesOn || hows[i] == ""
	}
	if first := slices.Index(whys, lastedLong); first >= 0 {
		for i, e := range open[:first] { // they are older, so they would be accepted too if they went on
			d.resolve(e, hows[i], whys[i])
		}
		d.acceptRun(open[first:])
		return
	}
	var routine *recurrence.Log
	if !goesOn {
		d.noteRecurrence(open)
		routine = d.outliers.End()
	}
	for i, e := range open {
		if routine != nil {
			d.resolve(e, message.Accepted, whyRoutine(routine))
		} else if hows[i] != "" {
			d.resolve(e, hows[i], whys[i])
		}
	}
}

// acceptRun takes the rows of the present run as normal, since its first episode has lasted so long.
func (d *Detector) acceptRun(open []*episode) {
	d.noteRecurrence(open)
	d.resolve(open[0], message.Accepted, lastedLong)
	for _, e := range open[1:] {
		d.resolve(e, message.Accepted, "taken as normal along with an earlier episode, which has lasted so long")
	}
	d.outliers.Accept()
}

// outcome says how an outlier episode ends, now that rows are no longer flagged for it. how is empty
// if it goes on. A row may stop being flagged for three reasons, and only the first is a recovery:
//
//   - The variable has come back to what is expected of it.
//   - It is still away, but not by enough for a flag.
//   - It has not moved, and the expected value has come to it, as that of a dead solar inverter does
//     at night. Nothing is then known of the fault until one of the two moves again.
func (d *Detector) outcome(e *episode, recovered string) (how message.Resolution, why string) {
	lead := e.cause.Variables[0]
	j := d.index(lead.Name)
	if j < 0 || d.variables[j].readings.idle >= int64(d.opts.OutlierQuiet) {
		return message.Expired, noReading
	}
	away := d.stillAway(e.cause)
	if away == "" && e.peak.Record != e.cause.Record {
		away = d.stillAway(e.peakRow())
	}
	switch hidden := away == "" && d.stayedPut(e, j); {
	case !hidden && away == "":
		return message.Recovered, recovered
	case d.shouldAccept(e, true):
		return message.Accepted, lastedLong
	case hidden || e.level >= d.outliers.SevereLevel && !d.opts.acceptsByDefault():
		return "", ""
	}
	return message.Accepted, away + ", but that is no longer unusual enough to flag"
}

// stillAway says where the first variable of a flagged row now is, if that is still over half as far from
// what is expected, and clearly so. Otherwise it returns "".
func (d *Detector) stillAway(then flaggedRow) string {
	var columns []int
	for _, v := range then.Variables {
		if j := d.index(v.Name); j >= 0 {
			columns = append(columns, j)
		}
	}
	lead := then.Variables[0]
	if d.index(lead.Name) < 0 || lead.Observed == nil || lead.Expected == nil {
		return ""
	}
	readings, residuals := d.lastReadings(columns)
	residual, spread := stat.MeanStdDev(residuals, nil)
	if math.Abs(residual) < spread {
		return ""
	}
	// After a jump, the reading before it was what was expected, which the model may not agree with.
	if age := int(d.now.record - then.Record); age >= 0 && age < d.history.rows() {
		residual -= *lead.Expected - d.outliers.Expect(columns, age)[0]
	}
	if !(residual/(*lead.Observed-*lead.Expected) > 0.5) || d.variables[columns[0]].role.Harmless(residual) {
		return ""
	}
	is, expected := phrase.Apart(readings[0], readings[0]-residual)
	return lead.Name + " is still at " + is + " and not near " + expected
}

// stayedPut reports whether j, the first variable of e's cause, is still at its faulty reading. It must
// have moved there, or it may have been blamed for others, which have come back. With drivers the blame is
// surer, and only a brief episode, as from a driver's glitch, needs that.
func (d *Detector) stayedPut(e *episode, j int) bool {
	lead := e.cause.Variables[0]
	if lead.Observed == nil || lead.Expected == nil {
		return false
	}
	gap := *lead.Observed - *lead.Expected
	driven := slices.ContainsFunc(d.variables, func(v *variable) bool { return v.role.Driver }) && d.seen-e.opened >= 2*int64(d.opts.OutlierQuiet)
	return (driven || (*lead.Observed-e.before)/gap > 0.5) && d.stayedNear(j, *lead.Observed, math.Abs(gap)/10)
}

// stayedNear reports whether variable j has stayed within this distance of a value in the last alerts.outlier.quiet rows.
func (d *Detector) stayedNear(j int, value, distance float64) bool {
	for age := range min(d.opts.OutlierQuiet, d.history.rows()) {
		if math.Abs(d.variables[j].values.at(d.history.slot(age))-value) > distance {
			return false
		}
	}
	return true
}

// lastReadings returns the last few readings of the first of the columns, newest first, and their
// distances from what the other variables imply.
func (d *Detector) lastReadings(columns []int) (readings, residuals []float64) {
	for age := 0; age < min(d.opts.OutlierQuiet, d.history.rows()) && len(readings) < settledRows; age++ {
		if x := d.variables[columns[0]].values.at(d.history.slot(age)); !math.IsNaN(x) {
			readings, residuals = append(readings, x), append(residuals, x-d.outliers.Expect(columns, age)[0])
		}
	}
	return readings, residuals
}

// whyRoutine says why a fault is now taken as normal.
func whyRoutine(l *recurrence.Log) string {
	if l.Frequent {
		return "this has come " + phrase.Plural(l.Count, "time") + " and holds for a fair share of the time, so it is now taken as a routine"
	}
	period, at := timeOf(l.Period).Sub(timeOf(0)), timeOf(l.Anchor)
	when := "every " + phrase.Duration(period)
	switch period {
	case week:
		when = "each " + at.Format("Monday at about 15:04 MST")
	case day:
		when = "each day at about " + at.Format("15:04 MST")
	}
	return "this keeps coming " + when + ", so it is now taken as a routine at that time"
}

// recurring returns the recurrence of a fault that has been seen so often. The first time has none.
func recurring(count int) int { return count * oneIf(count > 1) }
