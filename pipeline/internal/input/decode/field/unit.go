package field

import (
	"bytes"
	"regexp"
	"strings"
	"time"
)

// unit is a multiple of a base unit, which is "" for a plain count.
type unit struct {
	base   string
	factor float64
}

// units holds the units that an export may mix within one column, such as ms and s.
var units = func() map[string]unit {
	all := map[string]unit{
		"k": {"", 1e3}, "K": {"", 1e3}, "M": {"", 1e6}, "Mil": {"", 1e6}, "G": {"", 1e9}, "Bil": {"", 1e9}, "bn": {"", 1e9}, "T": {"", 1e12},
		"min": {"s", 60}, "mins": {"s", 60}, "h": {"s", 3600}, "hour": {"s", 3600}, "hours": {"s", 3600}, "day": {"s", 86400}, "days": {"s", 86400},
		"Ki": {"", 1 << 10}, "Mi": {"", 1 << 20}, "Gi": {"", 1 << 30}, "Ti": {"", 1 << 40}, "Tri": {"", 1e12},
		"sec": {"s", 1}, "hr": {"s", 3600}, "week": {"s", 604800}, "weeks": {"s", 604800},
		"cm": {"m", 1e-2}, "hPa": {"Pa", 1e2},
	}
	for prefix, factor := range map[string]float64{
		"n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12,
		"Ki": 1 << 10, "Mi": 1 << 20, "Gi": 1 << 30, "Ti": 1 << 40,
	} {
		for base := range strings.FieldsSeq("s m g l L V A W Wh VA J Pa bar Hz Ω B b B/s b/s bps") {
			all[prefix+base] = unit{base, factor}
		}
	}
	return all
}()

var quantity = regexp.MustCompile(`^(.*\d)([ \x{a0}\x{202f}]?)(?:(K|M|Mil|Bil) )?([\pL°][\pL°/²³]{0,7}|\pL+[23]?/\pL+[23]?)$`)

// flag matches what publishers put after a number that is estimated, provisional or revised.
var flag = regexp.MustCompile(`\d ?([*†‡#!?]{1,3}|[(\[]\pL{1,4}[)\]]|[EePpRr]|est\.?)$`)

// CutFlag returns text without the flag after its number, as in 12.5* or 12.5 (e), if it has one.
func CutFlag(text []byte) (number []byte, found bool) {
	if len(text) <= maxNumber && len(text) > 1 && !isDigit(text[len(text)-1]) && (isDigit(text[0]) || isDigit(text[1])) {
		if at := flag.FindSubmatchIndex(text); at != nil {
			return text[:at[0]+1], true
		}
	}
	return text, false
}

// ParseQuantity reads a number and the unit or multiple after it, such as 950 ms
// or 1.2K. It returns the amount in the base unit: 0.95 and "s", or 1200 and "".
// A unit that it does not know is its own base.
func ParseQuantity(text []byte, mark Mark) (x float64, base string, shown Mark, ok bool) {
	text = bytes.TrimSpace(text)
	// The regular expression is slow, so names and ids such as inv07 are ruled out first.
	const digits = "0123456789"
	if len(text) > maxNumber || !bytes.ContainsAny(text[:min(len(text), 4)], digits) ||
		bytes.ContainsAny(text[len(text)-1:], digits) && !bytes.ContainsRune(text, '/') {
		return 0, "", NoMark, false
	}
	parts := quantity.FindSubmatch(text)
	if parts == nil {
		return 0, "", NoMark, false
	}
	if x, shown, ok = ParseWritten(parts[1], mark); !ok {
		d, err := time.ParseDuration(strings.ReplaceAll(string(text), " ", "")) // such as 1m30s
		return d.Seconds(), "s", NoMark, err == nil
	}
	if multiple, ok := units[string(parts[3])]; ok { // as in 1.2K req/s
		x *= multiple.factor
	}
	u, known := units[string(parts[4])]
	switch {
	case string(parts[4]) == "B" && len(parts[2]) == 0 && shown != NoMark: // bytes have no fraction, so B means billions
		u = unit{"", 1e9}
	case !known:
		u = unit{string(parts[4]), 1}
	}
	return x * u.factor, u.base, shown, ok
}
