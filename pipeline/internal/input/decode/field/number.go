package field

import (
	"bytes"
	"math"
	"unicode/utf8"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// ParseNumber reads a decimal number that is all of text, spaces aside. It
// returns NaN and true for the usual spellings of "no reading": an empty text,
// NA, N/A, NaN, null, None, infinities and the like, in any case.
func ParseNumber(text []byte) (float64, bool) {
	text = bytes.TrimSpace(text)
	if x, n := literal.ScanNumber(text); n == len(text) && n > 0 {
		return x, true
	}
	return math.NaN(), meansMissing(text)
}

func meansMissing(text []byte) bool {
	if len(text) > len("-infinity") {
		return false
	}
	for len(text) > 0 && (text[0] == '+' || text[0] == '-') {
		text = text[1:]
	}
	var lower [len("-infinity")]byte
	for i, b := range text {
		if 'A' <= b && b <= 'Z' {
			b += 'a' - 'A'
		}
		lower[i] = b
	}
	switch string(lower[:len(text)]) {
	case "", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nil", `\n`, "?", ".", "inf", "infinity",
		"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!":
		return true
	}
	return false
}

// Mark is a decimal mark, or the evidence for one in how a number is written.
type Mark uint8

// The marks.
const (
	NoMark     Mark = iota // 12 and 1 234 give no evidence
	Point                  // 1.5, 1,234.5, 1,234,567
	Comma                  // 1,5, 1.234,5, 1.234.567
	MaybePoint             // 1.234 is a whole number where the mark is a comma
	MaybeComma             // 1,234 is a whole number where the mark is a point
)

// maxNumber is the length of the longest cell that is tried as a number.
const maxNumber = 64

// AppendPlain appends the number in cell in the form that programs write. It undoes what
// spreadsheets and locales do: decimal commas, thousands separators, currency and percent
// signs, full-width digits, and the forms of a minus sign. It returns the mark that cell
// shows, and uses the mark given only if cell is ambiguous. If cell is not a number, ok
// is false.
func AppendPlain(dst, cell []byte, mark Mark) (plain []byte, shown Mark, ok bool) {
	if len(cell) > maxNumber {
		return dst, NoMark, false
	}
	var buf [maxNumber]byte
	body, negative := cutSign(appendASCII(buf[:0], cell))
	body, exponent := cutExponent(body)
	at, shown := findMark(body)
	if shown == MaybePoint && mark == Comma || shown == MaybeComma && mark == Point {
		at = len(body)
	}
	whole, fraction := body[:at], body[min(at+1, len(body)):]
	if len(whole)+len(fraction) == 0 || !allDigits(fraction) || !allDigits(whole) && !hasThousands(whole) {
		return dst, NoMark, false
	}
	if negative {
		dst = append(dst, '-')
	}
	if len(whole) == 0 {
		dst = append(dst, '0')
	}
	for _, c := range whole {
		if isDigit(c) {
			dst = append(dst, c)
		}
	}
	if len(fraction) > 0 {
		dst = append(append(dst, '.'), fraction...)
	}
	if len(exponent) > 0 {
		dst = append(append(dst, 'e'), exponent...)
	}
	return dst, shown, true
}

// ParseWritten returns the number that AppendPlain finds in text.
func ParseWritten(text []byte, mark Mark) (x float64, shown Mark, ok bool) {
	var buf [maxNumber + 2]byte
	plain, shown, ok := AppendPlain(buf[:0], text, mark)
	x, _ = literal.ScanNumber(plain)
	return x, shown, ok
}

// appendASCII appends cell with Unicode variants of ASCII characters replaced by those
// characters, and any currency or percent sign by $.
func appendASCII(dst, cell []byte) []byte {
	for len(cell) > 0 {
		r, size := rune(cell[0]), 1
		if r >= utf8.RuneSelf {
			r, size = utf8.DecodeRune(cell)
		}
		if '！' <= r && r <= '～' {
			r -= '！' - '!'
		}
		switch r {
		case '−', '–':
			r = '-'
		case '\u00a0', '\u2009', '\u202f':
			r = ' '
		case '’':
			r = '\''
		case '%', '€', '£', '¥', '₹':
			r = '$'
		}
		dst, cell = append(dst, byte(min(r, utf8.RuneSelf))), cell[size:]
	}
	return dst
}

// cutSign removes the sign and the symbols from around the digits.
func cutSign(b []byte) (body []byte, negative bool) {
	b = trimSymbols(b)
	switch last := len(b) - 1; {
	case last < 1 || isDigit(b[0]) && isDigit(b[last]):
		return b, false
	case b[0] == '(' && b[last] == ')':
		return trimSymbols(b[1:last]), true
	case b[0] == '-' || b[0] == '+':
		return trimSymbols(b[1:]), b[0] == '-'
	case b[last] == '-':
		return trimSymbols(b[:last]), true
	}
	return b, false
}

func trimSymbols(b []byte) []byte {
	for len(b) > 0 && (b[0] == '$' || b[0] == ' ') {
		b = b[1:]
	}
	for len(b) > 0 && (b[len(b)-1] == '$' || b[len(b)-1] == ' ') {
		b = b[:len(b)-1]
	}
	return b
}

// cutExponent also accepts Fortran's D, but only before a sign: 3D4 is likely an id.
func cutExponent(b []byte) (mantissa, exponent []byte) {
	i := len(b)
	for i > 0 && isDigit(b[i-1]) {
		i--
	}
	if i == len(b) || len(b)-i > 3 {
		return b, nil
	}
	signed := i > 0 && (b[i-1] == '-' || b[i-1] == '+')
	if signed {
		i--
	}
	if i > 0 && (b[i-1]|0x20 == 'e' || signed && b[i-1]|0x20 == 'd') {
		return b[:i-1], b[i:]
	}
	return b, nil
}

// findMark returns the index of the decimal mark, or len(b) if there is none.
func findMark(b []byte) (at int, shown Mark) {
	at = len(b) - 1
	for at >= 0 && b[at] != '.' && b[at] != ',' {
		at--
	}
	if at < 0 {
		return len(b), NoMark
	}
	same, maybe, other := Point, MaybePoint, Comma
	if b[at] == ',' {
		same, maybe, other = Comma, MaybeComma, Point
	}
	switch {
	case bytes.IndexByte(b[:at], b[at]) >= 0:
		return len(b), other
	case len(b)-at == 4 && hasThousands(b):
		return at, maybe
	}
	return at, same
}

// hasThousands reports whether b is digits in groups of three, with one kind of
// separator.
func hasThousands(b []byte) bool {
	lead := len(b) % 4
	if lead == 0 || len(b) < 5 || b[0] == '0' || !allDigits(b[:lead]) {
		return false
	}
	separator := b[lead]
	for b = b[lead:]; len(b) > 0; b = b[4:] {
		if b[0] != separator || !allDigits(b[1:4]) {
			return false
		}
	}
	return separator == ',' || separator == '.' || separator == ' ' || separator == '\''
}

func isDigit(c byte) bool { return c-'0' <= 9 }

func allDigits(b []byte) bool {
	for _, c := range b {
		if !isDigit(c) {
			return false
		}
	}
	return true
}
