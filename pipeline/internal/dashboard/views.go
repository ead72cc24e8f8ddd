package dashboard

import (
	"cmp"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/message"
)

// The types in this file are the JSON that the routes serve and that a report
// embeds. docs/dashboard.md documents them, and web/types.js mirrors them.

type overview struct {
	Revision int64    `json:"revision"`
	Streams  int      `json:"streams"`
	Alerts   int64    `json:"alerts"`
	Problem  string   `json:"problem,omitempty"`
	Caption  *Caption `json:"caption,omitempty"`
	traffic
}

func (st *store) overview() overview {
	st.mu.RLock()
	streams := len(st.streams)
	st.mu.RUnlock()
	return overview{Revision: st.revision.Load(), Streams: streams, Alerts: st.feed.count()}
}

type streamView struct {
	ID        string  `json:"id"`
	Key       string  `json:"key"`
	Topic     string  `json:"topic"`
	Partition int     `json:"partition"`
	State     string  `json:"state"`
	Rows      int64   `json:"rows"`
	Variables int     `json:"variables"`
	Windows   int64   `json:"windows"`
	Firing    int     `json:"firing"`
	Window    float64 `json:"window_filled"`
	Baseline  float64 `json:"baseline_filled"`
}

func (s *stream) view() streamView {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := streamView{
		ID: s.id, Key: s.name.Key, Topic: s.name.Topic, Partition: s.name.Partition, State: "ok",
		Rows: s.status.Rows, Variables: s.status.Variables, Windows: s.frames.full, Firing: len(s.open),
		Window: s.status.Window, Baseline: s.status.Baseline,
	}
	switch {
	case v.Firing > 0:
		v.State = "alerting"
	case v.Window < 1 || v.Baseline < 1:
		v.State = "warming"
	}
	return v
}

// search returns the streams whose key, topic or state contains query, in any
// case: the alerting ones first, then by key.
func (st *store) search(query string) []streamView {
	query = strings.ToLower(query)
	contains := func(s string) bool { return strings.Contains(strings.ToLower(s), query) }
	found := []streamView{}
	for _, s := range st.all() {
		if v := s.view(); contains(v.Key) || contains(v.Topic) || v.State == query {
			found = append(found, v)
		}
	}
	slices.SortFunc(found, func(a, b streamView) int {
		return cmp.Or(min(b.Firing, 1)-min(a.Firing, 1), strings.Compare(a.Key, b.Key),
			strings.Compare(a.Topic, b.Topic), a.Partition-b.Partition)
	})
	return found
}

// streamDetail adds to a stream the windows that can be asked for.
type streamDetail struct {
	streamView
	History []windowRef `json:"history"`
}

type windowRef struct {
	Number  int64 `json:"number"`
	End     int64 `json:"end"`
	Records int   `json:"records"`
}

func (f *frame) ref() windowRef { return windowRef{Number: f.number, End: f.end, Records: f.records} }

func newStreamDetail(s *stream, history []*frame) streamDetail {
	d := streamDetail{streamView: s.view(), History: make([]windowRef, len(history))}
	for i, f := range history {
		d.History[i] = f.ref()
	}
	return d
}

type windowView struct {
	windowRef
	Start       int64          `json:"start"`
	Partial     bool           `json:"partial"`
	Method      string         `json:"method"`
	Variables   []string       `json:"variables"`
	Notes       []message.Note `json:"notes,omitempty"`
	MoreNotes   int            `json:"more_notes,omitempty"`
	Correlation triangle       `json:"correlation"`
	Baseline    triangle       `json:"baseline,omitzero"`
	Lower       triangle       `json:"lower,omitzero"` // in a report only
	Upper       triangle       `json:"upper,omitzero"`
	Comparison  *windowView    `json:"comparison,omitempty"`
}

func (f *frame) view() *windowView {
	return &windowView{
		windowRef: f.ref(), Start: f.start, Partial: f.partial, Method: f.method,
		Variables: f.variables, Notes: f.notes, MoreNotes: f.moreNotes,
		Correlation: f.correlation, Baseline: f.baseline,
	}
}

// find returns the frame with this number, or nil.
func find(history []*frame, number int64) *frame {
	i, ok := slices.BinarySearchFunc(history, number, func(f *frame, n int64) int { return cmp.Compare(f.number, n) })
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
		point := pairPoint{Number: f.number, Time: f.end, Correlation: undefined, Lower: undefined, Upper: undefined}
		i, j, p := slices.Index(f.variables, a), slices.Index(f.variables, b), len(f.variables)
		if i >= 0 && j >= 0 && i != j {
			point.Correlation, point.Lower, point.Upper = f.correlation.at(i, j, p), f.lower.at(i, j, p), f.upper.at(i, j, p)
		}
		points[k] = point
	}
	return points
}
