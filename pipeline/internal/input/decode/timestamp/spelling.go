package timestamp

import (
	"bytes"
	"strings"
	"time"
)

// spelling holds the parts of a written time, not yet checked against the
// calendar.
type spelling struct {
	hasDate, hasClock, hasOffset bool
	needsOrder                   bool // day and month are as written, and may have to swap

	year, month, day           int
	hour, minute, second, nano int
	offset                     int    // seconds east of UTC
	abbreviation               []byte // of a zone, where no offset is given
}

// scan reads
//
//	[weekday] date [clock [AM|PM] [zone]]
//	[weekday] month day clock [zone] [year]
//	clock [AM|PM] [zone]
func scan(text []byte) (s spelling, ok bool) {
	c := cursor{text: text}
	switch {
	case !s.scanDate(&c):
		s, c.at = spelling{}, 0
	case c.done():
		return s, s.year >= 0
	case strings.IndexByte("Tt_:-", c.peek()) >= 0:
		c.at++
	default:
		c.skipSpaces()
	}
	if !s.scanClock(&c) || !s.scanZone(&c) {
		return s, false
	}
	if s.year < 0 && !c.done() {
		c.skipSpaces()
		if c.countDigits() != 4 {
			return s, false
		}
		s.year, _ = c.number(4)
	}
	return s, c.done()
}

func (s *spelling) scanDate(c *cursor) bool {
	s.hasDate = true
	if word := c.word(); isWeekday(word) {
		c.skipSpaces()
	} else {
		c.at = 0
	}
	switch c.countDigits() {
	case 0:
		return s.scanMonthFirst(c)
	case 1, 2:
		return s.scanYearLast(c)
	case 4:
		return s.scanYearFirst(c)
	case 8, 12, 14:
		s.year, _ = c.number(4)
		s.month, _ = c.number(2)
		s.day, _ = c.number(2)
		return true
	}
	return false
}

// scanYearFirst reads 2026-01-05, 2026/1/5, 2026 01 05, 2026-Jan-05, 2026-01 or a period.
func (s *spelling) scanYearFirst(c *cursor) bool {
	s.year, _ = c.number(4)
	separator := c.peek()
	if !isSeparator(separator) && separator != ' ' {
		return s.scanPeriod(c)
	}
	c.at++
	var width int
	if s.month, width = c.number(2); width == 0 {
		if s.scanPeriod(c) {
			return true
		}
		if s.month = monthNamed(c.word()); s.month == 0 {
			return false
		}
	}
	if c.done() {
		s.day = 1
		return separator != '.' && (separator != ' ' || width == 0) && width != 1 && s.month <= 12
	}
	if !c.skip(separator) {
		return false
	}
	s.day, width = c.number(2)
	return width > 0
}

// scanPeriod reads what follows the year in 2026Q1 and 2026M01, as statistical
// offices write them, if that is all that is left.
func (s *spelling) scanPeriod(c *cursor) bool {
	rest := *c
	rest.skip(' ')
	isQuarter := rest.skip('Q')
	isMonth := !isQuarter && rest.skip('M')
	n, width := rest.number(2)
	switch {
	case !rest.done() || n == 0 || s.year < 1678 || s.year > 2261:
		return false
	case isQuarter && width == 1 && n <= 4:
		s.month = 3*n - 2
	case isMonth && n <= 12:
		s.month = n
	default:
		return false
	}
	s.day, *c = 1, rest
	return true
}

// scanYearLast reads 05/01/2026, 5.1.26, 05 01 2026, 05-Jan-2026 or 5 January 2026, or 05/01
// if a clock follows.
func (s *spelling) scanYearLast(c *cursor) bool {
	s.day, _ = c.number(2)
	separator := c.peek()
	if !isSeparator(separator) && separator != ' ' {
		return false
	}
	c.at++
	if separator == '/' && c.countDigits() == 4 { // 01/2026
		s.month, s.day = s.day, 1
		return s.scanYear(c) && c.done() && s.month <= 12 && s.year >= 1678
	}
	var width int
	if s.month, width = c.number(2); width > 0 {
		s.needsOrder = true
	} else if s.month = monthNamed(c.word()); s.month == 0 {
		return false
	}
	if separator == ' ' && s.needsOrder {
		return c.skip(' ') && c.countDigits() == 4 && s.scanYear(c) && s.year >= 1678
	}
	if separator != ' ' && c.peek() == ' ' {
		c.skipSpaces()
		return s.lacksYear(c)
	}
	return c.skip(separator) && (separator == ' ' && s.lacksYear(c) || s.scanYear(c))
}

// lacksYear reports whether a clock comes next, and if so makes the year negative.
func (s *spelling) lacksYear(c *cursor) bool {
	if end := c.at + c.countDigits(); end < len(c.text) && c.text[end] == ':' {
		s.year = -1
	}
	return s.year < 0
}

// scanMonthFirst reads "Jan 5, 2026", "Jan 2026", or "Jan 5" if a clock follows, in which
// case the year is left negative for scan to find at the end.
func (s *spelling) scanMonthFirst(c *cursor) bool {
	if s.month = monthNamed(c.word()); s.month == 0 {
		return false
	}
	c.skip('.')
	c.skip('-')
	c.skipSpaces()
	if c.countDigits() == 4 {
		s.day = 1
		return s.scanYear(c) && c.done()
	}
	var width int
	if s.day, width = c.number(2); width == 0 {
		return false
	}
	c.skip('-')
	c.skipSpaces()
	return s.lacksYear(c) || s.scanYear(c)
}

