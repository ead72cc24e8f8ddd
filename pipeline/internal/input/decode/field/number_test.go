package field

import (
	"errors"
	"math"
	"strconv"
	"testing"
)

func TestParseNumber(t *testing.T) {
	for want, text := range map[float64]string{1.5: " 1.5\t", 0.5: "+.5", 5: "5.", -1000: "-1E3", 7: "007"} {
		if got, ok := ParseNumber([]byte(text)); !ok || got != want {
			t.Errorf("%q: %v, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", " ", "NA", "n/a", "#N/A", "NAN", "null", "None", "-", "-Infinity", "inf", `\N`} {
		if got, ok := ParseNumber([]byte(text)); !ok || !math.IsNaN(got) {
			t.Errorf("%q: %v, %v; want no reading", text, got, ok)
		}
	}
	for _, text := range []string{"0x10", "1_000", "1,5", "1e", "12 kg", "north", "2026-01-05"} {
		if got, ok := ParseNumber([]byte(text)); ok {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestAppendPlain(t *testing.T) {
	for _, c := range []struct {
		cell        string
		mark, shown Mark
		want        string
	}{
		{"12", Comma, NoMark, "12"},
		{"1,5", Point, Comma, "1.5"},
		{"0,125", Point, Comma, "0.125"},
		{"1,234", Point, MaybeComma, "1234"},
		{"1,234", Comma, MaybeComma, "1.234"},
		{"1.234", Comma, MaybePoint, "1234"},
		{"1.234,5", Point, Comma, "1234.5"},
		{"1,234,567", Comma, Point, "1234567"},
		{"1\u00a0234,5", Point, Comma, "1234.5"},
		{"1'234.5", Comma, Point, "1234.5"},
		{"−1,5E-03", Point, Comma, "-1.5e-03"},
		{"1.5D+02", Point, Point, "1.5e+02"},
		{"($1,234.50)", Point, Point, "-1234.50"},
		{"20.3-", Point, Point, "-20.3"},
		{"12,5 %", Point, Comma, "12.5"},
		{"１２．５", Point, Point, "12.5"},
		{".5", Point, Point, "0.5"},
	} {
		if got, shown, ok := AppendPlain(nil, []byte(c.cell), c.mark); !ok || string(got) != c.want || shown != c.shown {
			t.Errorf("%q: got %q, mark %d, %v; want %q, mark %d", c.cell, got, shown, ok, c.want, c.shown)
		}
	}
	for _, cell := range []string{"", ".", "-", "$", "1,2,3", "10.0.0.1", "5.1.2026", "2026-01", "1 2", "3D4", "e5", "--1", "12 m", "1.234.5"} {
		if got, _, ok := AppendPlain(nil, []byte(cell), Point); ok {
			t.Errorf("%q read as %s", cell, got)
		}
	}
}

func FuzzAppendPlain(f *testing.F) {
	for _, seed := range []string{"1.234,5", "(1,234.5)", "−1e-3", "１２ %"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		plain, _, ok := AppendPlain(nil, []byte(cell), Point)
		if !ok {
			return
		}
		got, err := strconv.ParseFloat(string(plain), 64)
		if errors.Is(err, strconv.ErrSyntax) {
			t.Fatalf("%q became %q", cell, plain)
		}
		if want, err := strconv.ParseFloat(cell, 64); err == nil && got != want {
			t.Fatalf("%q read as %v", cell, got)
		}
	})
}

func TestParseQuantity(t *testing.T) {
	for text, want := range map[string]struct {
		x    float64
		base string
	}{
		"850.20K": {850200, ""}, "1.12M": {1.12e6, ""}, "2.50B": {2.5e9, ""}, "$1,200.5k": {1200500, ""}, "512B": {512, "B"},
		"950 ms": {0.95, "s"}, "1.5 min": {90, "s"}, "1.00 GiB": {1 << 30, "B"}, "3 kB/s": {3000, "B/s"}, "1,5 kW": {1500, "W"},
		"-4\u00a0°C": {-4, "°C"}, "12 m3/h": {12, "m3/h"}, "7 rpm": {7, "rpm"},
		"2Gi": {2 << 30, ""}, "1.5K req/s": {1500, "req/s"}, "1m30.5s": {90.5, "s"}, "1h 2m": {3720, "s"},
	} {
		if x, base, _, ok := ParseQuantity([]byte(text), NoMark); !ok || math.Abs(x-want.x) > 1e-12*math.Abs(x) || base != want.base {
			t.Errorf("%q: got %v %q, %v; want %v", text, x, base, ok, want)
		}
	}
	for _, text := range []string{"", "12", "K", "pump 7a", "3 of 4", "1a2b", "10:30 PM", "12 Main Street"} {
		if x, base, _, ok := ParseQuantity([]byte(text), NoMark); ok {
			t.Errorf("%q read as %v %q", text, x, base)
		}
	}
}
