//go:build (amd64 || arm64) && !purego

package symmetric

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

// Every arm64 processor has NEON.
var hasAssembly = runtime.GOARCH == "arm64" || cpu.X86.HasAVX2 && cpu.X86.HasFMA

// In each routine n is a positive multiple of four.

//go:noescape
func multiplyVector(dst, a, v *float64, n int) float64

//go:noescape
func quadraticVector(a, v *float64, n int) float64

//go:noescape
func addOuterVector(a, us *float64, n int)
