package datafile

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/datafile/table"
	"github.com/signcorr/signcorr/pipeline/internal/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/decode/timestamp"
)

const (
	// maxSurveyed bounds the columns that are tallied. Any others are judged
	// cell by cell, as in a topic.
	maxSurveyed = 100_000
	// enoughRows of a pipe or of JSON end the survey, unless they leave a
	// question open. A table on disk is cheap to survey whole.
	enoughRows = 10_000
	// enoughNumbers make a column one of numbers, whatever follows.
	enoughNumbers = 1000
	// fewWords is the most distinct words in a column that may name series.
	fewWords = 100
)

// survey is what the first pass learns.
type survey struct {
	table     bool
	separator byte
	rows      int
	short     int  // rows that end early
	whole     bool // the pass reached the end of the file
	columns   columns
	byName    map[string]*column
}

func (r *Reader) runSurvey() (*survey, error) {
	text, err := r.source.Preview("surveying")
	if err != nil {
		return nil, err
	}
	f, err := newFormat(text, r.cfg, nil)
	if err != nil {
		return nil, err
	}
	s := &survey{byName: make(map[string]*column)}
	for !r.surveyed(s) {
		if _, _, err := f.next(); errors.Is(err, io.EOF) {
			s.whole = true
			break
		} else if err != nil {
			return nil, err
		}
		s.rows++
		f.survey(s)
	}
	return s, nil
}

func (r *Reader) surveyed(s *survey) bool {
	if limit := r.cfg.File.Lookahead; limit > 0 {
		return s.rows >= limit
	}
	if s.rows == 0 || s.rows%enoughRows != 0 || s.table && !r.source.Piped() {
		return false
	}
	return !slices.ContainsFunc(s.columns, func(c *column) bool {
		return s.table && c.empty() && !c.unnamed ||
			c.ambiguous != "" && c.orders == [3]int{} && c.statedOrder() == timestamp.Unsettled && r.cfg.Input.TimeLayout == "auto" ||
			c.marks[table.MaybeComma] > 0 && s.mark() == table.NoMark && r.cfg.File.Decimal == "auto"
	})
}

// column returns the tally for a name, or nil if there are too many.
func (s *survey) column(name string) *column {
	c := s.byName[name]
	if c == nil && len(s.columns) < maxSurveyed {
		c = &column{name: name, position: len(s.columns), low: math.Inf(1), high: math.Inf(-1)}
		c.mayBeClock = c.isCalled("time", "zeit", "hora", "heure", "hhmm")
		s.columns, s.byName[name] = append(s.columns, c), c
	}
	return c
}

// mark returns the decimal mark that most of the columns prove, if any does.
func (s *survey) mark() table.Mark {
	var votes marks
	for _, c := range s.columns {
		if c.numeric() {
			votes[c.marks.proven()]++
		}
	}
	return votes.proven()
}

// grouping returns a column of a few recurring words, which may name streams
// or variables, or "".
func (s *survey) grouping() string {
	for _, c := range s.columns {
		if n := len(c.vocabulary); n > 1 && n < fewWords && c.words >= 2*n && 2*c.words > s.rows {
			return c.name
		}
	}
	return ""
}

// marks counts the numbers whose spelling shows each mark.
type marks [table.MaybeComma + 1]int

func (m *marks) proven() table.Mark {
	switch {
	case m[table.Comma] > m[table.Point]:
		return table.Comma
	case m[table.Point] > 0:
		return table.Point
	}
	return table.NoMark
}

// column tallies the cells under one name.
type column struct {
	name, remarks     string
	position          int
	unnamed, rowNames bool
	mayBeClock        bool // by its name
	known             bool // it is a variable, and more cells would change nothing

	numbers, words, booleans int
	shapes                   [timestamp.DateTime + 1]int

	marks        marks
	doubtful     string // the first number that depends on the mark
	fractions    int    // numbers that are not whole
	low, high    float64
	last, step   float64
	steady       int // steps equal to the one before, and not 0
	rises, falls int

	vocabulary map[string]bool
	orders     [3]int    // dates that prove each timestamp.Order
	proofs     [3]string // the first of each
	ambiguous  string    // the first date that reads differently in the two
	clocks     int       // cells that can be read as a time of day, as 10.30.00 and 1030 can
}

func (c *column) times() int {
	return c.shapes[timestamp.Clock] + c.shapes[timestamp.Date] + c.shapes[timestamp.DateTime]
}

