//go:build !purego

package estimator

import (
	"slices"
	"testing"
)

// Without this, the other tests could pass on arm64 and never reach the assembly.
func TestTheDefaultKernelIsNEON(t *testing.T) {
	if want := []Kernel{KernelNEON, KernelGo}; !slices.Equal(Kernels(), want) {
		t.Errorf("the kernels are %v, want %v", Kernels(), want)
	}
}
