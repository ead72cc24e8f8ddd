package decode

import (
	"bytes"
	"errors"
	"hash/maphash"
	"math"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// Survey tallies each field over many records, to learn what no one record can
// show. Give the records to its Mapper, which yields none, and then call Settle.
type Survey struct {
	*Mapper
	cfg       *config.Config
	records   int
	separator byte
	hasKafka  bool // the records have Kafka timestamps
	familiar  bool
	tallies   tallies
	byName    map[string]*tally
}

// NewSurvey turns a Mapper that has read nothing yet into a Survey.
func NewSurvey(cfg *config.Config, m *Mapper) *Survey {
	m.survey = &Survey{Mapper: m, cfg: cfg, byName: make(map[string]*tally)}
	m.doc.Limits.Fields = max(m.doc.Limits.Fields, manyFields) // Settle may yet leave most of them out
	return m.survey
}

// Heading passes on what a table's header says of a column besides its name.
func (s *Survey) Heading(name, remarks string, isRowNames bool) {
	if c := s.tally(name); c != nil {
		c.remarks, c.rowNames = remarks, isRowNames
	}
}

// Undecided reports whether more records might settle an open question.
func (s *Survey) Undecided() bool {
	return slices.ContainsFunc(s.tallies, func(c *tally) bool {
		return s.separator != 0 && c.cells > 0 && c.empty() ||
			c.ambiguous != "" && c.order() == timestamp.Unsettled && s.rules.TimeLayout == "auto" ||
			c.marks[field.MaybeComma] > 0 && s.mark() == field.NoMark && len(s.rules.Decimal) == 0
	})
}

// Familiar reports whether the last record had nothing but readings and a time, each in a
// field that has been settled. More records that are spelt like it would change nothing.
func (s *Survey) Familiar() bool { return s.familiar }

// tally returns the tally for a name, or nil if there are too many.
func (s *Survey) tally(name string) *tally {
	c := s.byName[name]
	if c == nil && len(s.tallies) < manyFields {
		c = &tally{name: name, position: len(s.tallies), low: math.Inf(1), high: math.Inf(-1), verdict: s.judge(name)}
		c.mayBeClock = c.isCalled("time", "zeit", "hora", "heure", "hhmm")
		s.tallies, s.byName[name] = append(s.tallies, c), c
	}
	return c
}

func (s *Survey) add(p *plan, fields []field.Field, o *Origin) {
	if p.metric { // which states its types and its time
		return
	}
	s.records++
	s.separator, s.hasKafka = o.Separator, !o.Time.IsZero()
	for i := len(p.tallies); i < len(fields); i++ {
		c := s.tally(p.names[i])
		if p.tallies = append(p.tallies, c); c != nil {
			c.candidate = c.candidate || p.ignored[i] == "" || p.ignored[i] == c.unlikely
		}
	}
	bare := s.timeIsSpelt(p)
	s.familiar = true
	for i, c := range p.tallies {
		bare = c != nil && s.addField(c, &fields[i]) && bare
	}
	if bare {
		return
	}
	if t, clock := s.findTime(p, fields, o); t != nil && p.tallies[t.index] != nil {
		p.tallies[t.index].timed++
		if clock != nowhere && p.tallies[clock] != nil {
			p.tallies[clock].clocked++
		}
	}
}

// addField tallies f, and reports whether it is surely a plain number.
func (s *Survey) addField(c *tally, f *field.Field) (isPlain bool) {
	c.cells++
	text := f.Text
	if c.usualMark != 0 && f.Kind == field.Text && len(text) > 0 && len(text) <= mostSigns {
		if count, mark := countSigns(text), signs[c.usualMark]; count&^(mostSigns*mark) == 0 {
			return count <= mark // 5.1.26 may be a date
		}
	}
	if c.usualTime != "" && f.Kind == field.Text && differInDigitsOnly(text, c.usualTime) {
		c.follow(text, s.records)
		c.shapes[timestamp.DateTime]++
		s.familiar = s.familiar && c.shapes[timestamp.DateTime] == c.cells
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
		// Once a point is proven, plain numbers have nothing more to say of the mark.
		x, n := literal.ScanNumber(text)
		isPlain = n == len(text) && n > 0 && f.Kind == field.Text
		if isPlain && (c.marks[field.Point] > c.marks[field.Comma] || bytes.IndexByte(text, '.') < 0) {
			c.addNumber(x, s.records)
		} else {
			s.addText(c, f, bytes.TrimSpace(text))
		}
	}
	if c.numbers == enoughNumbers && c.wavers() {
		c.usualMark = map[field.Mark]byte{field.Point: '.', field.Comma: ','}[c.marks.proven()]
	}
	s.familiar = s.familiar && isPlain && c.timed >= enoughNumbers && c.numbers == c.cells && c.isEpoch()
	return isPlain
}

// enoughNumbers that go up and down make a field one of readings, and as many times make
// it one of times. From then on, only its values that are written in another way are looked at.
const enoughNumbers = 1000

// The bytes of a number that are no digits are counted in one word, with a byte for each kind.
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

// countSigns sums the signs in text, a leading minus aside. It uses a table because
// branches on readings cannot be predicted.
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

func (s *Survey) addText(c *tally, f *field.Field, text []byte) {
	x, shown, isNumber := field.ParseWritten(text, c.mark)
	plain, isPlain := field.ParseNumber(text)
	switch {
	case len(text) == 0 && f.Kind != field.Text:
		return
	case isPlain && math.IsNaN(plain) && f.Kind == field.Text, s.isMissing(&c.notation, math.NaN(), text):
		c.blanks++
		return
	case f.Kind == field.Label:
		c.addWord(text, s.records)
		return
	case isNumber:
		_, isRead := c.parse(text, false, s.separator)
		c.needsMark = c.needsMark || !isRead
	case isPlain: // with more digits than any locale writes
		x = plain
	default:
		if shape := timestamp.ShapeOf(text); shape > timestamp.Number {
			c.addTime(text, shape, s.records)
			return
		}
		// A date such as 16/03 is one only with a time of day.
		if c.time.date && timestamp.ShapeOf([]byte(string(text)+" 00:00")) == timestamp.Yearless {
			c.addTime([]byte(string(text)+" 00:00"), timestamp.Date, s.records)
			return
		}
		var unit string
		if x, unit, shown, isNumber = field.ParseQuantity(text, c.mark); !isNumber {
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
func (s *Survey) mark() field.Mark {
	var votes marks
	for _, c := range s.tallies {
		if c.numeric() {
			votes[c.marks.proven()]++
		}
	}
	return votes.proven()
}

// marks counts the numbers whose spelling shows each mark.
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

// tally sums up the values under one name.
type tally struct {
	*verdict
	name, remarks string
	position      int
	rowNames      bool
	mayBeClock    bool // by its name
	candidate     bool // neither the settings nor an envelope rule it out as a variable

	cells, blanks, numbers, words, booleans int
	shapes                                  [timestamp.DateTime + 1]int
	timed, clocked                          int // records that took it for their time, or time of day

	word string // the only one, if all are the same

	marks     marks
	needsMark bool   // some number is read only with input.decimal
	usualMark byte   // once it has enoughNumbers, if they prove one
	doubtful  string // the first number that depends on the mark

	quantities, zeros int       // numbers that have a unit, and zeros that have none
	unit              string    // the base unit of the first
	examples          [2]string // the first, and the first with another base unit

	fractions             int // numbers that are not whole
	low, high, last, step float64
	steady                int // steps equal to the one before, and not 0
	rises, falls, changes int
	lastText              uint64 // its hash
	// The sums of the numbers of the records at which the value changed, and fell.
	// Two fields with equal sums and counts did so together.
	changedAt, fellAt int

	orders    [3]int    // dates that prove each timestamp.Order
	proofs    [3]string // the first of each
	ambiguous string    // the first date that reads differently in the two
	usualTime string    // once it has enoughNumbers of them, if day and month cannot be confused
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

func (c *tally) follow(text []byte, at int) {
	hash := maphash.Bytes(textSeed, text)
	if hash != c.lastText && c.lastText != 0 {
		c.changes, c.changedAt = c.changes+1, c.changedAt+at
	}
	c.lastText = hash
}

func (c *tally) addWord(text []byte, at int) {
	if _, ok := parseBool(text); ok {
		c.booleans++
	} else {
		if c.words++; c.words == 1 {
			c.word = string(text[:min(len(text), field.MaxName)])
		} else if c.word != string(text) {
			c.word = ""
		}
		c.follow(text, at)
	}
}

func (c *tally) addTime(text []byte, shape timestamp.Shape, at int) {
	c.follow(text, at)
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
	case order != timestamp.Unsettled:
		if c.orders[order]++; c.proofs[order] == "" {
			c.proofs[order] = string(text)
		}
	case c.ambiguous == "":
		if _, err := (timestamp.Parser{}).ParseDate(text); errors.Is(err, timestamp.ErrAmbiguous) {
			c.ambiguous = string(text)
		}
	}
}

// isCalled reports whether c's name, in lower case, holds one of the parts.
func (c *tally) isCalled(parts ...string) bool {
	name := strings.ToLower(c.name)
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(name, part) })
}

// tallies is a list to choose from.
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
