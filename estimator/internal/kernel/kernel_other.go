//go:build !(amd64 || arm64) || purego

package kernel

const hasAssembly = false

// Best returns the best set that this processor can run.
func Best() Set { return Go }

// These stand in for the assembly. Set.vectorised keeps them from being called.

func derivativesVector(*Derivatives, *float32, *float32, int, float32, float32)      {}
func roughDerivativesVector(*Derivatives, *float32, *float32, int, float32, float32) {}

func signsVector(*float64, *float32, *float32, int, int, float32, float32) (_, _ float64) { return }

func withinVector(_, _ *float32, _ int, _, _, _ float32) (_ int)      { return }
func exactVector(_ *[10]float64, _, _ *float64, _ int, _ *[7]float64) {}

func transposeVector(*float64, int, *float64, int, int)                                   {}
func betweenVector(_, _ *float64, _ int, _ float64, _ uint64, _, _ float64) (_, _, _ int) { return }
func rankedVector(_ *float64, _, _, _ int) (_, _ float64)                                 { return }
func standardiseVector(_ *float32, _, _, _ *uint64, _ *float64, _ int, _, _ float64) (_ float32) {
	return
}

func trackVector(_, _, _, _, _, _, _ *float64, _ int, _, _, _, _ float64) {}
func correlationsVector(_, _, _, _ *float64, _ int, _ float64)            {}

func mulVecVector(_, _ *float64, _ int, _ *float64, _ int)   {}
func addOuterVector(_ *float64, _ int, _, _ *float64, _ int) {}
func rotateVector(_, _ *float64, _ int, _, _ float64)        {}
