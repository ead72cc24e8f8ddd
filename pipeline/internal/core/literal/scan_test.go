package literal_test

import (
	"errors"
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// requireExact checks that ScanNumber reads as many bytes as strconv does, and gives the same bits.
func requireExact(t *testing.T, text string) {
	got, n := literal.ScanNumber([]byte(text))
	if _, err := strconv.ParseFloat(text, 64); err == nil && strings.Trim(text, "0123456789+-.eE") == "" && !strings.ContainsAny(text, "_xX") && n != len(text) {
		t.Fatalf("%q: only %d bytes were taken", text, n)
	}
	if n == 0 {
		return
	}
	want, err := strconv.ParseFloat(text[:n], 64)
	if errors.Is(err, strconv.ErrSyntax) || math.Float64bits(got) != math.Float64bits(want) {
		t.Fatalf("%q: %v; want %v, %v", text[:n], got, want, err)
	}
}

func TestScanNumberIsExact(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		x := rng.NormFloat64() * math.Pow(10, float64(rng.IntN(40)-20))
		requireExact(t, strconv.FormatFloat(x, 'g', -1, 64))
		requireExact(t, strconv.FormatFloat(x, 'f', rng.IntN(25), 64))
		requireExact(t, strconv.FormatUint(rng.Uint64()>>rng.IntN(12), 10)+"e-"+strconv.Itoa(rng.IntN(30)))
	}
}

// Rounding is hardest halfway between two floats, and just beside that.
func TestScanNumberRoundsHalfwayCases(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for range 10_000 {
		x := math.Ldexp(1+rng.Float64(), rng.IntN(90)-28)
		half := new(big.Float).SetPrec(64).Add(big.NewFloat(x), big.NewFloat(math.Nextafter(x, math.Inf(1))))
		half.SetMantExp(half, -1)
		requireExact(t, half.Text('e', 17))
		requireExact(t, half.Text('e', 18))
	}
}

func FuzzScanNumber(f *testing.F) {
	for _, seed := range []string{
		"-0", "0.1", "9007199254740993", "9007199254740992.5", "1e23", "18446744073709551616", "0.000012345678901234567",
		"2.2250738585072011e-308", "1e-400", "1e400", "0e99999999999", "1.e+", "4503599627370496.500",
		"1234567.", "-.1234567", "9999999.99999999", "99999999.99999999", "1.234567e5", "12.3456\xff7", "-0.000000", "12345.6:7",
	} {
		f.Add(seed)
	}
	f.Fuzz(requireExact)
}
