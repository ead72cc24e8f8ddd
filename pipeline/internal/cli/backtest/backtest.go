// Package backtest scores alerts against labels, in two ways.
//
// The outlier flags are scored row by row: a flag anywhere in a labelled incident
// does not earn credit for the incident's other rows. The episodes are scored as
// the person who gets them would: whether an incident raised one, how many were
// false, and for how much of the normal time one was open.
package backtest

import (
	"cmp"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
)

// A Run collects the scored rows of one file. Its zero value is ready for use.
type Run struct {
	Name string

	counts   Counts
	episodes map[selection]tally
	rows     []ranked
	delays   int // summed over the detected incidents
}

// A Stream is what became of the rows of one key.
type Stream struct {
	Rows     []Row // those that were scored and have a label, in order
	Episodes []*episode.Timeline

	open episode.Tracker[string]
}

// A Row is one row of a stream.
type Row struct {
	Record         int64 // its index in the stream
	Label, Outlier bool
	Score          float64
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

// Add scores one of the file's streams.
func (r *Run) Add(s Stream) {
	c := &r.counts
	for _, row := range s.Rows {
		c.Records++
		r.rows = append(r.rows, ranked{row.Score, row.Label})
		switch {
		case row.Label && row.Outlier:
			c.TruePositives++
		case row.Label:
			c.FalseNegatives++
		case row.Outlier:
			c.FalsePositives++
		default:
			c.TrueNegatives++
		}
	}
	incidents := s.Incidents()
	for _, incident := range incidents {
		c.Incidents++
		if delay := slices.IndexFunc(incident, func(row Row) bool { return row.Outlier }); delay >= 0 {
			c.Detected, r.delays = c.Detected+1, r.delays+delay
		}
	}
	r.addEpisodes(s, incidents)
}

// An Incident is a run of labelled rows.
type Incident []Row

// Incidents returns those of s.
func (s Stream) Incidents() (incidents []Incident) {
	for from := 0; from < len(s.Rows); {
		to := from
		for to < len(s.Rows) && s.Rows[to].Label {
			to++
		}
		if to > from {
			incidents = append(incidents, s.Rows[from:to])
		}
		from = to + 1
	}
	return incidents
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
