//go:build !amd64 || purego

package kernel

const hasAssembly = false

// Best returns the best set that this processor can run.
func Best() Set { return Go }

// The assembly's names, for calls that hasAssembly keeps from being made.
var (
	pullAVX512, pullAVX2   func(*Pull, *float32, *float32, int, float32, float32)
	signsAVX512, signsAVX2 func(*float64, *float32, *float32, int, int, float32, float32) (float64, float64)
	withinAVX2             func(*float32, *float32, int, float32, float32, float32) int
	exactAVX2              func(*[10]float64, *float64, *float64, int, *[7]float64)
	transposeAVX2          func(*float64, int, *float64, int, int)
	betweenAVX2            func(*float64, *float64, int, float64, uint64, float64, float64) (int, int, int)
	rankedAVX2             func(*float64, int, int, int) (float64, float64)
	standardiseAVX2        func(*float32, *uint64, *uint64, *uint64, *float64, int, float64, float64) float32
	trackAVX2              func(_, _, _, _, _, _, _ *float64, _ int, _, _, _, _ float64)
	correlationsAVX2       func(_, _, _, _ *float64, _ int, _ float64)
)
