package literal

import (
	"encoding/json"
	"math"
	"strconv"
	"testing"
)

func FuzzCorrelationIsRoundedToSixDecimals(f *testing.F) {
	for _, v := range []float64{0, -1e-9, 4e-7, 6e-7, -0.1, 0.000101, 0.9999996, -0.9999994, 1, -1, 0.123456789} {
		f.Add(v)
	}
	f.Fuzz(func(t *testing.T, v float64) {
		if !(math.Abs(v) <= 1) {
			return
		}
		text := string(AppendCorrelation(nil, v))
		got, err := strconv.ParseFloat(text, 64)
		if err != nil || math.Abs(got-v) > 5.000001e-7 || text == "-0" || text != strconv.FormatFloat(got, 'f', -1, 64) {
			t.Errorf("%v is written as %s", v, text)
		}
	})
}

func FuzzCovarianceHasNineDigits(f *testing.F) {
	for _, v := range []float64{0, 1, -1e-4, 9.999999996e-5, 9.9999999949e7, 1.23456789012e-12, 1e-80, 0.99e-80, 1e80, -1e-300, 1023.9, 1e22} {
		f.Add(v)
	}
	f.Fuzz(func(t *testing.T, v float64) {
		text, want := AppendCovariance(nil, v), strconv.FormatFloat(v, 'e', 8, 64)
		var got *float64
		if err := json.Unmarshal(text, &got); err != nil || len(text) >= CovarianceBytes || (got == nil) != math.IsNaN(v-v) {
			t.Fatalf("%v is written as %s", v, text)
		}
		// Only a near tie may round the other way.
		if got != nil && v != 0 && string(text) != want && (len(text) != len(want) || math.Abs(*got/v-1) > 5.001e-9) {
			t.Errorf("%v is written as %s, want %s", v, text, want)
		}
	})
}

func TestEveryCorrelationIsWrittenAsStrconvDoes(t *testing.T) {
	var got, want []byte
	for n := -1_000_000; n <= 1_000_000; n++ {
		v := float64(n) / 1e6
		if got, want = AppendCorrelation(got[:0], v), strconv.AppendFloat(want[:0], v, 'f', -1, 64); string(got) != string(want) {
			t.Fatalf("%s is written as %s", want, got)
		}
	}
}

func TestCorrelationsAtTheEdgesOfTheFastPath(t *testing.T) {
	values := []float64{4e-7, -5e-7, 9.9e-7, 0.9999994, -0.9999995, 1.5, math.NaN(), math.Inf(-1), -0.1199996, 0.000123, math.Copysign(0, -1)}
	const want = "x0,-0.000001,0.000001,0.999999,-1,1,null,-1,-0.12,0.000123,0,"
	if got := AppendCorrelations([]byte("x"), values, 1); string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
