package alert

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

// maxListed is the most names in one phrase of a summary.
const maxListed = 4

// fixed rounds x to a multiple of 1/per.
func fixed(x, per float64) float64 { return math.Round(x*per)/per + 0 } // the sum turns -0 into 0

// significant rounds x to the given significant digits, and clamps it to ±maxValue.
func significant(x float64, digits int) float64 {
	// Powers of ten up to 1e22 are exact, so dividing by one gives the float nearest to
	// the decimal. That is several times as fast as going by way of text.
	if places := float64(digits-1) - math.Floor(math.Log10(math.Abs(x))); places >= 0 && places <= 22 && digits <= 12 {
		return fixed(x, math.Pow10(int(places)))
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(max(min(x, maxValue), -maxValue), 'e', digits-1, 64), 64)
	return rounded
}

// digitsToDistinguish returns how many digits of x show its difference from other.
func digitsToDistinguish(x, other float64) int {
	extra := math.Floor(math.Log10(math.Abs(x))) - math.Floor(math.Log10(math.Abs(x-other)))
	if !(extra > 1) || x == other {
		return 3
	}
	return int(min(extra, 13)) + 2
}

// number writes x in full, with an exponent only if it is very large or small.
func number(x float64) string {
	if size := math.Abs(x); size != 0 && (size < 1e-5 || size >= 1e15) {
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	return strconv.FormatFloat(x+0, 'f', -1, 64)
}

// formatApart writes two numbers with just enough digits to tell them apart.
func formatApart(a, b float64) (string, string) {
	return number(significant(a, digitsToDistinguish(a, b))), number(significant(b, digitsToDistinguish(b, a)))
}

func byCount(count int, one, many string) string {
	if count == 1 {
		return one
	}
	return many
}

func plural(count int, noun string) string {
	return strconv.Itoa(count) + " " + byCount(count, noun, noun+"s")
}

// list writes "a", "a and b", "a, b and c", or "a, b, c and 7 others".
func list(items []string) string {
	last := len(items) - 1
	switch {
	case last < 1:
		return strings.Join(items, "")
	case last >= maxListed:
		return strings.Join(items[:maxListed-1], ", ") + " and " + plural(len(items)-maxListed+1, "other")
	}
	return strings.Join(items[:last], ", ") + " and " + items[last]
}

func names(variables []message.Variable) []string {
	out := make([]string, len(variables))
	for i, v := range variables {
		out[i] = v.Name
	}
	return out
}

// subject names what an alert is about.
func subject(a message.Alert) string {
	if a.WholeStream {
		return "the stream"
	}
	return list(names(a.Variables))
}

// formatDuration writes d to about three digits, as "20m" and not "20m0s".
func formatDuration(d time.Duration) string {
	for _, unit := range []time.Duration{time.Minute, time.Second, time.Millisecond} {
		if d >= 10*unit {
			d = d.Round(unit)
			break
		}
	}
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}
