package record

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"maps"
	"math"
	"slices"
	"strings"
)

// Point says which series a value of a Record is from, in formats that specify series.
type Point struct {
	Index  int // in Values
	ID     SeriesID
	Labels []Label // those that ID.Labels was made from
	Kind   Kind
	Start  int64 // when a Counter began, in nanoseconds since the Unix epoch; 0 if unknown
}

// Label is a part of a series' identity, such as its name, its unit or an attribute.
type Label struct{ Key, Value string }

// SeriesID identifies a series within its stream. Each field is made by [HashLabels].
type SeriesID struct {
	Labels  string
	Dropped string // the labels that the settings leave out; series that differ only in these share a variable
}

// Compare orders identities, so that nothing depends on the order of a map.
func (id SeriesID) Compare(other SeriesID) int {
	return cmp.Or(cmp.Compare(id.Labels, other.Labels), cmp.Compare(id.Dropped, other.Dropped))
}

// Kind says how a series' points become readings.
type Kind uint8

// The kinds of series.
const (
	Gauge    Kind = iota // each point is a reading
	Counter              // a cumulative sum that falls only when it is reset
	Integral             // a cumulative sum that may fall
)

// HashLabels returns four bytes for each label. Saved state holds them, so the hash must not change.
func HashLabels(labels ...Label) string {
	hashes := make([]byte, 0, 4*len(labels))
	for _, l := range labels {
		hashes = binary.BigEndian.AppendUint32(hashes, crc32.ChecksumIEEE([]byte(l.Key+"\x00"+l.Value)))
	}
	return string(hashes)
}

// Suffix returns the values of p's labels that some of the other series lack, each shortened and after a dot.
func (p *Point) Suffix(others ...SeriesID) (suffix string) {
	for i, l := range p.Labels {
		lacksIt := func(other SeriesID) bool { return !strings.Contains(other.Labels, p.ID.Labels[4*i:4*i+4]) }
		if l.Value != "" && slices.ContainsFunc(others, lacksIt) {
			suffix += fmt.Sprintf(".%.64s", l.Value)
		}
	}
	return suffix
}

// Series is what a stream remembers of one series. Times are in nanoseconds since the Unix epoch.
type Series struct {
	Variable      string  // "" until it is known whether the series replaces another
	Start, Time   int64   // of the last point
	Value, Change float64 // of the last point of a sum
	Steps         []int64 // the last few times between points, the oldest first
}

// SeriesSet holds the series of one stream. One that was saved before series had
// identities has only ID.Dropped, which is its variable.
type SeriesSet map[SeriesID]*Series

// Read returns rec with each series under a variable of its own, and each cumulative sum replaced
// by its change since the previous point. variables is the most that a stream may have: once s
// holds twice as many series, the older half is dropped.
func (s *SeriesSet) Read(rec Record, variables int) Record {
	if *s == nil {
		*s = make(SeriesSet)
	}
	names, values := slices.Clone(rec.Names), slices.Clone(rec.Values)
	for i := range rec.Points {
		p := &rec.Points[i]
		series, mayRead := s.find(p, names[p.Index], rec.Time)
		names[p.Index] = cmp.Or(series.Variable, names[p.Index])
		if x := series.advance(p, rec.Time, values[p.Index]); mayRead && !math.IsInf(x, 0) {
			values[p.Index] = x
		} else {
			values[p.Index] = math.NaN()
		}
	}
	if len(*s)/2 >= variables {
		s.dropOlderHalf()
	}
	read := Record{Key: rec.Key, Time: rec.Time, Timed: rec.Timed, Names: rec.Names, Values: values}
	if !slices.Equal(names, rec.Names) {
		read.Names, read.Values = withoutRepeats(names, values)
	}
	return read
}

