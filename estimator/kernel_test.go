package estimator

import (
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestAKernelRunsOnlyWhereItIsListed(t *testing.T) {
	for _, k := range []Kernel{KernelAVX512, KernelAVX2, KernelNEON, KernelGo} {
		err := Options{Kernel: k}.Validate()
		if set, ok := k.set(); ok && Kernel(set.String()) != k {
			t.Errorf("%s runs as %v", k, set)
		}
		if listed := slices.Contains(Kernels(), k); listed != (err == nil) || err != nil && !strings.Contains(err.Error(), "cannot run") {
			t.Errorf("%s among %v: got %v", k, Kernels(), err)
		}
	}
	if set, _ := KernelAuto.set(); Kernel(set.String()) != Kernels()[0] {
		t.Errorf("the default is %v among %v, want the first", set, Kernels())
	}
	if runtime.GOARCH != "arm64" && slices.Contains(Kernels(), KernelNEON) {
		t.Errorf("%s has the kernels %v", runtime.GOARCH, Kernels())
	}
}
