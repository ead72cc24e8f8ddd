package backtest

import (
	"slices"
	"sort"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

// slack is how many rows a label may be out by. An episode that opens so many
// rows before an incident catches it, and the rows that close to one are not normal.
const slack = 20

// Note takes the stream's next alert.
func (s *Stream) Note(a *message.Alert) {
	if s.open == nil {
		s.open = episode.Tracker[string]{}
	}
	if e, opened := s.open.Add("", a); opened {
		s.Episodes = append(s.Episodes, e.Timeline)
	}
}

// Catches reports whether something that begins at this row catches the incident.
func (i Incident) Catches(record int64) bool {
	return record >= i[0].Record-slack && record <= i[len(i)-1].Record
}

// anything stands for every kind, or every severity.
const anything = "any"

// A selection picks episodes by kind and severity.
type selection struct {
	kind     message.Kind
	severity message.Severity
}

func selections() (all []selection) {
	for _, kind := range []message.Kind{anything, message.Outlier, message.CorrelationChange, message.Sensor} {
		for _, severity := range []message.Severity{anything, message.Critical, message.Warning} {
			all = append(all, selection{kind, severity})
		}
	}
	return all
}

// span returns the rows [from, to) in which e is one of those selected. from is Never if
// it is not one of them. The span of a whole stream's silence is empty, since no row comes.
func (s selection) span(e *episode.Timeline) (from, to int64) {
	switch {
	case s.kind != anything && s.kind != e.Kind, s.severity == message.Warning && !e.Warned:
		return episode.Never, episode.Never
	case s.severity == message.Critical:
		return e.Critical, e.Resolved
	case s.severity == message.Warning:
		return e.Opened, min(e.Critical, e.Resolved)
	}
	return e.Opened, e.Resolved
}

// A tally counts what the episodes of one selection did.
type tally struct {
	opened, caught int
	// Of the normal rows, these many opened an episode, and had one open.
	normal, falselyOpened, firing int
}

func (t tally) plus(u tally) tally {
	return tally{t.opened + u.opened, t.caught + u.caught, t.normal + u.normal, t.falselyOpened + u.falselyOpened, t.firing + u.firing}
}

// normalRows returns the index of each row that is far from every incident.
func (s Stream) normalRows(incidents []Incident) (normal []int64) {
	for _, row := range s.Rows {
		for len(incidents) > 0 && row.Record > incidents[0][len(incidents[0])-1].Record+slack {
			incidents = incidents[1:]
		}
		if len(incidents) == 0 || row.Record < incidents[0][0].Record-slack {
			normal = append(normal, row.Record)
		}
	}
	return normal
}

func (r *Run) addEpisodes(s Stream, incidents []Incident) {
	normal := s.normalRows(incidents)
	for _, selected := range selections() {
		t := tally{normal: len(normal)}
		var starts []int64
		open := make([]int, len(normal)+1) // by how many the open episodes rise at each normal row
		for _, e := range s.Episodes {
			from, to := selected.span(e)
			if from == episode.Never {
				continue
			}
			first, isNormal := slices.BinarySearch(normal, from)
			if isNormal {
				t.falselyOpened++
			}
			open[first]++
			open[sort.Search(len(normal), func(i int) bool { return normal[i] >= to })]--
			starts = append(starts, from)
		}
		t.opened = len(starts)
		for i := range normal {
			open[i+1] += open[i]
			t.firing += min(open[i], 1)
		}
		for _, incident := range incidents {
			if slices.ContainsFunc(starts, incident.Catches) {
				t.caught++
			}
		}
		r.addTally(selected, t)
	}
}

func (r *Run) addTally(selected selection, t tally) {
	if r.episodes == nil {
		r.episodes = map[selection]tally{}
	}
	r.episodes[selected] = r.episodes[selected].plus(t)
}

func (r *Run) poolEpisodes(other *Run) {
	for selected, t := range other.episodes {
		r.addTally(selected, t)
	}
}

// EpisodeFigures measure the episodes of one kind and severity. Either may be
// "any". An episode is a warning until the first message that calls it critical.
type EpisodeFigures struct {
	Kind     message.Kind     `json:"kind"`
	Severity message.Severity `json:"severity"`
	Opened   int              `json:"opened"`
	// Caught counts the incidents in which, or just before which, one opened.
	Caught int `json:"caught"`
	// False is how many opened on a normal row, for each 1,000 of those.
	False *float64 `json:"false"`
	// Firing is the share of normal rows on which one was open.
	Firing *float64 `json:"firing"`
}

func (r *Run) episodeFigures() (figures []EpisodeFigures) {
	for _, s := range selections() {
		t := r.episodes[s]
		figures = append(figures, EpisodeFigures{
			s.kind, s.severity, t.opened, t.caught, ratio(1000*float64(t.falselyOpened), t.normal), ratio(float64(t.firing), t.normal),
		})
	}
	return figures
}