func (c *column) empty() bool { return c.numbers+c.words+c.booleans+c.times() == 0 }

// numeric reports whether c holds readings. Many words, such as "offline", do
// not outweigh measured values, but they do outweigh labels such as "101".
func (c *column) numeric() bool {
	return c.numbers > c.words+c.booleans+c.times() || c.fractions >= 10 && c.fractions > c.times()
}

// shape returns the kind of time that most of c's cells are, or Other.
func (c *column) shape() timestamp.Shape {
	switch {
	case c.times() <= c.numbers+c.words:
		return timestamp.Other
	case c.shapes[timestamp.Clock] > c.times()/2 || c.position > 0 && c.isClock():
		return timestamp.Clock
	case c.shapes[timestamp.DateTime] > 0: // spreadsheets leave out midnight
		return timestamp.DateTime
	}
	return timestamp.Date
}

// isClock reports whether nearly all of c's cells are times of day.
func (c *column) isClock() bool { return c.clocks > 0 && 20*c.clocks >= 19*(c.numbers+c.times()) }

func (c *column) statedOrder() timestamp.Order {
	return timestamp.OrderInName(c.name + " " + c.remarks)
}

func (c *column) addCell(cell []byte) {
	if len(cell) == 0 {
		return
	}
	if c.mayBeClock && len(cell) <= len("10.30.00") && bytes.IndexByte(cell, ':') < 0 && isTimeOfDay(cell) {
		c.clocks++
	}
	var buf [80]byte
	if plain, shown, ok := table.AppendPlain(buf[:0], cell, table.NoMark); ok {
		if c.marks[shown]++; shown == table.MaybeComma && c.doubtful == "" {
			c.doubtful = string(cell)
		}
		x, _ := field.ScanNumber(plain)
		c.addNumber(x)
	} else if shape := timestamp.ShapeOf(cell); shape > timestamp.Number {
		c.addTime(cell, shape)
	} else if _, ok := parseBool(cell); ok {
		c.booleans++
	} else if _, ok := field.ParseNumber(cell); !ok {
		c.addWord(cell)
	}
}

func (c *column) addNumber(x float64) {
	if math.IsNaN(x) {
		return
	}
	if step := x - c.last; c.numbers > 0 {
		if step != 0 && math.Abs(step-c.step) <= 1e-6*math.Abs(step) {
			c.steady++
		}
		if step > 0 {
			c.rises++
		} else if step < 0 {
			c.falls++
		}
		if c.numbers == 1 || 2*c.steady < c.numbers { // the usual step, once there is one
			c.step = step
		}
	}
	if x != math.Trunc(x) {
		c.fractions++
	}
	c.numbers, c.last, c.low, c.high = c.numbers+1, x, min(c.low, x), max(c.high, x)
	c.known = c.numbers >= enoughNumbers && c.numeric() && c.rises > 0 && c.falls > 0 && 2*c.steady < c.numbers &&
		(c.marks.proven() != table.NoMark || c.marks[table.MaybeComma] == 0 && c.numbers >= enoughRows)
}

func (c *column) addWord(cell []byte) {
	c.words++
	if c.vocabulary == nil {
		c.vocabulary = make(map[string]bool)
	}
	// Names of series stand near the left, so a wide table need not pay for this.
	if len(c.vocabulary) < fewWords && c.position < fewWords && len(cell) < field.MaxName && !c.vocabulary[string(cell)] {
		c.vocabulary[string(cell)] = true
	}
}

func (c *column) addTime(cell []byte, shape timestamp.Shape) {
	c.shapes[shape]++
	if shape == timestamp.Clock {
		if isTimeOfDay(cell) { // unlike 59:30.5, a spreadsheet's minutes and seconds
			c.clocks++
		}
		return
	}
	switch order, matters := timestamp.OrderOf(cell); {
	case !matters:
	case order != timestamp.Unsettled:
		if c.orders[order]++; c.proofs[order] == "" {
			c.proofs[order] = string(cell)
		}
	case c.ambiguous == "":
		if _, err := (timestamp.Parser{}).ParseDate(cell); errors.Is(err, timestamp.ErrAmbiguous) {
			c.ambiguous = string(cell)
		}
	}
}

// isCalled reports whether c's name, in lower case, holds one of the parts.
func (c *column) isCalled(parts ...string) bool {
	name := strings.ToLower(c.name)
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(name, part) })
}
