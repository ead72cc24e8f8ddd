package field

import (
	"bytes"
	"math"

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
