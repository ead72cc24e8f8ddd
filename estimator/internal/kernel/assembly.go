//go:build (amd64 || arm64) && !purego

package kernel

const hasAssembly = true

// These routines are in AVX2 on amd64, and in NEON on arm64, where two registers make a
// vector of the same width.
//
// In each routine n is a positive multiple of the width of a vector, or for
// rankedVector at least that width.

//go:noescape
func derivativesVector(dst *Derivatives, x, y *float32, n int, cx, cy float32)

//go:noescape
func roughDerivativesVector(dst *Derivatives, x, y *float32, n int, cx, cy float32)

//go:noescape
func signsVector(dst *float64, x, y *float32, n, size int, cx, cy float32) (xy, yy float64)

//go:noescape
func withinVector(x, y *float32, n int, cx, cy, limit float32) int

//go:noescape
func exactVector(dst *[10]float64, x, y *float64, n int, k *[7]float64)

//go:noescape
func transposeVector(dst *float64, dstStride int, src *float64, srcStride, n int)

//go:noescape
func betweenVector(dst, x *float64, n int, centre float64, keep uint64, lo, hi float64) (below, inside, above int)

//go:noescape
func rankedVector(x *float64, n, lo, hi int) (a, b float64)

//go:noescape
func standardiseVector(dst *float32, above, below, present *uint64, x *float64, n int, centre, factor float64) float32

//go:noescape
func trackVector(cx, cy, xx, xy, yy, y, smoothingY *float64, n int, x, smoothingX, gain, keep float64)

//go:noescape
func correlationsVector(dst, xx, xy, yy *float64, n int, least float64)

//go:noescape
func mulVecVector(dst, a *float64, stride int, x *float64, n int)

//go:noescape
func addOuterVector(a *float64, stride int, u, x *float64, n int)

//go:noescape
func rotateVector(x, y *float64, n int, cos, sin float64)
