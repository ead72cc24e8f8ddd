package dashboard

import (
	"cmp"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/maintenance"
)

// The types in this file, with frame, are the JSON that the routes serve and that a report
// embeds. docs/dashboard.md documents them, and web/types.js mirrors them.

type overview struct {
	Revision int64          `json:"revision"`
	Streams  int            `json:"streams"`
	Alerts   int64          `json:"alerts"` // episodes so far
	Open     int            `json:"open"`   // episodes now
	Health   map[health]int `json:"health"` // streams
	// Maintenance counts the streams in maintenance. Health has them among the warming.
	Maintenance int `json:"maintenance,omitempty"`
	// Shown counts the streams as the page does. One that is both critical and silent is in both counts.
	Shown map[health]int `json:"shown"`
	// Now and LastMessage are wall-clock times. A report has neither.
	Now         int64    `json:"now,omitempty"`
	LastMessage int64    `json:"last_message,omitempty"`
	Outage      *outage  `json:"outage,omitempty"`
	Problem     string   `json:"problem,omitempty"`
	Waiting     bool     `json:"waiting,omitempty"` // the problem is only that the process is starting, or lacks a topic
	Caption     *Caption `json:"caption,omitempty"`
	Share       *share   `json:"share,omitempty"`
	// FromTopics is set in signcorr dashboard, which knows nothing of the input.
	FromTopics bool `json:"from_topics,omitempty"`
	// ReadingOlder is set while it still searches the topics' past for episodes and commands.
	ReadingOlder bool `json:"reading_older,omitempty"`
	traffic
}

// share says that an instance has only some of the group's partitions.
type share struct {
	Partitions int    `json:"partitions"`
	Of         int    `json:"of"`
	Link       string `json:"link,omitempty"` // to a page that may have them all
}

func (st *store) overview(now time.Time) overview {
	o := overview{Revision: st.revision.Load(), Alerts: st.episodes.Total(), Health: map[health]int{}, Shown: map[health]int{}}
	for h := range healthNames {
		o.Health[health(h)], o.Shown[health(h)] = 0, 0
	}
	delete(o.Health, inMaintenance)
	for _, s := range st.all() {
		v := st.view(s, now)
		o.Streams++
		o.Health[v.Health]++
		o.Open += v.Firing
		o.Shown[v.shownHealth()]++
		if v.Stopped {
			o.Shown[silent]++
		}
	}
	o.Maintenance = o.Shown[inMaintenance]
	return o
}

// incidentView is an episode's page: the episode with its messages and its readings.
type incidentView struct {
	episodeView
	Steps  []episode.Step  `json:"steps"`
	Traces []episode.Trace `json:"traces"`
	Accept string          `json:"accept_command,omitempty"` // for a POSIX shell
}

func (st *store) incidentView(e *episode.Episode, now time.Time) incidentView {
	return incidentView{episodeView: st.episodeView(e, now), Steps: e.Steps, Traces: append([]episode.Trace{}, e.Traces...)}
}

// streamDetail is a stream with the list of its windows that can be requested.
type streamDetail struct {
	streamView
	History     []windowRef `json:"history"`
	ShownHealth health      `json:"shown_health"`
	LastMessage int64       `json:"last_message,omitempty"` // by the wall clock
	// These are its spans of maintenance.
	BegunSpans   []maintenance.Span `json:"begun_spans,omitempty"`
	PlannedSpans []maintenance.Span `json:"planned_spans,omitempty"`
}

func (st *store) detail(s *stream, history []*frame, now time.Time) streamDetail {
	d := streamDetail{streamView: st.view(s, now), History: make([]windowRef, len(history))}
	d.ShownHealth = d.shownHealth()
	s.mu.Lock()
	d.BegunSpans, d.PlannedSpans = s.schedule.Spans(now)
	d.LastMessage = unixMilli(s.arrivals.last())
	s.mu.Unlock()
	for i, f := range history {
		d.History[i] = f.windowRef
	}
	return d
}

// unixMilli returns t in Unix milliseconds, or 0 if it is zero.
func unixMilli(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

// windowView is a frame as its route serves it. Only a report's frames have their intervals.
type windowView struct {
	frame
	Comparison *windowView `json:"comparison,omitempty"`
}

func (f *frame) view() *windowView {
	v := &windowView{frame: *f}
	v.Lower, v.Upper = nil, nil
	return v
}

// find returns the frame with this number, or nil.
func find(history []*frame, number int64) *frame {
	i, ok := slices.BinarySearchFunc(history, number, func(f *frame, n int64) int { return cmp.Compare(f.Number, n) })
	if !ok {
		return nil
	}
	return history[i]
}

type pairPoint struct {
	Number      int64       `json:"number"`
	Time        int64       `json:"time"`
	Correlation coefficient `json:"correlation"`
	Lower       coefficient `json:"lower"`
	Upper       coefficient `json:"upper"`
}

// pairHistory has a point for every frame, undefined where a or b is absent.
func pairHistory(history []*frame, a, b string) []pairPoint {
	points := make([]pairPoint, len(history))
	for k, f := range history {
		point := pairPoint{Number: f.Number, Time: f.End, Correlation: undefined, Lower: undefined, Upper: undefined}
		i, j, p := slices.Index(f.Variables, a), slices.Index(f.Variables, b), len(f.Variables)
		if i >= 0 && j >= 0 && i != j {
			point.Correlation, point.Lower, point.Upper = f.Correlation.at(i, j, p), f.Lower.at(i, j, p), f.Upper.at(i, j, p)
		}
		points[k] = point
	}
	return points
}
