//go:build !(amd64 || arm64) || purego

package symmetric

const hasAssembly = false

// These stand in for the assembly, and are never called.

func multiplyVector(_, _, _ *float64, _ int) (_ float64) { return }
func quadraticVector(_, _ *float64, _ int) (_ float64)   { return }
func addOuterVector(_, _ *float64, _ int)                {}