// find returns p's series, and whether its point may be used. A series asks for the variable name.
// If another series has that, the two run side by side and the new one gets a suffix, or else the
// new one replaces the other, as when a service's version changes. That may show only at the new
// one's second point, so its first is not used while the other is still expected.
func (s SeriesSet) find(p *Point, name string, now int64) (_ *Series, mayRead bool) {
	series, known := s[p.ID]
	if known && series.Variable != "" {
		return series, true
	}
	if !known {
		series = cmp.Or(s[SeriesID{Dropped: name}], &Series{Time: now, Value: math.NaN()})
		delete(s, SeriesID{Dropped: name})
		s[p.ID] = series
	}
	for series.Variable == "" {
		switch id, holder := s.holderOf(name); {
		case holder == nil || id.Labels == p.ID.Labels:
			series.Variable = name
		case holder.Time == now || now > series.Time && holder.Time >= series.Time:
			name += cmp.Or(p.Suffix(id), ".2")
		case now > series.Time:
			series.Steps = holder.Steps
			delete(s, id)
		default:
			step := holder.usualStep()
			return series, step == 0 || now-holder.Time > step+step/2
		}
	}
	return series, true
}

// holderOf returns the series that last had a point of a variable, or nil.
func (s SeriesSet) holderOf(variable string) (id SeriesID, holder *Series) {
	for other, series := range s {
		if series.Variable == variable && (holder == nil || cmp.Or(cmp.Compare(series.Time, holder.Time), other.Compare(id)) > 0) {
			id, holder = other, series
		}
	}
	return id, holder
}

const (
	// keptSteps is how many steps show a series' interval. A new interval is followed after six at most.
	keptSteps = 9
	// mostResent is how many points in a row may be older than the newest. After that, its time is taken to have been wrong.
	mostResent = 3
)

// advance takes a point, and returns its reading. A sum's reading is its change, which is missing
// unless it covers one usual interval in which the sum was not reset.
func (s *Series) advance(p *Point, now int64, x float64) float64 {
	last, step, usual := *s, now-s.Time, s.usualStep()
	if p.Kind != Gauge && math.IsNaN(x) {
		return x
	}
	if step != 0 {
		s.Steps = append(s.Steps[max(len(s.Steps)+1-keptSteps, 0):], step)
	}
	isResent := step < 0 && (len(s.Steps) <= mostResent || slices.Max(s.Steps[len(s.Steps)-mostResent-1:]) > 0)
	if !isResent {
		s.Time = now
	}
	switch {
	case p.Kind == Gauge:
		return x
	case isResent:
		return math.NaN()
	case step == 0 && x == last.Value: // it was delivered twice
		return last.Change
	}
	s.Start, s.Value, s.Change = p.Start, x, x-last.Value
	// A start before the last point is an estimate that has moved, such as that of a boot time.
	isReset := p.Kind == Counter && (x < last.Value || p.Start != last.Start && p.Start >= last.Time)
	if isReset || step < 0 || usual > 0 && 2*max(step-usual, usual-step) >= usual {
		s.Change = math.NaN()
	}
	return s.Change
}

// usualStep returns the series' interval, or 0 if it has none. Lost points make steps longer, so that
// is the step which a third are shorter than. Four steps, or half of fewer, must be within a fifth of it.
func (s *Series) usualStep() int64 {
	var buffer [keptSteps]int64
	steps := slices.DeleteFunc(append(buffer[:0], s.Steps...), func(step int64) bool { return step < 0 })
	if len(steps) == 0 {
		return 0
	}
	slices.Sort(steps)
	usual, needed := steps[len(steps)/3], min((len(steps)+1)/2, 4)
	if len(slices.DeleteFunc(steps, func(step int64) bool { return max(step-usual, usual-step) > usual/5 })) < needed {
		return 0
	}
	return usual
}

// withoutRepeats keeps the last value of each name. Names can repeat when a series that has no
// variable yet asks for one that another series in the record was given earlier.
func withoutRepeats(names []string, values []float64) ([]string, []float64) {
	for i := len(names) - 1; i > 0; i-- {
		if first := slices.Index(names, names[i]); first < i {
			names, values = slices.Delete(names, first, first+1), slices.Delete(values, first, first+1)
		}
	}
	return names, values
}

func (s SeriesSet) dropOlderHalf() {
	var times []int64
	for _, series := range s {
		times = append(times, series.Time)
	}
	slices.Sort(times)
	maps.DeleteFunc(s, func(_ SeriesID, series *Series) bool { return series.Time <= times[(len(times)-1)/2] })
}
