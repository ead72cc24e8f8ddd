// Command asmgen writes the assembly of the package that -pkg names: amd64's to the file
// that -out names, and arm64's to the one that -arm64 names. Each package that has
// assembly runs it by go generate, for its own files only.
//
// Each routine is specified by a Go loop of a similar name in that package, which also
// declares it. Here it is described once, over the interface [machine], which [avx] and
// [neon] implement. This is a module of its own so that users of the library do not
// depend on avo.
package main

import (
	"flag"
	"log"
	"maps"
	"os"
	"slices"

	"github.com/mmcloughlin/avo/build"
)

// packages describes each package's routines. The first machine gets all of them, and
// any wider one only those that take nearly all the time.
var packages = map[string]func(m machine, wider ...machine){
	"kernel": func(m machine, wider ...machine) {
		for _, m := range append(wider, m) {
			derivatives(m, "derivatives", false)
			derivatives(m, "roughDerivatives", true)
			signs(m)
		}
		within(m)
		exact(m)
		transpose(m)
		between(m)
		ranked(m)
		standardise(m)
		track(m)
		correlations(m)
		mulVec(m)
		addOuter(m)
		rotate(m)
	},
	"dense": func(m machine, _ ...machine) {
		denseTile(m)
		denseUpdate(m, 1)
		denseUpdate(m, 2)
		denseSweep(m)
		denseSquares(m)
		denseCombine(m)
		denseDots(m)
	},
	"symmetric": func(m machine, _ ...machine) {
		symmetricMultiply(m)
		symmetricQuadratic(m)
		symmetricAddOuter(m)
	},
}

var arm64Out = flag.String("arm64", "", "output file for arm64")

func main() {
	flag.Parse()
	describe, ok := packages[flag.Lookup("pkg").Value.String()]
	if !ok || *arm64Out == "" {
		log.Fatal("asmgen: give -out, -arm64 and -pkg, which is one of ", slices.Sorted(maps.Keys(packages)))
	}

	build.ConstraintExpr("!purego")
	describe(&avx{isa: avx2}, &avx{isa: avx512})
	build.Generate()

	arm := newNEON()
	describe(arm)
	if err := os.WriteFile(*arm64Out, arm.file.Bytes(), 0o644); err != nil {
		log.Fatal(err)
	}
}
