// Package phrase rounds and writes numbers, durations and lists for sentences about alerts. The messages
// and the headlines of episodes share it, so that both write a reading in the same way.
package phrase

import (
	"math"
	"strconv"
	"strings"
	"time"
)

const (
	// maxListed is the most names in one list.
	maxListed = 4
	// maxValue bounds what is rounded, so that the result is finite.
	maxValue = 1e307
)

// Fixed rounds x to a multiple of 1/per.
func Fixed(x, per float64) float64 { return math.Round(x*per)/per + 0 } // the sum turns -0 into 0

// Significant rounds x to the given significant digits, and clamps it to ±maxValue.
func Significant(x float64, digits int) float64 {
	// Powers of ten up to 1e22 are exact, so dividing by one gives the float nearest to
	// the decimal. That is several times as fast as going by way of text.
	if places := float64(digits-1) - math.Floor(math.Log10(math.Abs(x))); places >= 0 && places <= 22 && digits <= 12 {
		return Fixed(x, math.Pow10(int(places)))
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(max(min(x, maxValue), -maxValue), 'e', digits-1, 64), 64)
	return rounded
}

// DigitsToDistinguish returns how many digits of x show its difference from other.
func DigitsToDistinguish(x, other float64) int {
	extra := math.Floor(math.Log10(math.Abs(x))) - math.Floor(math.Log10(math.Abs(x-other)))
	if !(extra > 1) || x == other {
		return 3
	}
	return int(min(extra, 13)) + 2
}

// Number writes x in full, with an exponent only if it is very large or small.
func Number(x float64) string {
	if size := math.Abs(x); size != 0 && (size < 1e-5 || size >= 1e15) {
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	return strconv.FormatFloat(x+0, 'f', -1, 64)
}

// Apart writes two numbers with just enough digits to tell them apart.
func Apart(a, b float64) (string, string) {
	return Number(Significant(a, DigitsToDistinguish(a, b))), Number(Significant(b, DigitsToDistinguish(b, a)))
}

// ByCount returns the word that suits a count.
func ByCount(count int, one, many string) string {
	if count == 1 {
		return one
	}
	return many
}

// Plural writes "1 row" or "2 rows".
func Plural(count int, noun string) string {
	return strconv.Itoa(count) + " " + ByCount(count, noun, noun+"s")
}

// Pause writes the length of a sensor's pause. That of a stuck one counts the repeats of its value,
// so it has had one reading more.
func Pause(length int, stuck bool) string {
	if stuck {
		return Plural(length+1, "reading")
	}
	return Plural(length, "record")
}

// List writes "a", "a and b", "a, b and c", or "a, b, c and 7 others".
func List(items []string) string {
	last := len(items) - 1
	switch {
	case last < 1:
		return strings.Join(items, "")
	case last >= maxListed:
		return strings.Join(items[:maxListed-1], ", ") + " and " + Plural(len(items)-maxListed+1, "other")
	}
	return strings.Join(items[:last], ", ") + " and " + items[last]
}

// Duration writes d to about three digits, as "20m" and not "20m0s".
func Duration(d time.Duration) string {
	for _, unit := range []time.Duration{time.Minute, time.Second, time.Millisecond} {
		if d >= 10*unit {
			d = d.Round(unit)
			break
		}
	}
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}
