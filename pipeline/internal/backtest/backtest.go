// Package backtest scores outlier flags against labels.
//
// Each row is judged by itself: a flag anywhere in a labelled incident does not
// earn credit for the incident's other rows.
package backtest

import (
	"cmp"
	"slices"
)

// A Run collects the scored rows of one file. Its zero value is ready for use.
type Run struct {
	Name string

	counts Counts
	rows   []ranked
	delays int // summed over the detected incidents
	// During an incident, elapsed counts its rows so far.
	elapsed  int
	detected bool
}

type ranked struct {
	score float64
	label bool
}

// Counts tally rows, and incidents, which are runs of labelled rows.
type Counts struct {
	Records        int `json:"records"`
	TruePositives  int `json:"true_positives"`
	FalsePositives int `json:"false_positives"`
	FalseNegatives int `json:"false_negatives"`
	TrueNegatives  int `json:"true_negatives"`
	Incidents      int `json:"incidents"`
	Detected       int `json:"detected"` // incidents with a flagged row
}

// Add takes the next scored row.
func (r *Run) Add(label, outlier bool, score float64) {
	c := &r.counts
	c.Records++
	r.rows = append(r.rows, ranked{score, label})
	switch {
	case label && outlier:
		c.TruePositives++
	case label:
		c.FalseNegatives++
	case outlier:
		c.FalsePositives++
	default:
		c.TrueNegatives++
	}
	if !label {
		r.elapsed, r.detected = 0, false
		return
	}
	if r.elapsed == 0 {
		c.Incidents++
	}
	if outlier && !r.detected {
		r.detected, r.delays = true, r.delays+r.elapsed
		c.Detected++
	}
	r.elapsed++
}

func (c *Counts) add(other Counts) {
	c.Records += other.Records
	c.TruePositives += other.TruePositives
	c.FalsePositives += other.FalsePositives
	c.FalseNegatives += other.FalseNegatives
	c.TrueNegatives += other.TrueNegatives
	c.Incidents += other.Incidents
	c.Detected += other.Detected
}

// figures works out what the run's rows show.
func (r *Run) figures() Figures {
	c := r.counts
	labelled := c.TruePositives + c.FalseNegatives
	f := Figures{
		Precision:      ratio(float64(c.TruePositives), c.TruePositives+c.FalsePositives),
		Recall:         ratio(float64(c.TruePositives), labelled),
		FalseAlarmRate: ratio(float64(c.FalsePositives), c.FalsePositives+c.TrueNegatives),
		DetectionDelay: ratio(float64(r.delays), c.Detected),
	}
	if labelled > 0 {
		f.F1 = ratio(float64(2*c.TruePositives), c.TruePositives+c.FalsePositives+labelled)
		f.AveragePrecision = ratio(precisionSum(r.rows), labelled)
	}
	return f
}

// precisionSum adds up, for each labelled row, the precision of flagging all
// rows that score as much or more. Tied rows thus stand or fall together.
func precisionSum(rows []ranked) (sum float64) {
	slices.SortFunc(rows, func(a, b ranked) int { return cmp.Compare(b.score, a.score) })
	found, counted := 0, 0
	for i, row := range rows {
		if row.label {
			found++
		}
		if i == len(rows)-1 || rows[i+1].score != row.score {
			sum += float64(found-counted) * float64(found) / float64(i+1)
			counted = found
		}
	}
	return sum
}
