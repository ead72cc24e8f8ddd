package field_test

import (
	"math"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

func TestParseNumber(t *testing.T) {
	for want, text := range map[float64]string{1.5: " 1.5\t", 0.5: "+.5", 5: "5.", -1000: "-1E3", 7: "007"} {
		if got, ok := field.ParseNumber([]byte(text)); !ok || got != want {
			t.Errorf("%q: %v, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", " ", "NA", "n/a", "#N/A", "NAN", "null", "None", "-", "-Infinity", "inf", `\N`} {
		if got, ok := field.ParseNumber([]byte(text)); !ok || !math.IsNaN(got) {
			t.Errorf("%q: %v, %v; want no reading", text, got, ok)
		}
	}
	for _, text := range []string{"0x10", "1_000", "1,5", "1e", "12 kg", "north", "2026-01-05"} {
		if got, ok := field.ParseNumber([]byte(text)); ok {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}
