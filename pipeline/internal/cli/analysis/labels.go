package analysis

import (
	"maps"
	"math"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// labels joins a file's labels with the engine's verdicts and alerts.
type labels struct {
	observer.Observers // empty; supplies the methods that a backtest does not need
	byOffset           []float64

	streams map[string]*labelled // by key
}

// labelled is one stream. Its rows have no labels until the file has been read.
type labelled struct {
	backtest.Stream
	offsets []int64 // of the rows
}

// Progress implements observer.Observer.
func (l *labels) Progress(id observer.Stream, _ driver.Status, verdicts []driver.Verdict) {
	for _, v := range verdicts {
		s := entry(l.streams, id.Key)
		s.Rows, s.offsets = append(s.Rows, backtest.Row{Record: v.Record, Outlier: v.Outlier, Score: v.Score}), append(s.offsets, v.Offset)
	}
}

// Alert implements observer.Observer.
func (l *labels) Alert(id observer.Stream, a *message.Alert) {
	entry(l.streams, id.Key).Note(a)
}

// score returns the run of the rows that have a label, or nil if l is nil.
func (l *labels) score(name string) *backtest.Run {
	if l == nil {
		return nil
	}
	run := &backtest.Run{Name: name}
	for _, key := range slices.Sorted(maps.Keys(l.streams)) {
		s := l.streams[key]
		scored := s.Rows[:0]
		for i, row := range s.Rows {
			if label := l.byOffset[s.offsets[i]]; !math.IsNaN(label) {
				row.Label = label != 0
				scored = append(scored, row)
			}
		}
		run.Add(backtest.Stream{Rows: scored, Episodes: s.Episodes})
	}
	return run
}
