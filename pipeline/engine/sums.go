package engine

import (
	"maps"
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// withChanges returns j with its record's cumulative sums turned into changes.
func (w *worker) withChanges(j job) job {
	if len(j.record.Totals) > 0 {
		j.record = new(w.stream.sums.Changes(*j.record, w.engine.limits.Variables))
	}
	return j
}

func saveSums(sums record.Sums) (saved []*stored.Sum) {
	for _, name := range slices.Sorted(maps.Keys(sums)) {
		s := sums[name]
		saved = append(saved, &stored.Sum{Variable: name, Start: s.Start, Time: s.Time, Value: s.Value, Change: s.Change})
	}
	return saved
}

func loadSums(saved []*stored.Sum) (sums record.Sums) {
	if len(saved) > 0 {
		sums = make(record.Sums, len(saved))
	}
	for _, s := range saved {
		sums[s.Variable] = record.Sum{Start: s.Start, Time: s.Time, Value: s.Value, Change: s.Change}
	}
	return sums
}
