package backtest

import (
	"fmt"
	"io"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Levels returns the values of alerts.critical.level that are compared, lowest first. The
// one that is set is among them.
func Levels(set float64) []float64 {
	return slices.Compact(slices.Sorted(slices.Values([]float64{0.5, 1, 2, 4, 8, set})))
}

// LevelName returns a level as tables show it, with a mark if it is the one that is set.
func LevelName(level, set float64) string {
	if level == set {
		return fmt.Sprint(level, " (set)")
	}
	return fmt.Sprint(level)
}

// NoteLevel takes the next level that one of the stream's episodes has reached.
func (s *Stream) NoteLevel(l driver.Level) {
	if s.levels == nil {
		s.levels = make(map[string][]driver.Level)
	}
	s.levels[l.Episode] = append(s.levels[l.Episode], l)
}

// criticalAt returns the episodes that would be critical at a level, as they would be then.
func (s Stream) criticalAt(level float64) (episodes []*episode.Timeline) {
	for _, e := range s.Episodes {
		reached := s.levels[e.ID]
		if i := slices.IndexFunc(reached, func(l driver.Level) bool { return l.Level >= level }); i >= 0 {
			critical := *e
			critical.Critical = reached[i].Record
			episodes = append(episodes, &critical)
		}
	}
	return episodes
}

// LevelFigures measure the episodes that would be critical with alerts.critical.level at
// Level. The other fields are as in [EpisodeFigures].
type LevelFigures struct {
	Level  float64  `json:"level"`
	Opened int      `json:"opened"`
	Caught int      `json:"caught"`
	False  *float64 `json:"false"`
	Firing *float64 `json:"firing"`
}

// evaluateLevels returns the figures for each of Levels(set), or nil if set is 0.
func evaluateLevels(streams []Stream, set float64) (figures []LevelFigures) {
	if set == 0 {
		return nil
	}
	levels := Levels(set)
	tallies, normalRows := slices.Repeat([]tally{{kind: anything, severity: message.Critical}}, len(levels)), 0
	for _, s := range streams {
		incidents := s.Incidents()
		normal := s.normalRows(incidents)
		normalRows += len(normal)
		for i, level := range levels {
			tallies[i].add(s.criticalAt(level), incidents, normal)
		}
	}
	for i, t := range tallies {
		e := t.figures(normalRows)
		figures = append(figures, LevelFigures{levels[i], e.Opened, e.Caught, e.False, e.Firing})
	}
	return figures
}

// writeLevels writes a tab-separated line for each level, unless no episode reached any.
func (r Report) writeLevels(table io.Writer) {
	if levels := r.Pooled.Levels; len(levels) == 0 || levels[0].Opened == 0 {
		return
	}
	fmt.Fprintln(table, "\nlevel\tcritical\tcaught\tfalse per 1,000 rows\tfiring")
	for _, l := range r.Pooled.Levels {
		fmt.Fprintf(table, "%s\t%d\t%d of %d\t%s\t%s\n", LevelName(l.Level, r.level), l.Opened, l.Caught, r.Pooled.Incidents,
			cell("%.2f", l.False, 1), cell("%.2f%%", l.Firing, 100))
	}
}
