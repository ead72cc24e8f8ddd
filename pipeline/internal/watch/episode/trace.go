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
	// Caption says how far out a variable of an outlier's or a drift's peak went. For an outlier,
	// Stated is the record of that reading.
	Caption string `json:"caption,omitempty"`
	Stated  *int64 `json:"stated_record,omitempty"`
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

func readingOf(r message.Reading) Reading {
	return Reading{r.Time.UnixMilli(), r.Record, Value(r.Observed), valueOf(r.Expected)}
}

// mergeEvidence replaces e's traces by copies to which the evidence, which may be nil, is
// added. The trace of the headline's variable comes first, even if it is empty, and then those of
// the other blamed ones.
func (e *Episode) mergeEvidence(evidence *message.Evidence) {
	traces, lead := slices.Clone(e.Traces), e.lead()
	blamed := slices.Concat([]message.Variable{{Name: lead}}, e.blamed())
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
	if len(traces) > 0 && lead != "" && !slices.ContainsFunc(traces, func(t Trace) bool { return t.Name == lead }) {
		traces = append(traces, Trace{Name: lead, Readings: []Reading{}})
	}
	place := func(t Trace) uint { // as a uint, the −1 of a variable that is not blamed sorts last
		return uint(slices.IndexFunc(blamed, func(v message.Variable) bool { return v.Name == t.Name }))
	}
	slices.SortStableFunc(traces, func(a, b Trace) int { return cmp.Compare(place(a), place(b)) })
	e.Traces = slices.Delete(traces, min(len(traces), maxTraces), len(traces))
}

// mergePeak adds the rows of a peak, which may be nil, and of its ranges to the traces that
// mergeEvidence has just made. Evidence is a sample, and often lacks them. The peak of a drift
// holds means, which are not readings.
func (e *Episode) mergePeak(peak *message.Peak) {
	if peak == nil || e.Kind == message.Drift {
		return
	}
	add := func(name string, readings ...Reading) {
		if i := e.traceIndex(name); i >= 0 {
			e.Traces[i].Readings = e.mergeReadings(e.Traces[i].Readings, readings)
		}
	}
	for _, v := range peak.Variables {
		if v.Observed != nil && v.Expected != nil {
			add(v.Name, readingOf(message.Reading{Time: peak.Time, Record: peak.Record, Observed: *v.Observed, Expected: v.Expected}))
		}
	}
	for _, r := range peak.Ranges {
		add(r.Name, readingOf(r.Lowest), readingOf(r.Highest))
	}
}

// mergeFindings gives the traces of the peak's variables their captions. The reading that a caption
// states replaces the evidence's, so that the chart has the same numbers.
func (e *Episode) mergeFindings() {
	for i := range e.Traces {
		e.Traces[i].Caption, e.Traces[i].Stated = "", nil
	}
	for k := range maxNamed {
		f, ok := e.finding(k)
		if i := e.traceIndex(f.name); ok && i >= 0 {
			t := &e.Traces[i]
			if t.Caption = f.caption(); e.Kind == message.Outlier {
				t.Stated, t.Readings = new(f.Record), e.mergeReadings([]Reading{f.Reading}, t.Readings)
			}
		}
	}
}

func (e *Episode) traceIndex(name string) int {
	return slices.IndexFunc(e.Traces, func(t Trace) bool { return t.Name == name })
}

// mergeReadings keeps the old reading of a row that both have, because the detector's
// later expected values have begun to adapt to the episode.
func (e *Episode) mergeReadings(old, more []Reading) []Reading {
	byRecord := func(a, b Reading) int { return cmp.Compare(a.Record, b.Record) }
	if !slices.IsSortedFunc(more, byRecord) {
		more = slices.SortedStableFunc(slices.Values(more), byRecord)
	}
	added := countNew(old, more)
	if added == 0 && old != nil {
		return old
	}
	all := make([]Reading, 0, len(old)+added)
	for len(old)+len(more) > 0 {
		from := &old
		if len(old) == 0 || len(more) > 0 && more[0].Record < old[0].Record {
			from = &more
		}
		if r := &(*from)[0]; len(all) == 0 || r.Record != all[len(all)-1].Record {
			all = append(all, *r)
		}
		*from = (*from)[1:]
	}
	if len(all) > maxReadings {
		return e.thin(all)
	}
	return all
}

// countNew counts the readings of more whose rows are not in old. Both are in order.
func countNew(old, more []Reading) (n int) {
	for i := range more {
		for len(old) > 0 && old[0].Record < more[i].Record {
			old = old[1:]
		}
		if len(old) == 0 || old[0].Record != more[i].Record {
			n++
		}
	}
	return n
}

// thin keeps at most half of maxReadings, evenly spaced, and with them the readings at
// the episode's start, peak and extremes, the one before its start, and the last.
func (e *Episode) thin(all []Reading) []Reading {
	last := all[len(all)-1].Record
	spacing := (uint64(last) - uint64(all[0].Record)) / (maxReadings / 2) // unsigned, so that any two records have a difference
	kept := []Reading{all[0]}
	for _, r := range all[1:] {
		marked := r.Record == last || r.Record == e.Record || r.Record == e.Record-1 || e.peakHas(r.Record)
		if marked || uint64(r.Record)-uint64(kept[len(kept)-1].Record) > spacing {
			kept = append(kept, r)
		}
	}
	return kept
}

// peakHas reports whether a record is that of the peak, or of an end of one of its ranges.
func (e *Episode) peakHas(record int64) bool {
	return e.Peak != nil && (record == e.Peak.Record ||
		slices.ContainsFunc(e.Peak.Ranges, func(r message.Range) bool { return record == r.Lowest.Record || record == r.Highest.Record }))
}

func (e *Episode) traceBytes() (bytes int) {
	for _, t := range e.Traces {
		bytes += cap(t.Readings) * int(unsafe.Sizeof(Reading{}))
	}
	return bytes
}
