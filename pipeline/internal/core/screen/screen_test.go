package screen

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// What counts as a trend or a sentinel is tested with the checks of a file, in package quality.

// The reference reads every value, and so takes none of a Screen's short cuts.
func TestAScreenFindsTheSentinelsOfTheWholeWindow(t *testing.T) {
	const variables, rows = 3, 3000
	found := 0
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 0))
		values, rarity, grid := make([]float64, variables*rows), 20<<(seed%6), []float64{1e6, 1, 10}[seed%3]
		for i := range values {
			if values[i] = math.Round((20+r.NormFloat64())*grid) / grid; r.IntN(rarity) == 0 {
				values[i] = []float64{-999, 0, 9999, 65535, 99, math.NaN(), 1e3 * r.NormFloat64()}[r.IntN(7)]
			}
		}
		s := Screen{rows: math.MaxUint32 - 1000} // its count wraps on the way
		for start, end, entered := 0, 100, 100; end <= rows; end += entered {
			start = min(max(start, end-100-r.IntN(40)), end-1)
			window := values[start*variables : end*variables]
			var got, want []int
			s.Window(window, variables, entered, func(int) bool { return true }, func(_ string, j int) { got = append(got, j) })
			extremes, columns := make([]*Extremes, variables), make([][]float64, variables)
			for j := range extremes {
				extremes[j] = new(Extremes)
				extremes[j].addEvery(window[j:], variables)
				for i := j; i < len(window); i += variables {
					columns[j] = append(columns[j], window[i])
				}
			}
			for j, sentinels := range Sentinels(extremes, columns) {
				if len(sentinels) > 0 {
					want = append(want, j)
				}
			}
			if found += len(want); !slices.Equal(got, want) {
				t.Fatalf("seed %d, rows %d to %d: sentinels in %v, want %v", seed, start, end, got, want)
			}
			entered = []int{0, 1, 10, 10, 35, 200}[r.IntN(6)]
		}
	}
	if found < 500 {
		t.Errorf("only %d sentinels were found, which proves little", found)
	}
}
