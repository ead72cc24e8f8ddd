package alert

import (
	"fmt"
	"strconv"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/alert/outlier"
	"github.com/signcorr/signcorr/pipeline/internal/message"
)

// fire returns the message that opens a new episode at the last row.
func (d *Detector) fire(kind message.Kind) message.Alert {
	d.Episodes++
	return message.Alert{
		Kind:    kind,
		State:   message.Firing,
		Episode: string(kind) + "-" + strconv.FormatInt(d.Now.Record, 10) + "-" + strconv.FormatInt(d.Episodes, 10),
		Time:    time.Unix(0, d.Now.Time).UTC(),
		Record:  d.Now.Record,
	}
}

// resolve returns the message that closes, at the last row, the episode that
// firing opened. It names the same variables, without their old readings.
func (d *Detector) resolve(firing message.Alert, summary string) message.Alert {
	a := message.Alert{
		Kind:      firing.Kind,
		State:     message.Resolved,
		Episode:   firing.Episode,
		Time:      time.Unix(0, d.Now.Time).UTC(),
		Record:    d.Now.Record,
		Summary:   summary,
		Variables: make([]message.Variable, len(firing.Variables)),
	}
	for i, v := range firing.Variables {
		a.Variables[i] = message.Variable{Name: v.Name, Condition: v.Condition}
	}
	return a
}

// A spike during an episode is a new incident if it dwarfs the recent rows:
// by the first factor in squared distance if it has another cause, and by the
// second if it has the same.
const (
	newCauseJump, sameCauseJump = 4, 100
	peakDecay                   = 0.8 // a row
	maxOpenOutliers             = 4
)

// outlierEpisodes follows a spell of flagged rows.
type outlierEpisodes struct {
	Open    []message.Alert
	Flagged int     // rows in the spell
	Quiet   int     // rows since the last of them
	Unheld  int     // the newest rows of the spell, which are not yet held out
	Peak    float64 // the largest recent shock, fading
}

// followOutliers opens an episode at a flagged row, and resolves it once
// alerts.outlier.quiet rows in a row were not flagged.
func (d *Detector) followOutliers(alerts []message.Alert, v outlier.Verdict, published Verdict) []message.Alert {
	e := &d.Outliers
	peak := e.Peak * peakDecay
	e.Peak = max(peak, v.Shock)
	if e.Flagged == 0 && !v.Flagged() {
		return alerts
	}
	if e.Unheld++; !v.Flagged() {
		if e.Quiet++; e.Quiet >= d.cfg.Alerts.Outlier.Quiet {
			return d.resolveOutliers(alerts, "back to normal after "+plural(e.Flagged, "flagged record"))
		}
		return alerts
	}
	e.Flagged, e.Quiet = e.Flagged+1, 0
	if len(e.Open) > 0 && (v.Shock <= 1 || v.Shock < newCauseJump*peak) {
		return alerts
	}
	causes := d.Model.Explain(v, d.recentRows())
	if len(causes) == 0 { // every variable is missing
		return alerts
	}
	for _, open := range e.Open {
		if open.Variables[0].Name == d.ModelNames[causes[0].Column] && v.Shock < sameCauseJump*peak {
			return alerts
		}
	}
	if len(e.Open) == maxOpenOutliers {
		alerts = append(alerts, d.resolve(e.Open[0], subject(e.Open[0])+": overtaken by later outliers"))
		e.Open = e.Open[1:]
	}
	a := d.outlierAlert(v.Symptom, causes)
	a.Score, a.Threshold = new(published.Score), new(published.Threshold)
	e.Open = append(e.Open, a)
	return append(alerts, a)
}

func (d *Detector) resolveOutliers(alerts []message.Alert, why string) []message.Alert {
	for _, firing := range d.Outliers.Open {
		alerts = append(alerts, d.resolve(firing, subject(firing)+": "+why))
	}
	d.Outliers = outlierEpisodes{Peak: d.Outliers.Peak}
	return alerts
}

func (d *Detector) recentRows() [][]float64 {
	rows := make([][]float64, min(outlier.Evidence, d.History.Rows))
	for i := range rows {
		rows[i] = d.recall(make([]float64, len(d.row)), len(rows)-1-i)
	}
	return rows
}

func (d *Detector) outlierAlert(symptom outlier.Symptom, causes []outlier.Cause) message.Alert {
	a := d.fire(message.Outlier)
	for _, c := range causes {
		observed := d.modelled[c.Column].Last
		a.Variables = append(a.Variables, message.Variable{
			Name:     d.ModelNames[c.Column],
			Observed: new(significant(observed, max(12, digitsToTell(observed, c.Expected)))),
			Expected: new(significant(c.Expected, digitsToTell(c.Expected, observed)+2)),
			Share:    new(fixed(c.Share, 1e3)),
		})
	}

	first, lead := causes[0], a.Variables[0]
	observed, expected := contrast(*lead.Observed, *lead.Expected)
	implied := "the other variables imply " + expected
	switch {
	case first.Constant:
		implied = "it used to be constant at " + expected
	case len(causes) >= len(d.Model.Columns):
		implied = "it is usually near " + expected
	}
	switch {
	case symptom == outlier.Spike:
		a.Summary = fmt.Sprintf("%s is %s; %s", lead.Name, observed, implied)
	case symptom == outlier.Jump:
		a.Summary = fmt.Sprintf("%s jumped to %s, by far more than it has lately moved; %s", lead.Name, observed, implied)
	case symptom == outlier.Unrest:
		a.Summary = fmt.Sprintf("%s is behaving unusually: its last few values do not follow its usual pattern", lead.Name)
	case first.High:
		a.Summary = fmt.Sprintf("%s is running high: it is %s; %s", lead.Name, observed, implied)
	default:
		a.Summary = fmt.Sprintf("%s is running low: it is %s; %s", lead.Name, observed, implied)
	}
	if others := names(a.Variables[1:]); len(others) > 0 {
		a.Summary += fmt.Sprintf("; %s %s out of line too", list(others), agree(len(others), "is", "are"))
	}
	return a
}
