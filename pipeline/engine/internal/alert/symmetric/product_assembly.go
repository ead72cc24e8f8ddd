//go:build (amd64 || arm64) && !purego

package symmetric

// In each routine n is a positive multiple of four.

//go:noescape
func multiplyVector(dst, a, v *float64, n int) float64

//go:noescape
func quadraticVector(a, v *float64, n int) float64

//go:noescape
func addOuterVector(a, us *float64, n int)
