package analysis

import (
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/signcorr/signcorr/pipeline/engine"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// labels joins a file's labels with the engine's verdicts and alerts. A nil *labels
// ignores all three.
type labels struct {
	observer.Observers // which is empty, for the calls that a backtest has no use for
	byOffset           []float64

	mu      sync.Mutex
	streams map[string]*labelled // by key
}

// labelled is one stream. Its rows have no labels until the file has been read.
type labelled struct {
	backtest.Stream
	offsets []int64 // of the rows
}

// note takes the label of the file's next row.
func (l *labels) note(label float64) {
	if l != nil {
		l.byOffset = append(l.byOffset, label)
	}
}

// stream returns that of s. The caller holds the lock.
func (l *labels) stream(s observer.Stream) *labelled {
	if l.streams[s.Key] == nil {
		l.streams[s.Key] = new(labelled)
	}
	return l.streams[s.Key]
}

func (l *labels) verdict(id observer.Stream, index, offset int64, v engine.Verdict) {
	if !v.Scored {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.stream(id)
	s.Rows, s.offsets = append(s.Rows, backtest.Row{Record: index, Outlier: v.Outlier, Score: v.Score}), append(s.offsets, offset)
}

// Alert implements observer.Observer.
func (l *labels) Alert(id observer.Stream, a *message.Alert) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stream(id).Note(a)
}

// run scores the rows that have a label. One whose label is empty is only history.
func (l *labels) run(name string) *backtest.Run {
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
