//go:build !amd64 || purego

package kernel

// These stand in for the assembly of a set that is not usable here, and are never called.

func derivativesAVX512(*Derivatives, *float32, *float32, int, float32, float32)           {}
func roughDerivativesAVX512(*Derivatives, *float32, *float32, int, float32, float32)      {}
func signsAVX512(*float64, *float32, *float32, int, int, float32, float32) (_, _ float64) { return }
