package engine_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/engine"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// BenchmarkState saves and restores a partition with default settings, whose streams
// are full. It also compiles in the released tree, where .ci/against-release runs it.
func BenchmarkState(b *testing.B) {
	for _, size := range []struct{ streams, variables int }{{20, 3}, {20, 8}, {10, 20}, {2, 100}} {
		e, err := engine.New(config.Default(), engine.Options{})
		if err != nil {
			b.Fatal(err)
		}
		p, name := e.NewPartition(engine.Source{}), fmt.Sprint("variables=", size.variables)
		fill(p, size.streams, size.variables)
		var state bytes.Buffer
		b.Run("save/"+name, func(b *testing.B) {
			for b.Loop() {
				if state.Reset(); p.Save(&state) != nil {
					b.Fatal("cannot save")
				}
			}
			b.ReportMetric(float64(state.Len()/size.streams), "B/stream")
		})
		b.Run("restore/"+name, func(b *testing.B) {
			for b.Loop() {
				restored, err := e.Restore(engine.Source{}, bytes.NewReader(state.Bytes()))
				if err != nil {
					b.Fatal(err)
				}
				restored.Close()
			}
		})
	}
}

// fill gives each stream 3,000 records, a second apart.
func fill(p *engine.Partition, streams, variables int) {
	random, names := rand.New(rand.NewPCG(1, 2)), make([]string, variables)
	for j := range names {
		names[j] = fmt.Sprint("v", j)
	}
	for i := range 3000 {
		inputs := make([]engine.Input, streams)
		for s := range inputs {
			values, common := make([]float64, variables), random.NormFloat64()
			for j := range values {
				values[j] = common + random.NormFloat64()
			}
			inputs[s] = engine.Input{
				Raw:     &record.Raw{Offset: int64(i*streams + s)},
				Records: []record.Record{{Key: fmt.Sprint("s", s), Time: int64(i) * 1e9, Timed: true, Names: names, Values: values}},
			}
		}
		p.Process(inputs)
	}
}
