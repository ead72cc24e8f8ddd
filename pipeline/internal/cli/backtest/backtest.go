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

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
)

// A Run collects the scored rows of one file. Its zero value is ready for use.
type Run struct {
	Name string
	// Level is alerts.critical.level, if the streams have been told their episodes' levels. It
	// is the same in all runs of a Report.
	Level float64

	streams []Stream
}

// Add adds one of the file's streams, which must not change afterwards.
func (r *Run) Add(s Stream) { r.streams = append(r.streams, s) }

// A Stream holds the rows and the episodes of one key.
type Stream struct {
	Rows     []Row // those that were scored and have a label, in order
	Episodes []*episode.Timeline

	open   episode.Tracker[string]
	levels map[string][]driver.Level // by episode, rising
}

// A Row is one row of a stream.
type Row struct {
	Record         int64 // its index in the stream
	Label, Outlier bool
	Score          float64
}

// Counts holds the confusion matrix of the rows, and the numbers of incidents.
type Counts struct {
	Records        int `json:"records"`
	TruePositives  int `json:"true_positives"`
	FalsePositives int `json:"false_positives"`
	FalseNegatives int `json:"false_negatives"`
	TrueNegatives  int `json:"true_negatives"`
	Incidents      int `json:"incidents"`
	Detected       int `json:"detected"` // incidents with a flagged row
}

// evaluate compares the flags and the episodes of some streams with their labels.
func evaluate(name string, streams []Stream, level float64) File {
	var (
		c      Counts
		delays int // summed over the detected incidents
	)
	for _, s := range streams {
		for _, row := range s.Rows {
			c.count(row)
		}
		for _, incident := range s.Incidents() {
			c.Incidents++
			if delay := slices.IndexFunc(incident, func(row Row) bool { return row.Outlier }); delay >= 0 {
				c.Detected, delays = c.Detected+1, delays+delay
			}
		}
	}
	labelled := c.TruePositives + c.FalseNegatives
	f := Figures{
		Precision:      ratio(float64(c.TruePositives), c.TruePositives+c.FalsePositives),
		Recall:         ratio(float64(c.TruePositives), labelled),
		FalseAlarmRate: ratio(float64(c.FalsePositives), c.FalsePositives+c.TrueNegatives),
		DetectionDelay: ratio(float64(delays), c.Detected),
	}
	if labelled > 0 {
		f.F1 = ratio(float64(2*c.TruePositives), c.TruePositives+c.FalsePositives+labelled)
		f.AveragePrecision = ratio(precisionSum(streams), labelled)
	}
	return File{name, c, f, evaluateEpisodes(streams), evaluateLevels(streams, level)}
}

func (c *Counts) count(row Row) {
	c.Records++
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

// An Incident is a run of labelled rows.
type Incident []Row

// Incidents returns the runs of labelled rows in s.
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

// precisionSum adds up, for each labelled row, the precision of flagging all
// rows that score as much or more. So the order of tied rows does not matter.
func precisionSum(streams []Stream) (sum float64) {
	var rows []Row
	for _, s := range streams {
		rows = append(rows, s.Rows...)
	}
	slices.SortFunc(rows, func(a, b Row) int { return cmp.Compare(b.Score, a.Score) })
	found, counted := 0, 0
	for i, row := range rows {
		if row.Label {
			found++
		}
		if i == len(rows)-1 || rows[i+1].Score != row.Score {
			sum += float64(found-counted) * float64(found) / float64(i+1)
			counted = found
		}
	}
	return sum
}
