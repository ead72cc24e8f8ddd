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
	changes []func(*config.Input) // those that have led to in, if this is a trial
	joined  bool                  // the records are from several files, joined by time
	streams map[string]*stream
	last    *stream // that of the last record
	series  []*series

	records, timed int
	values         int
	repeats        int // records whose series has already had their time
	overwritten    int // those repeats that have a different value
	outOfOrder     int // records that are older than their stream's newest
	// If records are gathered into rows: the rows, the values in them, and those that a later one replaces.
	rows, cells, replaced int
	inTurn                int // records that come as many records after the last of their series as that did
	recent                recent
	seed                  maphash.Seed
}

type stream struct {
	key     string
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
	cells, stuck, run int
	fractional        bool    // some reading is not a whole number
	totalVariation    float64 // Σ|x[t]−x[t−1]|

	// These are about the records of which this is the first variable.
	firstTime, time   int64
	forward, backward int
	place, turn       int // of the last among its stream's records, and its distance from the one before

	row  int64 // the last that it has a value in
	rows int

	thinned      []float64 // the first reading in each stride of cells, or NaN, so that a stream's series stay in step
	stride       int
	lacksThinned bool // the last stride has had no reading yet

	sentinels []screen.Extreme // set by the advisor
}

// NewCheck returns a Check of records that were read with these settings, perhaps from joined files.
func NewCheck(in config.Input, joined bool) *Check {
	return &Check{in: in, joined: joined, streams: make(map[string]*stream), seed: maphash.MakeSeed()}
}

// Add takes the next record.
func (c *Check) Add(rec *record.Record) {
	s := c.last
	if s == nil || s.key != rec.Key {
		s = c.streams[rec.Key]
	}
	if s == nil {
		if len(c.series) == maxSeries {
			return
		}
		s = &stream{key: rec.Key, byName: make(map[string]*series), newest: rec.Time}
		c.streams[rec.Key] = s
	}
	if c.last = s; len(s.names) != len(rec.Names) || &s.names[0] != &rec.Names[0] {
		s.names, s.series = rec.Names, s.series[:0]
		for _, name := range rec.Names {
			if s.byName[name] == nil && len(c.series) < maxSeries {
				s.byName[name] = &series{name: name, stream: s, stride: 1, firstTime: rec.Time, time: rec.Time}
				c.series = append(c.series, s.byName[name])
			}
			s.series = append(s.series, s.byName[name])
		}
	}
	c.records, c.values = c.records+1, c.values+len(rec.Values)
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

func (c *Check) addTime(rec *record.Record, s *stream) {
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
	for _, v := range s.series {
		if v != nil && (v.rows == 0 || v.row != row) {
			c.cells, v.rows, v.row = c.cells+1, v.rows+1, row
		} else if v != nil {
			c.replaced++
		}
	}
	if turn := s.records - first.place; turn > 1 && turn == first.turn {
		c.inTurn++
	}
	first.place, first.turn = s.records, s.records-first.place
}

// gathers reports whether several records make up one row.
func (c *Check) gathers() bool { return len(c.in.Name) > 0 || c.in.Align > 0 || c.joined }

func (s *series) add(x float64) {
	if s.cells&(s.stride-1) == 0 {
		if len(s.thinned) == maxThinned {
			s.halve()
		}
		s.thinned = append(s.thinned, x)
		s.lacksThinned = math.IsNaN(x)
	} else if s.lacksThinned {
		s.thinned[len(s.thinned)-1], s.lacksThinned = x, math.IsNaN(x)
	}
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
	s.fractional = s.fractional || x != math.Trunc(x)
	s.Add(x)
}

// halve doubles the stride. A thinned random walk is still a random walk.
func (s *series) halve() {
	for i := range maxThinned / 2 {
		if s.thinned[i] = s.thinned[2*i]; math.IsNaN(s.thinned[i]) {
			s.thinned[i] = s.thinned[2*i+1]
		}
	}
	s.thinned, s.stride = s.thinned[:maxThinned/2], 2*s.stride
}

// levels returns the thinned readings without the sentinels.
func (s *series) levels() []float64 {
	return slices.DeleteFunc(slices.Clone(s.thinned), func(x float64) bool { return math.IsNaN(x) || s.isSentinel(x) })
}

func (s *series) isSentinel(x float64) bool {
	return slices.ContainsFunc(s.sentinels, func(code screen.Extreme) bool { return code.Value == x })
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
