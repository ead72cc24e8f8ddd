package infer

import (
	"bytes"
	"cmp"
	"errors"
	"hash/maphash"
	"math"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// Sample tallies each field over many records, to learn what no one record can show.
type Sample struct {
	cfg          *config.Config
	mapper       *decode.Mapper
	file         decode.File
	isTopic      bool
	noTime, long bool // input.time is none; input.name is set

	records   int
	separator byte
	hasKafka  bool // the records have Kafka timestamps
	redundant bool
	tallies   tallies
	byName    map[string]*tally
}

// NewSample returns a Sample of all that m goes on to read, and m then makes no records.
// The Mapper must be new, and made from cfg and file.
func NewSample(cfg *config.Config, file decode.File, m *decode.Mapper) *Sample {
	s := &Sample{cfg: cfg, mapper: m, file: file, byName: make(map[string]*tally)}
	s.noTime, s.long = slices.Equal(cfg.Input.Time, []string{decode.None}), len(cfg.Input.Name) > 0
	m.Inspect(s.inspect)
	return s
}

// Heading passes on what a table's header says of a column besides its name.
func (s *Sample) Heading(name, remarks string, isRowNames bool) {
	if c := s.tally(name); c != nil {
		c.remarks, c.rowNames = remarks, isRowNames
	}
}

// Undecided reports whether more records might show what an empty column holds,
// whether day or month comes first, or what the decimal mark is.
func (s *Sample) Undecided() bool {
	return slices.ContainsFunc(s.tallies, func(c *tally) bool {
		return s.separator != 0 && c.cells > 0 && c.empty() ||
			c.ambiguous != "" && c.order() == timestamp.UnknownOrder && s.cfg.Input.TimeLayout == "auto" ||
			c.marks[field.MaybeComma] > 0 && s.mark() == field.NoMark && len(s.cfg.Input.Decimal) == 0
	})
}

// Redundant reports whether the last record had only readings and a time, each in a field
// whose kind is beyond doubt. More records that differ only in digits would change nothing.
func (s *Sample) Redundant() bool { return s.redundant }

// tally returns the tally for a name, or nil if there are too many.
func (s *Sample) tally(name string) *tally {
	c := s.byName[name]
	if c == nil && len(s.tallies) < decode.MaxFields {
		c = &tally{name: name, position: len(s.tallies), low: math.Inf(1), high: math.Inf(-1), FieldRules: s.mapper.RulesFor(name)}
		c.mayBeClock = c.nameHas("time", "zeit", "hora", "heure", "hhmm")
		s.tallies, s.byName[name] = append(s.tallies, c), c
	}
	return c
}

// inspect is the Sample's [decode.Inspector].
func (s *Sample) inspect(l *decode.Layout) func([]field.Field, decode.Origin) {
	columns := make(tallies, len(l.Names))
	for i, name := range l.Names {
		if columns[i] = s.tally(name); columns[i] != nil && l.Candidates[i] {
			columns[i].candidate = true
		}
	}
	return func(fields []field.Field, o decode.Origin) {
		s.records++
		s.separator, s.hasKafka, s.redundant = o.Separator, !o.Time.IsZero(), true
		untimed := l.NoNumberIsTime
		for i, c := range columns {
			untimed = c != nil && s.addField(c, &fields[i]) && untimed
		}
		if untimed {
			return
		}
		if index, clock := l.FindTime(fields, o); index >= 0 && columns[index] != nil {
			columns[index].timed++
			if clock >= 0 && columns[clock] != nil {
				columns[clock].clocked++
			}
		}
	}
}

// addField tallies f, and reports whether it is surely a plain number.
func (s *Sample) addField(c *tally, f *field.Field) (isPlain bool) {
	c.cells++
	text := f.Text
	if c.usualMark != 0 && f.Kind == field.Text && len(text) > 0 && len(text) <= mostSigns {
		if count, mark := countSigns(text), signs[c.usualMark]; count&^(mostSigns*mark) == 0 {
			return count <= mark // 5.1.26 may be a date
		}
	}
	if c.usualTime != "" && f.Kind == field.Text && differInDigitsOnly(text, c.usualTime) {
		c.trackText(text, s.records)
		c.shapes[timestamp.DateTime]++
		s.redundant = s.redundant && c.shapes[timestamp.DateTime] == c.cells
		return false
	}
	// 2021-01 is a month, and not 20:21 with an offset.
	if c.mayBeClock && len(text) > 0 && len(text) <= len("10.30.00") && bytes.IndexByte(text, ':') < 0 && isTimeOfDay(text) && bytes.IndexByte(text, '-') != len("2021") {
		c.clocks++
	}
	switch f.Kind {
	case field.Number:
		c.addNumber(f.Number, s.records)
	case field.Null:
		c.blanks++
	case field.Bool:
		c.booleans++
	default:
		// Once the decimal mark is known to be a point, plain numbers need no closer look.
		x, n := literal.ScanNumber(text)
		isPlain = n == len(text) && n > 0 && f.Kind == field.Text
		if isPlain && (c.marks[field.Point] > c.marks[field.Comma] || bytes.IndexByte(text, '.') < 0) {
			c.addNumber(x, s.records)
		} else {
			s.addText(c, f, bytes.TrimSpace(text))
		}
	}
	if c.numbers == enoughNumbers && c.fluctuates() {
		c.usualMark = map[field.Mark]byte{field.Point: '.', field.Comma: ','}[c.marks.proven()]
	}
	s.redundant = s.redundant && isPlain && c.timed >= enoughNumbers && c.numbers == c.cells && c.isEpoch()
	return isPlain
}

// enoughNumbers is how many fluctuating numbers prove that a field is a variable, and how many
// times that it is a time. After that, only values that are written in another way are tallied.
const enoughNumbers = 1000

// A number's signs are its bytes other than digits. One uint32 counts them, in a byte for each kind.
const (
	pointSign = 1 << (8 * iota)
	commaSign
	otherSign

	mostSigns = 0xff
)

var signs = func() (all [256]uint32) {
	for b := range all {
		if b < '0' || b > '9' {
			all[b] = otherSign
		}
	}
	all['.'], all[','] = pointSign, commaSign
	return all
}()

// countSigns counts the signs in text, except a leading minus. It uses a table because
// the processor cannot predict branches on the digits of readings.
func countSigns(text []byte) (count uint32) {
	for _, b := range text {
		count += signs[b]
	}
	if text[0] == '-' {
		count -= otherSign
	}
	return count
}

func differInDigitsOnly(text []byte, usual string) bool {
	if len(text) != len(usual) {
		return false
	}
	for i, b := range text {
		if b != usual[i] && signs[b]|signs[usual[i]] != 0 {
			return false
		}
	}
	return true
}

func (s *Sample) addText(c *tally, f *field.Field, text []byte) {
	number, isFlagged := field.CutFlag(text)
	x, shown, isNumber := field.ParseWritten(number, c.Mark)
	plain, isPlain := field.ParseNumber(text)
	switch {
	case len(text) == 0 && f.Kind != field.Text:
		return
	case isPlain && math.IsNaN(plain) && f.Kind == field.Text, s.mapper.IsMissing(&c.Notation, math.NaN(), text):
		c.blanks++
		return
	case f.Kind == field.Label:
		c.addWord(text, s.records)
		return
	case isNumber:
		_, isRead := c.Parse(number, false, s.separator)
		if c.needsMark = c.needsMark || !isRead; isFlagged {
			c.flagged = cmp.Or(c.flagged, string(text))
		}
	case isPlain: // with more digits than any locale writes
		x = plain
	default:
		if shape := timestamp.ShapeOf(text); shape > timestamp.Number {
			c.addTime(text, shape, s.records)
			return
		}
		// Text such as 16/03 is recognised as a date only with a time of day after it.
		if c.Time.Date && timestamp.ShapeOf([]byte(string(text)+" 00:00")) == timestamp.Yearless {
			c.addTime([]byte(string(text)+" 00:00"), timestamp.Date, s.records)
			return
		}
		var unit string
		if x, unit, shown, isNumber = field.ParseQuantity(text, c.Mark); !isNumber {
			c.addWord(text, s.records)
			return
		}
		c.addUnit(unit, text, x)
		c.needsMark = c.needsMark || shown == field.MaybeComma
	}
	if c.marks[shown]++; shown == field.MaybeComma && c.doubtful == "" {
		c.doubtful = string(text)
	}
	c.addNumber(x, s.records)
}

// mark returns the decimal mark that most of the fields prove, if any does.
func (s *Sample) mark() field.Mark {
	var votes marks
	for _, c := range s.tallies {
		if c.numeric() {
			votes[c.marks.proven()]++
		}
	}
	return votes.proven()
}

// marks counts the numbers that show each decimal mark by how they are written.
type marks [field.MaybeComma + 1]int

func (m *marks) proven() field.Mark {
	switch {
	case m[field.Comma] > m[field.Point]:
		return field.Comma
	case m[field.Point] > 0:
		return field.Point
	}
	return field.NoMark
}

// tally holds the statistics of one field's values.
type tally struct {
	*decode.FieldRules
	name, remarks string
	position      int
	rowNames      bool
	mayBeClock    bool // its name suggests a time of day
	candidate     bool // neither the settings nor an envelope rule it out as a variable

	cells, blanks, numbers, words, booleans int
	shapes                                  [timestamp.DateTime + 1]int
	timed, clocked                          int // records in which the Mapper took it for the time, and for the time of day

	word string // its text, if all of its words are the same

	marks     marks
	needsMark bool   // some number is read only with input.decimal
	usualMark byte   // the decimal mark that enoughNumbers have shown, if any
	doubtful  string // the first number that depends on the mark
	flagged   string // the first number that has a flag after it

	quantities, zeros int       // numbers that have a unit, and zeros that have none
	unit              string    // the base unit of the first
	examples          [2]string // the first, and the first with another base unit

	fractions, months     int // numbers that are not whole, and those of them such as 2026.01
	low, high, last, step float64
	steady                int // steps equal to the one before, and not 0
	rises, falls, changes int
	lastText              uint64 // the hash of the last text
	// The sums of the positions of the records in which the value changed, and in which it fell.
	// Two fields with equal sums and counts are taken to have changed in the same records.
	changedAt, fellAt int

	orders    [3]int    // dates that prove each timestamp.Order
	proofs    [3]string // the first of each
	ambiguous string    // the first date that reads differently in the two
	usualTime string    // an example after enoughNumbers times, if day and month cannot be confused
	clocks    int       // values that can be read as a time of day, as 10.30.00 and 1030 can
}

func (c *tally) times() int {
	return c.shapes[timestamp.Clock] + c.shapes[timestamp.Yearless] + c.shapes[timestamp.Date] + c.shapes[timestamp.DateTime]
}

func (c *tally) empty() bool { return c.numbers+c.words+c.booleans+c.times() == 0 }

// numeric reports whether c holds readings. Many words, such as "offline", do
// not outweigh measured values, but they do outweigh labels such as "101".
func (c *tally) numeric() bool {
	return (c.numbers > c.words+c.booleans+c.times() || c.fractions >= 10 && c.fractions > c.times()) && !c.mixesUnits()
}

// mixesUnits reports whether c's numbers cannot be put on one scale. A few that
// have a unit among many that have none are remarks, such as "3 approx".
func (c *tally) mixesUnits() bool {
	return c.hasUnits() && (c.examples[1] != "" || c.unit != "" && c.quantities+c.zeros < c.numbers)
}

func (c *tally) hasUnits() bool {
	return c.quantities > 0 && (c.unit == "" || 10*c.quantities > c.numbers)
}

// shape returns the kind of time that most of c's values are, or Other.
func (c *tally) shape() timestamp.Shape {
	switch {
	case c.times() <= c.numbers+c.words:
		return timestamp.Other
	case c.shapes[timestamp.Clock] > c.times()/2 || c.position > 0 && c.isClock():
		return timestamp.Clock
	case c.shapes[timestamp.DateTime]+c.shapes[timestamp.Yearless] > 0: // spreadsheets leave out midnight
		return timestamp.DateTime
	}
	return timestamp.Date
}

// isClock reports whether nearly all of c's values are times of day.
func (c *tally) isClock() bool { return c.clocks > 0 && 20*c.clocks >= 19*(c.numbers+c.times()) }

func isTimeOfDay(text []byte) bool {
	_, ok := timestamp.TimeOfDay(text)
	return ok
}

func (c *tally) addNumber(x float64, at int) {
	if math.IsNaN(x) {
		c.blanks++
		return
	}
	if step := x - c.last; c.numbers > 0 {
		if step != 0 {
			c.changes, c.changedAt = c.changes+1, c.changedAt+at
			if math.Abs(step-c.step) <= 1e-6*math.Abs(step) {
				c.steady++
			}
		}
		if step > 0 {
			c.rises++
		} else if step < 0 {
			c.falls, c.fellAt = c.falls+1, c.fellAt+at
		}
		if c.numbers == 1 || 2*c.steady < c.numbers { // the usual step, once there is one
			c.step = step
		}
	}
	if x != math.Trunc(x) {
		c.fractions++
		if month := 100 * (x - math.Trunc(x)); 1850 < x && x < 2100 && 0.5 < month && month < 12.5 && math.Abs(month-math.Round(month)) < 1e-6 {
			c.months++
		}
	} else if x == 0 {
		c.zeros++
	}
	c.numbers, c.last, c.low, c.high = c.numbers+1, x, min(c.low, x), max(c.high, x)
}

func (c *tally) addUnit(unit string, text []byte, x float64) {
	if c.quantities++; c.quantities == 1 {
		c.unit, c.examples[0] = unit, string(text)
	} else if unit != c.unit && c.examples[1] == "" {
		c.examples[1] = string(text)
	}
	if x == 0 {
		c.zeros-- // addNumber counts it
	}
}

var textSeed = maphash.MakeSeed()

// trackText counts a change if text differs from the field's previous text.
func (c *tally) trackText(text []byte, at int) {
	hash := maphash.Bytes(textSeed, text)
	if hash != c.lastText && c.lastText != 0 {
		c.changes, c.changedAt = c.changes+1, c.changedAt+at
	}
	c.lastText = hash
}

func (c *tally) addWord(text []byte, at int) {
	if _, ok := decode.ParseBool(text); ok {
		c.booleans++
		return
	}
	if c.words++; c.words == 1 {
		c.word = string(text[:min(len(text), field.MaxName)])
	} else if c.word != string(text) {
		c.word = ""
	}
	c.trackText(text, at)
}

func (c *tally) addTime(text []byte, shape timestamp.Shape, at int) {
	c.trackText(text, at)
	c.shapes[shape]++
	if shape == timestamp.Clock {
		if isTimeOfDay(text) { // unlike 59:30.5, a spreadsheet's minutes and seconds
			c.clocks++
		}
		return
	}
	switch order, matters := timestamp.OrderOf(text); {
	case !matters:
		if shape == timestamp.DateTime && c.shapes[shape] == enoughNumbers {
			c.usualTime = string(text)
		}
	case order != timestamp.UnknownOrder:
		if c.orders[order]++; c.proofs[order] == "" {
			c.proofs[order] = string(text)
		}
	case c.ambiguous == "":
		if _, err := (timestamp.Parser{}).ParseDate(text); errors.Is(err, timestamp.ErrAmbiguous) {
			c.ambiguous = string(text)
		}
	}
}

// nameHas reports whether c's name, in lower case, holds one of the parts.
func (c *tally) nameHas(parts ...string) bool {
	name := strings.ToLower(c.name)
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(name, part) })
}

type tallies []*tally

func (cs tallies) first(is func(*tally) bool) *tally {
	if i := slices.IndexFunc(cs, is); i >= 0 {
		return cs[i]
	}
	return nil
}

func (cs tallies) only(is func(*tally) bool) tallies {
	return slices.DeleteFunc(slices.Clone(cs), func(c *tally) bool { return !is(c) })
}

func (cs tallies) names() (names []string) {
	for _, c := range cs {
		names = append(names, c.name)
	}
	return names
}
