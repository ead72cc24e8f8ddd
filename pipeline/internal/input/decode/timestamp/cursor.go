package timestamp

// cursor steps through a text.
type cursor struct {
	text []byte
	at   int
}

func isDigit(b byte) bool  { return b-'0' <= 9 }
func isLetter(b byte) bool { return b|0x20-'a' < 26 }

func (c *cursor) done() bool { return c.at >= len(c.text) }

// peek returns the next byte, or 0 at the end.
func (c *cursor) peek() byte {
	if c.done() {
		return 0
	}
	return c.text[c.at]
}

// skip consumes b if it comes next.
func (c *cursor) skip(b byte) bool {
	if c.done() || c.text[c.at] != b {
		return false
	}
	c.at++
	return true
}

// skipSpaces consumes spaces and commas, and the narrow no-break space that newer locale
// data puts before AM and PM.
func (c *cursor) skipSpaces() {
	const narrow = "\u202f"
	for c.peek() == ' ' || c.peek() == ',' {
		c.at++
	}
	if rest := c.text[c.at:]; len(rest) >= len(narrow) && string(rest[:len(narrow)]) == narrow {
		c.at += len(narrow)
	}
}

// countDigits returns how many digits come next, and consumes none.
func (c *cursor) countDigits() int {
	end := c.at
	for end < len(c.text) && isDigit(c.text[end]) {
		end++
	}
	return end - c.at
}

// number reads at most maxDigits digits, and returns their value and their count.
func (c *cursor) number(maxDigits int) (n, width int) {
	for rest := c.text[c.at:]; width < min(maxDigits, len(rest)) && isDigit(rest[width]); width++ {
		n = n*10 + int(rest[width]-'0')
	}
	c.at += width
	return n, width
}

// word reads letters.
func (c *cursor) word() []byte {
	start := c.at
	for isLetter(c.peek()) {
		c.at++
	}
	return c.text[start:c.at]
}

// offset reads +1, +01, +0100 or +01:00 as seconds east of UTC.
func (c *cursor) offset() (seconds int, ok bool) {
	sign := 1
	if !c.skip('+') {
		if !c.skip('-') {
			return 0, false
		}
		sign = -1
	}
	hours, width := c.number(2)
	colon := c.skip(':')
	minutes, minuteWidth := c.number(2)
	ok = width > 0 && hours < 24 && minutes < 60 && (minuteWidth == 2 || minuteWidth == 0 && !colon)
	return sign * (hours*3600 + minutes*60), ok
}
