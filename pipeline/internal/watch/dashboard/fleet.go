package dashboard

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/maintenance"
	"github.com/signcorr/signcorr/pipeline/message"
)

// maxSparklines is how many of the worst streams of each health come with readings to draw.
const maxSparklines = 8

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
	Health    health  `json:"health"`
	QuietFor  int64   `json:"quiet_for,omitempty"` // milliseconds, if it is overdue
	// Maintenance is the one in force, and Planned the next that has not begun.
	Maintenance *maintenance.Span `json:"maintenance,omitempty"`
	Planned     *maintenance.Span `json:"planned_maintenance,omitempty"`

	// Stopped marks a stream that is both critical and silent.
	Stopped bool `json:"stopped,omitempty"`

	cause *episode.Episode // the episode that decides its health; may be nil
}

func (st *store) view(s *stream, now time.Time) streamView {
	open, ended := st.episodes.Current(s.id)
	_, outages := st.liveness.state()
	s.mu.Lock()
	defer s.mu.Unlock()
	v := streamView{
		ID: s.id, Key: shownKey(s.name.Key), Topic: s.name.Topic, Partition: s.name.Partition, State: "ok",
		Rows: s.status.Rows, Variables: s.status.Variables, Windows: s.frames.full, Firing: len(open),
		Window: s.status.Window, Baseline: s.status.Baseline, Maintenance: s.schedule.Current(now),
	}
	if _, planned := s.schedule.Spans(now); len(planned) > 0 {
		v.Planned = &planned[0]
	}
	switch {
	case v.Firing > 0:
		v.State = "alerting"
	case v.Window < 1 || v.Baseline < 1:
		v.State = "warming"
	}
	if st.report {
		v.Health, v.cause = reportHealth(open, ended)
	} else {
		if ended != nil && ended.Episode == s.mended {
			ended = nil
		}
		v.Health, v.cause = liveHealth(open, ended, time.UnixMilli(s.frames.end))
		if s.arrivals.overdue(now, outages) {
			v.QuietFor = now.Sub(s.arrivals.last()).Milliseconds()
		}
	}
	switch {
	case v.Maintenance != nil && (!st.report || v.cause == nil): // a report still shows the worst that a stream had
		v.State, v.Health, v.cause, v.Firing, v.QuietFor = "warming", warming, nil, 0, 0
	case v.shownHealth() == critical:
		v.Stopped = v.QuietFor > 0 || slices.ContainsFunc(open, isSilence)
	case v.Health != silent && v.QuietFor > 0:
		v.Health, v.cause = silent, nil
	case v.Health == healthy && (v.Baseline < 1 || v.Window < 1 && !s.frames.hasResult):
		v.Health = warming
	}
	return v
}

// shownKey returns a key as the messages show it.
func shownKey(key string) string {
	if !utf8.ValidString(key) {
		return fmt.Sprintf("%#x", key)
	}
	return key
}

// shownHealth is the health under which the page lists the stream. The released routes have a
// stream in maintenance among the warming, and one whose silence is critical among the silent.
func (v streamView) shownHealth() health {
	switch {
	case v.Maintenance != nil && v.Health == warming:
		return inMaintenance
	case v.Health == silent && v.cause != nil && v.cause.Open() && v.cause.Severity == message.Critical:
		return critical
	}
	return v.Health
}

// counts reports whether the page counts the stream under a health. A stream may be both critical and silent.
func (v streamView) counts(h health) bool {
	return v.shownHealth() == h || h == silent && v.Stopped
}

// asShown returns the streams that the page counts under the named health, with that health. Without
// a name it returns them all, each with its shown health.
func asShown(streams []streamView, only string) []streamView {
	shown := streams[:0]
	for _, v := range streams {
		h := healthNamed(only)
		if only == "" {
			h = v.shownHealth()
		}
		if v.counts(h) {
			v.Health = h
			shown = append(shown, v)
		}
	}
	return shown
}

// search returns, in no order, the streams whose key or topic contains query in any
// case, or whose state or health equals it.
func (st *store) search(query string, now time.Time) []streamView {
	query = strings.ToLower(query)
	contains := func(s string) bool { return query == "" || strings.Contains(strings.ToLower(s), query) }
	all := st.all()
	found := make([]streamView, 0, len(all))
	for _, s := range all {
		if v := st.view(s, now); contains(v.Key) || contains(v.Topic) || v.State == query || v.counts(healthNamed(query)) {
			found = append(found, v)
		}
	}
	return found
}

func byName(a, b streamView) int {
	return cmp.Or(strings.Compare(a.Key, b.Key), strings.Compare(a.Topic, b.Topic), a.Partition-b.Partition)
}

func alertingFirst(a, b streamView) int {
	return cmp.Or(min(b.Firing, 1)-min(a.Firing, 1), byName(a, b))
}

func worstFirst(a, b streamView) int {
	switch {
	case a.Health != b.Health:
		return cmp.Compare(a.Health, b.Health)
	case a.cause != nil && b.cause != nil:
		return episode.WorstFirst(a.cause, b.cause)
	case a.cause != nil:
		return -1
	case b.cause != nil:
		return 1
	}
	// Whole minutes are compared, so that streams that stopped together are sorted by name.
	minutes := func(v streamView) int64 { return v.QuietFor / time.Minute.Milliseconds() }
	return cmp.Or(cmp.Compare(minutes(b), minutes(a)), len(a.Key)-len(b.Key), byName(a, b)) // pump-9 before pump-10
}

// group holds the first of the streams that have the same health.
type group struct {
	Health  health   `json:"health"`
	Total   int      `json:"total"`
	Stopped int      `json:"stopped,omitempty"` // how many are both critical and silent
	Items   []member `json:"items"`
}

type member struct {
	streamView
	Cause episodeView    `json:"cause,omitzero"`
	Trace *episode.Trace `json:"trace,omitempty"` // of the cause's most responsible variable
}

// fleet groups streams by health, worst first, with at most limit in each group.
func (st *store) fleet(streams []streamView, limit int, now time.Time) []group {
	slices.SortFunc(streams, worstFirst)
	groups := []group{}
	for _, v := range streams {
		if len(groups) == 0 || groups[len(groups)-1].Health != v.Health {
			groups = append(groups, group{Health: v.Health, Items: []member{}})
		}
		g := &groups[len(groups)-1]
		if v.Stopped {
			g.Stopped++
		}
		if g.Total++; g.Total > limit {
			continue
		}
		m := member{streamView: v}
		if v.cause != nil {
			m.Cause = st.episodeView(v.cause, now)
		}
		if g.Total <= maxSparklines && v.cause != nil && len(v.cause.Traces) > 0 {
			m.Trace = &v.cause.Traces[0]
		}
		g.Items = append(g.Items, m)
	}
	return groups
}
