package decode_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// sensorRecords returns JSON records of 20 variables from 100 streams, with so
// many decimals, or with all 17 digits for -1.
func sensorRecords(decimals int) []*record.Raw {
	rng := rand.New(rand.NewPCG(1, 1))
	raws := make([]*record.Raw, 1000)
	for i := range raws {
		value := fmt.Appendf(nil, `{"time":%q`, kafkaTime.Add(time.Duration(i)*1001*time.Millisecond).Format(time.RFC3339Nano))
		for j := range 20 {
			value = fmt.Appendf(value, `,"sensor_%02d":`, j)
			value = strconv.AppendFloat(value, 50*rng.NormFloat64(), 'f', decimals, 64)
		}
		raws[i] = &record.Raw{Key: fmt.Appendf(nil, "pump-%d", i%100), Value: append(value, '}')}
	}
	return raws
}

// decodeAll returns a function that decodes raws, as a partition would.
func decodeAll(t testing.TB, cfg *config.Config, raws []*record.Raw) func() {
	decoder, ctx := newFactory(t, cfg).NewDecoder(), t.Context()
	var records []record.Record
	return func() {
		for _, raw := range raws {
			var err error
			if records, err = decoder.Decode(ctx, records[:0], raw); err != nil {
				t.Fatal(err)
			}
		}
	}
}

// BenchmarkRatioJSON reports how many times faster Decode is, time and key
// included, than encoding/json into a map. The two take turns, and the best
// turn of each counts, so that other load on the machine cancels out.
func BenchmarkRatioJSON(b *testing.B) {
	for _, c := range []struct {
		name     string
		decimals int
	}{{"rounded", 4}, {"full-precision", -1}} {
		b.Run(c.name, func(b *testing.B) {
			raws := sensorRecords(c.decimals)[:200]
			contenders := [2]func(){decodeAll(b, config.Default(), raws), func() {
				for _, raw := range raws {
					var fields map[string]any
					testenv.Must(b, json.Unmarshal(raw.Value, &fields))
				}
			}}
			best := [2]time.Duration{time.Hour, time.Hour}
			for b.Loop() {
				for i, run := range contenders {
					start := time.Now()
					run()
					best[i] = min(best[i], time.Since(start))
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(best[0])/float64(len(raws)), "ns/record")
			b.ReportMetric(float64(best[1])/float64(best[0]), "x-faster-than-encoding/json")
		})
	}
}

func TestRepeatedLayoutsHardlyAllocate(t *testing.T) {
	repeat := func(text string) []*record.Raw { return slices.Repeat([]*record.Raw{rawOf(text)}, 1000) }
	for name, c := range map[string]struct {
		cfg  *config.Config
		raws []*record.Raw
	}{
		"JSON":      {config.Default(), sensorRecords(-1)},
		"long form": {testenv.Settings(t, "--input.name=s", "--input.value=p"), repeat(`AAPL => {"s":"AAPL","p":"1.5","ts":1767607200000}`)},
		"Telegraf":  {config.Default(), repeat(`{"fields":{"a":1},"name":"m","tags":{"host":"h","x":"y"},"timestamp":1767607200}`)},
		"CSV":       {config.Default(), repeat(`2026-01-05 10:00:00,1.5,2,NA`)},
	} {
		if n := testing.AllocsPerRun(2, decodeAll(t, c.cfg, c.raws)); n > 20 {
			t.Errorf("%s: %v allocations for %d records", name, n, len(c.raws))
		}
	}
}
