package quality

import (
	"hash/maphash"
	"math"
	"slices"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/core/screen"
)

const (
	// Each series keeps at most maxThinned evenly spaced readings, and only the first
	// maxSeries series are checked. Together that is 32 MiB at most.
	maxThinned, maxSeries = 1024, 4096
	// A variable is stuck after stuckRun equal readings in a row. A fair coin gives such a
	// run once in 500,000 readings.
	stuckRun = 20
)

// Check accumulates statistics of records, in memory that does not grow with their
// number.
type Check struct {
	in      config.Input
	streams map[string]*stream
	series  []*series

	records, timed int
	repeats        int // records whose series has already had their time
	overwritten    int // those repeats that have a different value
	outOfOrder     int // records that are older than their stream's newest
	rows, cells    int // if records are gathered into rows: the rows, and the values in them
	recent         recent
	seed           maphash.Seed
}

type stream struct {
	byName  map[string]*series
	names   []string  // of the last record
	series  []*series // one for each of them; nil past maxSeries
	records int
	newest  int64
}

// series is one variable of one stream.
type series struct {
	name   string
	stream *stream
	screen.Extremes
	cells, fractions, stuck, run int
	totalVariation               float64 // Σ|x[t]−x[t−1]|

	time, row         int64 // of the last record, if this is its first variable
	forward, backward int

	thinned []float64 // every stride-th reading
	stride  int
}

// NewCheck returns a Check of records that were read with these settings.
func NewCheck(in config.Input) *Check {
	return &Check{in: in, streams: make(map[string]*stream), seed: maphash.MakeSeed()}
}

// Add takes the next record.
func (c *Check) Add(rec record.Record) {
	s := c.streams[rec.Key]
	if s == nil {
		if len(c.series) == maxSeries {
			return
		}
		s = &stream{byName: make(map[string]*series), newest: rec.Time}
		c.streams[rec.Key] = s
	}
	if len(s.names) != len(rec.Names) || &s.names[0] != &rec.Names[0] {
		s.names, s.series = rec.Names, s.series[:0]
		for _, name := range rec.Names {
			if s.byName[name] == nil && len(c.series) < maxSeries {
				s.byName[name] = &series{name: name, stream: s, stride: 1, time: rec.Time}
				c.series = append(c.series, s.byName[name])
			}
			s.series = append(s.series, s.byName[name])
		}
	}
	c.records++
	s.records++
	for i, v := range s.series {
		if v != nil {
			v.add(rec.Values[i])
		}
	}
	if rec.Timed && s.series[0] != nil {
		c.addTime(rec, s)
	}
}

func (c *Check) addTime(rec record.Record, s *stream) {
	c.timed++
	first := s.series[0]
	if rec.Time > first.time {
		first.forward++
	} else if rec.Time < first.time {
		first.backward++
	}
	if rec.Time < s.newest {
		c.outOfOrder++
	}
	isNewest := rec.Time > s.newest
	first.time, s.newest = rec.Time, max(s.newest, rec.Time)

	type place struct {
		stream *stream
		series *series
		time   int64
	}
	x := rec.Values[0]
	hash := maphash.Comparable(c.seed, place{s, first, rec.Time})
	if isNewest {
		c.recent.add(hash, x)
	} else if before, seen := c.recent.swap(hash, x); seen {
		c.repeats++
		if before != x && !math.IsNaN(before) && !math.IsNaN(x) {
			c.overwritten++
		}
	}
	if !c.gathers() {
		return
	}
	row := rec.Time / max(int64(c.in.Align), 1)
	if _, seen := c.recent.swap(maphash.Comparable(c.seed, place{s, nil, row}), 0); !seen {
		c.rows++
	}
	if first.Readings <= 1 || row != first.row {
		c.cells += len(rec.Names)
	}
	first.row = row
}

// gathers reports whether several records make up one row.
func (c *Check) gathers() bool { return len(c.in.Name) > 0 || c.in.Align > 0 }

func (s *series) add(x float64) {
	if s.cells++; math.IsNaN(x) {
		return
	}
	if s.Readings > 0 {
		s.totalVariation += math.Abs(x - s.Last)
	}
	if x != s.Last {
		s.run = 0
	}
	if s.run++; s.run == stuckRun {
		s.stuck += stuckRun
	} else if s.run > stuckRun {
		s.stuck++
	}
	if x != math.Trunc(x) {
		s.fractions++
	}
	if s.Readings&(s.stride-1) == 0 {
		if len(s.thinned) == maxThinned { // a thinned random walk is still a random walk
			for i := range maxThinned / 2 {
				s.thinned[i] = s.thinned[2*i]
			}
			s.thinned, s.stride = s.thinned[:maxThinned/2], 2*s.stride
		}
		s.thinned = append(s.thinned, x)
	}
	s.Add(x)
}

// levels returns the thinned readings without the sentinels.
func (s *series) levels() []float64 {
	sentinels := s.Sentinels()
	return slices.DeleteFunc(slices.Clone(s.thinned), func(x float64) bool {
		return slices.ContainsFunc(sentinels, func(code screen.Extreme) bool { return code.Value == x })
	})
}

// variable is the series of one name, in all streams.
type variable struct {
	name   string
	series []*series
}

// variables returns the variables in the order in which they came.
func (c *Check) variables() (all []variable) {
	index := make(map[string]int)
	for _, s := range c.series {
		i, ok := index[s.name]
		if !ok {
			i, index[s.name], all = len(all), len(all), append(all, variable{name: s.name})
		}
		all[i].series = append(all[i].series, s)
	}
	return all
}

func (v variable) sum(of func(*series) int) (total int) {
	for _, s := range v.series {
		total += of(s)
	}
	return total
}

func (v variable) readings() int { return v.sum(func(s *series) int { return s.Readings }) }

// bounds returns the lowest and the highest reading.
func (v variable) bounds() (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, s := range v.series {
		if s.Readings > 0 {
			least, most := s.Range()
			low, high = min(low, least), max(high, most)
		}
	}
	return low, high
}
