package episode

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"
	"unsafe"

	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	maxTraces = 6
	// maxReadings is about one for every two pixels of a chart.
	maxReadings = 400
)

// A Trace is one variable's readings before and during an episode, gathered from the
// evidence of all its messages.
type Trace struct {
	Name     string    `json:"name"`
	Readings []Reading `json:"readings"` // oldest first
}

// A Reading is one variable's value at one time, with the value that was expected.
type Reading struct {
	Time     int64 `json:"time"` // Unix milliseconds
	Record   int64 `json:"record"`
	Observed Value `json:"observed"`
	Expected Value `json:"expected"`
}

// A Value is a number that may be missing. It is then NaN, and null in JSON.
type Value float64

// MarshalJSON implements [json.Marshaler].
func (v Value) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(v)) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(v))
}

func valueOf(x *float64) Value {
	if x == nil {
		return Value(math.NaN())
	}
	return Value(*x)
}

// mergeEvidence replaces e's traces by copies to which the evidence, which may be nil, is
// added. The traces of the blamed variables come first.
func (e *Episode) mergeEvidence(evidence *message.Evidence) {
	traces, blamed := slices.Clone(e.Traces), e.blamed()
	for _, v := range cmp.Or(evidence, new(message.Evidence)).Variables {
		i := slices.IndexFunc(traces, func(t Trace) bool { return t.Name == v.Name })
		if i < 0 {
			i, traces = len(traces), append(traces, Trace{Name: v.Name})
		}
		readings := make([]Reading, len(evidence.Times))
		for k, t := range evidence.Times {
			readings[k] = Reading{t.UnixMilli(), evidence.Records[k], valueOf(v.Observed[k]), valueOf(v.Expected[k])}
		}
		traces[i].Readings = e.mergeReadings(traces[i].Readings, readings)
	}
	place := func(t Trace) uint { // as a uint, the −1 of a variable that is not blamed sorts last
		return uint(slices.IndexFunc(blamed, func(v message.Variable) bool { return v.Name == t.Name }))
	}
	slices.SortStableFunc(traces, func(a, b Trace) int { return cmp.Compare(place(a), place(b)) })
	e.Traces = slices.Delete(traces, min(len(traces), maxTraces), len(traces))
}

// mergePeak adds the row of a peak, which may be nil, to the traces that mergeEvidence has
// just made. A result's evidence has only some of its rows, and often lacks that one.
// The peak of a drift holds means, which are not readings.
func (e *Episode) mergePeak(peak *message.Peak) {
	if peak == nil || e.Kind == message.Drift {
		return
	}
	for _, v := range peak.Variables {
		i := slices.IndexFunc(e.Traces, func(t Trace) bool { return t.Name == v.Name })
		if i >= 0 && v.Observed != nil && v.Expected != nil {
			reading := Reading{peak.Time.UnixMilli(), peak.Record, Value(*v.Observed), Value(*v.Expected)}
			e.Traces[i].Readings = e.mergeReadings(e.Traces[i].Readings, []Reading{reading})
		}
	}
}

// mergeReadings keeps the old reading of a row that both have, because the detector's
// later expected values have begun to adapt to the episode.
func (e *Episode) mergeReadings(old, more []Reading) []Reading {
	all := slices.Concat(old, more)
	slices.SortStableFunc(all, func(a, b Reading) int { return cmp.Compare(a.Record, b.Record) })
	all = slices.CompactFunc(all, func(a, b Reading) bool { return a.Record == b.Record })
	if len(all) > maxReadings {
		all = e.thin(all)
	}
	return append([]Reading{}, all...)
}

// thin keeps at most half of maxReadings, evenly spaced, and with them the readings at
// the episode's start and peak, the one before its start, and the last.
func (e *Episode) thin(all []Reading) []Reading {
	last := all[len(all)-1].Record
	spacing := (uint64(last) - uint64(all[0].Record)) / (maxReadings / 2) // unsigned, so that any two records have a difference
	kept := []Reading{all[0]}
	for _, r := range all[1:] {
		marked := r.Record == last || r.Record == e.Record || r.Record == e.Record-1 || e.Peak != nil && r.Record == e.Peak.Record
		if marked || uint64(r.Record)-uint64(kept[len(kept)-1].Record) > spacing {
			kept = append(kept, r)
		}
	}
	return kept
}

// Furthest returns the reading of a trace, from the episode's start on, that is furthest
// from what was expected. The peak need not be that: it may be the row after a spike.
func (e *Episode) Furthest(t Trace) (furthest Reading, ok bool) {
	gap := func(r Reading) float64 { return math.Abs(float64(r.Observed - r.Expected)) }
	for _, r := range t.Readings {
		if r.Record >= e.Record && gap(r) > gap(furthest) {
			furthest, ok = r, true
		}
	}
	return furthest, ok
}

func (e *Episode) traceBytes() (bytes int) {
	for _, t := range e.Traces {
		bytes += cap(t.Readings) * int(unsafe.Sizeof(Reading{}))
	}
	return bytes
}
