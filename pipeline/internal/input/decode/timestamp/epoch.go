package timestamp

import (
	"math"
	"time"
)

// epoch is the decimal number ±digits × 10^exponent. Epoch times are read in
// integers because a float64 cannot hold today's time to the nanosecond.
type epoch struct {
	negative bool
	digits   uint64
	exponent int
	whole    int // how many digits stand before the decimal point
}

func scanEpoch(text []byte) (n epoch, ok bool) {
	c := cursor{text: text}
	n.negative = c.skip('-')
	seen := n.push(&c, 0)
	if c.skip('.') {
		seen = n.push(&c, -1) || seen
	}
	if c.skip('e') || c.skip('E') {
		sign := 1
		if !c.skip('+') && c.skip('-') {
			sign = -1
		}
		e, width := c.number(3)
		n.exponent += sign * e
		seen = seen && width > 0
	}
	n.whole += n.exponent
	return n, seen && c.done()
}

// push appends the digits that come next, and reports whether there were any. Each adds
// shift to the exponent: 0 before the decimal point, and -1 after it.
func (n *epoch) push(c *cursor, shift int) bool {
	rest, digits, whole, i := c.text[c.at:], n.digits, n.whole, 0
	for ; i < len(rest) && isDigit(rest[i]); i++ {
		if digits >= 1e18 {
			n.exponent++ // the digit is below a nanosecond, or the number out of range
		} else if digits = digits*10 + uint64(rest[i]-'0'); digits > 0 {
			whole++
		}
	}
	n.digits, n.whole, n.exponent, c.at = digits, whole, n.exponent+shift*i, c.at+i
	return i > 0
}

// nanoseconds converts n from a unit. If that is 0, it uses the coarsest unit that puts n
// before the year 5138, which is right for every time since March 1973.
func (n epoch) nanoseconds(unit time.Duration) (int64, error) {
	if unit == 0 {
		unit = time.Second
		for whole := n.whole; whole > 11 && unit > 1; whole -= 3 {
			unit /= 1000
		}
	}
	digits, exponent := n.digits, n.exponent
	for ; unit > 1; unit /= 10 {
		exponent++
	}
	for ; exponent < 0 && digits > 0; exponent++ {
		digits /= 10
	}
	for ; exponent > 0 && digits > 0; exponent-- {
		if digits > math.MaxInt64/10 {
			return 0, ErrRange
		}
		digits *= 10
	}
	if digits > math.MaxInt64 {
		return 0, ErrRange
	}
	if n.negative {
		return -int64(digits), nil
	}
	return int64(digits), nil
}

// IsRecentEpoch reports whether x, read as seconds, milliseconds, microseconds or
// nanoseconds, is a time between 2001 and 2065. Few readings fall in those ranges.
func IsRecentEpoch(x float64) bool {
	for low := 1e9; low <= 1e18 && x >= low; low *= 1000 {
		if x < 3*low {
			return true
		}
	}
	return false
}

// isCompactDateTime reports whether a number has the form 20260105100000. As
// milliseconds it would lie after the year 2500, so there is no doubt.
func isCompactDateTime(text []byte) bool {
	c := cursor{text: text}
	return len(text) >= 14 && (string(text[:2]) == "19" || string(text[:2]) == "20") && c.countDigits() == 14
}
