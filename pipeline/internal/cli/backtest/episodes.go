package backtest

import (
	"maps"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

// slack is the tolerance of a label, in rows. An episode that opens up to slack rows before
// an incident catches it, and rows within slack of an incident do not count as normal.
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

// A tally counts what the episodes of one kind and severity did.
type tally struct {
	kind           message.Kind
	severity       message.Severity
	opened, caught int
	// These count the normal rows on which an episode opened, and on which one was open.
	falselyOpened, firing int
}

// span returns the rows [from, to) in which e has t's kind and severity. from is Never if
// it never has them. The span of a whole stream's silence is empty, since no row comes.
func (t *tally) span(e *episode.Timeline) (from, to int64) {
	switch {
	case t.kind != anything && t.kind != e.Kind, t.severity == message.Warning && !e.Warned:
		return episode.Never, episode.Never
	case t.severity == message.Critical:
		return e.Critical, e.Resolved
	case t.severity == message.Warning:
		return e.Opened, min(e.Critical, e.Resolved)
	}
	return e.Opened, e.Resolved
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

func (t *tally) add(episodes []*episode.Timeline, incidents []Incident, normal []int64) {
	var starts []int64
	change := map[int]int{} // in the number of open episodes, by index into normal
	for _, e := range episodes {
		from, to := t.span(e)
		if from == episode.Never {
			continue
		}
		first, isNormal := slices.BinarySearch(normal, from)
		if isNormal {
			t.falselyOpened++
		}
		end, _ := slices.BinarySearch(normal, to)
		change[first]++
		change[end]--
		starts = append(starts, from)
	}
	t.opened += len(starts)
	open, since := 0, 0
	for _, i := range slices.Sorted(maps.Keys(change)) {
		t.firing += min(open, 1) * (i - since)
		open, since = open+change[i], i
	}
	for _, incident := range incidents {
		if slices.ContainsFunc(starts, incident.Catches) {
			t.caught++
		}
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

func (t *tally) figures(normalRows int) EpisodeFigures {
	return EpisodeFigures{
		t.kind, t.severity, t.opened, t.caught, ratio(1000*float64(t.falselyOpened), normalRows), ratio(float64(t.firing), normalRows),
	}
}

func evaluateEpisodes(streams []Stream) (figures []EpisodeFigures) {
	var tallies []tally
	for _, kind := range slices.Insert(episode.Kinds(), 0, anything) {
		for _, severity := range []message.Severity{anything, message.Critical, message.Warning} {
			tallies = append(tallies, tally{kind: kind, severity: severity})
		}
	}
	normalRows := 0
	for _, s := range streams {
		incidents := s.Incidents()
		normal := s.normalRows(incidents)
		normalRows += len(normal)
		for i := range tallies {
			tallies[i].add(s.Episodes, incidents, normal)
		}
	}
	// Drift is listed only if there was some, since default settings cannot raise it.
	if !slices.ContainsFunc(tallies, func(t tally) bool { return t.kind == message.Drift && t.opened > 0 }) {
		tallies = slices.DeleteFunc(tallies, func(t tally) bool { return t.kind == message.Drift })
	}
	for _, t := range tallies {
		figures = append(figures, t.figures(normalRows))
	}
	return figures
}
