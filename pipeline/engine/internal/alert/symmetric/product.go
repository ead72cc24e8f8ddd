package symmetric

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

//go:generate go run -C ../../../../../cmd/internal/asmgen . -pkg symmetric -out ../../../pipeline/engine/internal/alert/symmetric/product_amd64.s -arm64 ../../../pipeline/engine/internal/alert/symmetric/product_arm64.s

// The loops in this file are most of the detector's work. Each is written in Go, which is
// its specification, and in generated assembly, which is several times faster and takes
// an n that is a positive multiple of four.

// Every arm64 processor has NEON.
var hasAssembly = hasVector && (runtime.GOARCH == "arm64" || cpu.X86.HasAVX2 && cpu.X86.HasFMA)

// Multiply sets the Vector dst to Av, and returns vᵀAv.
func (a Matrix) Multiply(dst, v []float64) float64 {
	n := Padded(len(v))
	a, dst, v = a[:start(n)], dst[:n], v[:n]
	if hasAssembly && n > 0 {
		return multiplyVector(&dst[0], &a[0], &v[0], n)
	}
	return a.multiply(dst, v)
}

// multiply takes four rows at a time, whose sums do not wait for each other.
func (a Matrix) multiply(dst, v []float64) (square float64) {
	for i := 0; i < len(v); i += tile {
		x, out := v[:i+tile], dst[:i+tile]
		r0, r1, r2, r3 := a.Row(i)[:len(x)], a.Row(i + 1)[:len(x)], a.Row(i + 2)[:len(x)], a.Row(i + 3)[:len(x)]
		x0, x1, x2, x3 := x[i], x[i+1], x[i+2], x[i+3]
		var s0, s1, s2, s3 float64
		for k, xk := range x {
			s0, s1, s2, s3 = s0+r0[k]*xk, s1+r1[k]*xk, s2+r2[k]*xk, s3+r3[k]*xk
			out[k] += (r0[k]*x0 + r1[k]*x1) + (r2[k]*x2 + r3[k]*x3)
		}
		out[i], out[i+1], out[i+2], out[i+3] = s0, s1, s2, s3
	}
	for i, x := range v {
		square += x * dst[i]
	}
	return square
}

// Quadratic returns vᵀAv for the Vector v, at half the cost of Multiply.
func (a Matrix) Quadratic(v []float64) float64 {
	n := Padded(len(v))
	a, v = a[:start(n)], v[:n]
	if hasAssembly && n > 0 {
		return quadraticVector(&a[0], &v[0], n)
	}
	return a.quadratic(v)
}

func (a Matrix) quadratic(v []float64) (square float64) {
	for i := 0; i < len(v); i += tile {
		x := v[:i+tile]
		r0, r1, r2, r3 := a.Row(i)[:len(x)], a.Row(i + 1)[:len(x)], a.Row(i + 2)[:len(x)], a.Row(i + 3)[:len(x)]
		var s0, s1, s2, s3 float64
		for k, xk := range x {
			if k == i { // what lies below the diagonal's tile lies above it too
				s0, s1, s2, s3 = 2*s0, 2*s1, 2*s2, 2*s3
			}
			s0, s1, s2, s3 = s0+r0[k]*xk, s1+r1[k]*xk, s2+r2[k]*xk, s3+r3[k]*xk
		}
		square += s0*x[i] + s1*x[i+1] + s2*x[i+2] + s3*x[i+3]
	}
	return square
}

// addOuter adds uuᵀ for each of the batchSize vectors of n elements that make up us.
func (a Matrix) addOuter(us []float64, n int) {
	a, us = a[:start(n)], us[:batchSize*n]
	if hasAssembly && n > 0 {
		addOuterVector(&a[0], &us[0], n)
		return
	}
	a.addOuterScalar(us, n)
}

func (a Matrix) addOuterScalar(us []float64, n int) {
	for ; len(us) > 0; us = us[4*n:] {
		for i := range n {
			row := a.Row(i)
			u0, u1, u2, u3 := us[:len(row)], us[n:][:len(row)], us[2*n:][:len(row)], us[3*n:][:len(row)]
			x0, x1, x2, x3 := u0[i], u1[i], u2[i], u3[i]
			for k := range row {
				row[k] += x0*u0[k] + x1*u1[k] + x2*u2[k] + x3*u3[k]
			}
		}
	}
}
