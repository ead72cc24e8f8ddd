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
	observer.Observers           // empty; supplies the methods that a backtest does not need
	byOffset           []float64 // each label is added before the engine sees its row

	streams map[string]*backtest.Stream // by key
}

// Progress implements observer.Observer. A row with no label is not scored.
func (l *labels) Progress(id observer.Stream, _ driver.Status, verdicts []driver.Verdict) {
	for _, v := range verdicts {
		s := entry(l.streams, id.Key)
		if label := l.byOffset[v.Offset]; !math.IsNaN(label) {
			s.Rows = append(s.Rows, backtest.Row{Record: v.Record, Label: label != 0, Outlier: v.Outlier, Score: v.Score})
		}
	}
}

// Alert implements observer.Observer.
func (l *labels) Alert(id observer.Stream, a *message.Alert) {
	entry(l.streams, id.Key).Note(a)
}

// score returns the backtest of the file, or nil if l is nil. level is alerts.critical.level.
func (l *labels) score(name string, level float64) *backtest.Run {
	if l == nil {
		return nil
	}
	run := &backtest.Run{Name: name, Level: level}
	for _, key := range slices.Sorted(maps.Keys(l.streams)) {
		run.Add(*l.streams[key])
	}
	return run
}
