package main

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// avo takes a register of AVX-512 when it runs out of the first 16. The routine would pass every test on a
// processor that has those, and crash on one with only AVX2.
func TestAVX2RoutinesUseOnlyItsRegisters(t *testing.T) {
	beyond := regexp.MustCompile(`\b([XY](1[6-9]|[23]\d)|Z\d+|K[0-7])\b`)
	for _, path := range []string{
		"estimator/internal/kernel/kernel_amd64.s", "estimator/internal/dense/dense_amd64.s", "pipeline/engine/internal/alert/symmetric/product_amd64.s",
	} {
		text, err := os.ReadFile("../../../" + path)
		if err != nil {
			t.Fatal(err)
		}
		for _, routine := range strings.Split(string(text), "\nTEXT ·")[1:] {
			name, _, _ := strings.Cut(routine, "(")
			if register := beyond.FindString(routine); (register != "") != strings.HasSuffix(name, avx512.name) {
				t.Errorf("%s in %s: the first register of AVX-512 is %q", name, path, register)
			}
		}
	}
}
