// Package screen finds the series whose correlations would mislead: those that trend, and
// those with a sentinel, which is a code such as -999 that stands for "no reading".
package screen

import (
	"math"
	"slices"
)

// The reasons that Window reports. Package quality uses them as kinds of finding too.
const (
	Trending = "trending"
	Sentinel = "sentinel"
)

// A Screen examines the successive windows of one stream. What it remembers of them saves time, and
// never changes what it finds. The zero Screen is ready for use.
type Screen struct {
	rows  uint32       // so far; it may wrap
	tails [][2]leaders // of each variable: the high and the low
}

// Window calls note for each variable of a window that trends or has a sentinel. Values
// holds the rows one after the other. The last entered rows are new, and any others must have been the
// last of the window before. A variable for which isChange is true is already a
// difference or a return, and is never reported as trending.
func (s *Screen) Window(values []float64, variables, entered int, isChange func(variable int) bool, note func(reason string, variable int)) {
	if len(values) == 0 {
		return
	}
	s.slide(values, variables, entered)
	var trending []int
	var column []float64
	hasTotal := false
	sentinels := s.sentinels(values, variables)
	for j := range variables {
		if sentinels != nil && len(sentinels[j]) > 0 {
			note(Sentinel, j)
			continue
		}
		if !mayTrend(values[j:], variables) || isChange(j) {
			continue
		}
		column = slices.Grow(column[:0], len(values)/variables)
		for i := j; i < len(values); i += variables {
			if !math.IsNaN(values[i]) {
				column = append(column, values[i])
			}
		}
		if t := TrendOf(column); t != Stationary {
			trending, hasTotal = append(trending, j), hasTotal || t == Running
		}
	}
	// A spurious correlation needs two trends. Among many variables a few slow ones look
	// like trends in any one window, so a third of them must trend, unless one is a total.
	if len(trending) > 1 && (hasTotal || 3*len(trending) >= variables) {
		for _, j := range trending {
			note(Trending, j)
		}
	}
}

// slide brings the tails up to date.
func (s *Screen) slide(values []float64, variables, entered int) {
	rows := len(values) / variables
	if len(s.tails) != variables {
		s.tails, entered = make([][2]leaders, variables), rows
	}
	entered = min(entered, rows)
	s.rows += uint32(entered)
	for j := range s.tails {
		s.tails[j][0].slide(values[j:], variables, 1, s.rows-uint32(rows), rows, entered)
		s.tails[j][1].slide(values[j:], variables, -1, s.rows-uint32(rows), rows, entered)
	}
}

// sentinels returns the [Sentinels] of a window, or nil if no variable has a suspect.
func (s *Screen) sentinels(values []float64, variables int) [][]Extreme {
	extremesOf := func(j int) *Extremes {
		e := new(Extremes)
		e.addEvery(values[j:], variables)
		return e
	}
	suspected := false
	for j := 0; j < variables && !suspected; j++ {
		suspected = (s.tails[j][0].mayHaveSentinel() || s.tails[j][1].mayHaveSentinel()) && extremesOf(j).suspects() != nil
	}
	if !suspected {
		return nil
	}
	extremes, columns := make([]*Extremes, variables), make([][]float64, variables)
	for j := range variables {
		extremes[j], columns[j] = extremesOf(j), make([]float64, len(values)/variables)
		for i := range columns[j] {
			columns[j][i] = values[i*variables+j]
		}
	}
	return Sentinels(extremes, columns)
}

// mayTrend is a quick test that rules out most stationary series. At a few rows it
// compares the step to the next row with the change over half of the window. For
// independent values 70% of steps exceed half of that change, and for a trend under 20%.
func mayTrend(x []float64, stride int) bool {
	const probes = 24
	half := (len(x) + stride - 1) / stride / 2
	if half < probes {
		return true
	}
	large, falls := 0, 0
	for k := range probes {
		i := k * half / probes * stride
		step := x[i+stride] - x[i]
		large += oneIf(2*math.Abs(step) > math.Abs(x[i+half*stride]-x[i]))
		falls += oneIf(step < 0)
	}
	// A running total that was reset may be back where it was, but it hardly ever falls.
	return large < probes/2 || falls < probes/6
}

// oneIf compiles to code with no branch. A branch on the data would be mispredicted.
func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