func (s *spelling) scanYear(c *cursor) bool {
	width := c.countDigits()
	s.year, _ = c.number(4)
	if width == 2 { // as in POSIX: 1969 to 2068
		s.year = 1969 + (s.year+31)%100
	}
	return width == 2 || width == 4
}

// scanClock reads 10:00, 10:00:00.25 and, after a date, 10.00.00 and 100000.
func (s *spelling) scanClock(c *cursor) bool {
	s.hasClock = true
	digits := c.countDigits()
	s.hour, _ = c.number(2)
	var width int
	switch separator := c.peek(); {
	case s.hasDate && (digits == 4 || digits == 6):
		s.minute, _ = c.number(2)
		s.second, width = c.number(2)
	case digits > 0 && digits <= 2 && (separator == ':' || s.hasDate && (separator == '.' || separator == '-')):
		c.at++
		if s.minute, width = c.number(2); width == 0 {
			return false
		}
		width = 0
		if c.skip(separator) {
			if s.second, width = c.number(2); width == 0 {
				return false
			}
		}
	default:
		return false
	}
	// Some loggers put a colon before their milliseconds.
	if width > 0 && (c.skip('.') || c.skip(',') || len(c.text)-c.at == len(":250") && c.skip(':')) {
		if s.nano, width = c.number(9); width == 0 {
			return false
		}
		for ; width < 9; width++ {
			s.nano *= 10
		}
		c.at += c.countDigits()
	}
	return s.scanAMPM(c)
}

func (s *spelling) scanAMPM(c *cursor) bool {
	c.skipSpaces()
	start := c.at
	word := c.word()
	if len(word) != 2 || word[1]|0x20 != 'm' || word[0]|0x20 != 'a' && word[0]|0x20 != 'p' {
		c.at = start
		return true
	}
	if s.hour > 12 {
		return false
	}
	s.hour %= 12
	if word[0]|0x20 == 'p' {
		s.hour += 12
	}
	c.skipSpaces()
	return true
}

// scanZone reads Z, CET, +01:00, GMT+0100, and an offset followed by a name as
// Go, Java and JavaScript print it.
func (s *spelling) scanZone(c *cursor) bool {
	s.abbreviation = c.word()
	s.hasOffset = isUTC(string(s.abbreviation))
	if b := c.peek(); b == '+' || b == '-' {
		if len(s.abbreviation) > 0 && !s.hasOffset {
			return false
		}
		if s.offset, s.hasOffset = c.offset(); !s.hasOffset {
			return false
		}
		c.skipSpaces()
		c.word()
	}
	if b, last := c.peek(), c.text[len(c.text)-1]; s.hasOffset && (b == '[' && last == ']' || b == '(' && last == ')') {
		c.at = len(c.text)
	}
	return len(s.abbreviation) <= 5
}

func isSeparator(b byte) bool { return b == '-' || b == '/' || b == '.' }

func isUTC(name string) bool {
	return name == "Z" || name == "z" || name == "UTC" || name == "GMT" || name == "UT"
}

// abbreviates reports whether word is name, or its first three letters or more.
func abbreviates(word []byte, name string) bool {
	return len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(string(word), name[:len(word)])
}

func isWeekday(word []byte) bool {
	for d := time.Sunday; d <= time.Saturday && len(word) > 0; d++ {
		if abbreviates(word, d.String()) {
			return true
		}
	}
	return false
}

// monthNamed returns 1 to 12, or 0 if word is no English month.
func monthNamed(word []byte) int {
	for m := time.January; m <= time.December; m++ {
		if abbreviates(word, m.String()) {
			return int(m)
		}
	}
	return 0
}

func (s *spelling) provenOrder() Order {
	switch {
	case s.day > 12 && s.month <= 12:
		return DayFirst
	case s.month > 12 && s.day <= 12:
		return MonthFirst
	}
	return UnknownOrder
}

// applyOrder swaps day and month if the date is written month first.
func (s *spelling) applyOrder(order Order) error {
	if !s.needsOrder {
		return nil
	}
	if order == UnknownOrder {
		order = s.provenOrder()
	}
	if order == UnknownOrder && s.day != s.month && s.day <= 12 {
		return ErrAmbiguous
	}
	if order == MonthFirst {
		s.day, s.month = s.month, s.day
	}
	return nil
}

// valid allows a leap second, and 24:00, with which loggers end a day.
func (s *spelling) valid() bool {
	if s.month < 1 || s.month > 12 || s.day < 1 || s.minute > 59 || s.second > 60 {
		return false
	}
	if s.day > 28 && s.day > time.Date(s.year, time.Month(s.month+1), 0, 0, 0, 0, 0, time.UTC).Day() {
		return false
	}
	return s.hour < 24 || s.hour == 24 && s.minute+s.second+s.nano == 0
}

func (s *spelling) nanoseconds(zone *time.Location) (int64, error) {
	if !s.valid() {
		return 0, ErrCalendar
	}
	in := func(zone *time.Location, offset int) time.Time {
		return time.Date(s.year, time.Month(s.month), s.day, s.hour, s.minute, s.second-offset, s.nano, zone)
	}
	if s.hasOffset {
		return Nanoseconds(in(time.UTC, s.offset))
	}
	t := in(zone, 0)
	if len(s.abbreviation) == 0 {
		return Nanoseconds(t)
	}
	// An abbreviation is looked up among those that the configured zone uses that year. It
	// also resolves the hour that is repeated when daylight saving time ends.
	for _, months := range [...]int{0, -4, 4, -8} {
		if name, offset := t.AddDate(0, months, 0).Zone(); bytes.EqualFold(s.abbreviation, []byte(name)) {
			return Nanoseconds(in(time.UTC, offset))
		}
	}
	return 0, ErrZone
}
