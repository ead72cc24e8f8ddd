// Command asmgen writes the assembly of the package that -pkg names: amd64's to the file
// that -out names, and arm64's to the one that -arm64 names. It declares the routines
// in Go files beside those. Each package that has assembly runs it by go generate.
//
// Each routine is specified by a Go loop of a similar name in that package. Here it is
// described once, over the interface [machine], which [avx] and [neon] implement. This is
// a module of its own so that users of the library do not depend on avo.
package main

import (
	"flag"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/mmcloughlin/avo/build"
)

// A routine describes one function. It begins with define, and write ends it.
type routine func(m machine)

// hot lists the kernel's routines that take nearly all the time. Only they exist in AVX-512.
var hot = []routine{
	func(m machine) { derivatives(m, "derivatives", false) },
	func(m machine) { derivatives(m, "roughDerivatives", true) },
	gradient,
	signs,
}

// packages lists each package's routines.
var packages = map[string][]routine{
	"kernel": append(hot, within, exact, transpose, between, ranked, standardise, squaredDeviations, bounds, track, correlations, mulVec, addOuter),
	"dense": {
		denseTile,
		func(m machine) { denseUpdate(m, 1) },
		func(m machine) { denseUpdate(m, 2) },
		denseSweep, denseSquares, denseCombine, denseDots,
	},
	"symmetric": {
		symmetricMultiply, symmetricQuadratic, symmetricAddOuter,
		symmetricLargestSquare, symmetricStandardise, symmetricDifference, symmetricSmooth,
	},
}

func write(m machine, routines []routine) {
	for _, describe := range routines {
		describe(m)
		m.end()
	}
}

var arm64Out = flag.String("arm64", "", "output file for arm64")

func main() {
	flag.Parse()
	pkg := flag.Lookup("pkg").Value.String()
	routines, ok := packages[pkg]
	if !ok || *arm64Out == "" {
		log.Fatal("asmgen: give -out, -arm64 and -pkg, which is one of ", slices.Sorted(maps.Keys(packages)))
	}

	build.ConstraintExpr("!purego")
	narrow, wide, dir := &avx{isa: avx2}, &avx{isa: avx512}, filepath.Dir(*arm64Out)
	if pkg == "kernel" {
		write(wide, hot)
	}
	write(narrow, routines)
	build.Generate()
	narrow.declare(dir, pkg, "(amd64 || arm64) && !purego") // NEON's routines have the same names
	wide.declare(dir, pkg, "amd64 && !purego")

	arm := newNEON()
	write(arm, routines)
	if err := os.WriteFile(*arm64Out, arm.file.Bytes(), 0o644); err != nil {
		log.Fatal(err)
	}
}
