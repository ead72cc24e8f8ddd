package engine_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/signcorr/signcorr/pipeline/engine"
)

// BenchmarkState saves and restores an Engine with default options, whose streams are full.
// .ci/against-release compares it with the benchmark of the same name in a release.
func BenchmarkState(b *testing.B) {
	for _, size := range []struct{ streams, variables int }{{20, 3}, {20, 8}, {10, 20}, {2, 100}} {
		e, name := newEngine(b, engine.DefaultOptions()), fmt.Sprint("variables=", size.variables)
		process(b, e, simulate(3000, size.streams, size.variables)...)
		var state bytes.Buffer
		b.Run("save/"+name, func(b *testing.B) {
			for b.Loop() {
				if state.Reset(); e.Save(&state) != nil {
					b.Fatal("cannot save")
				}
			}
			b.ReportMetric(float64(state.Len()/size.streams), "B/stream")
		})
		b.Run("restore/"+name, func(b *testing.B) {
			for b.Loop() {
				if _, err := engine.Restore(engine.DefaultOptions(), bytes.NewReader(state.Bytes())); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
