// Command model estimates the speed of the kernel's NEON loops without an arm64 machine.
//
// It compiles the kernel for arm64, cuts each inner loop out of the disassembly, and has
// llvm-mca count its cycles on models of Neoverse cores. The models take every load to hit
// the cache and every branch to be predicted. It fails if a loop misses its target. Run
// it from the root of the checkout:
//
//	go run -C cmd/internal/asmgen ./model
package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"text/tabwriter"
)

const kernel = "github.com/signcorr/signcorr/estimator/internal/kernel"

// cores are those of Graviton 2, 3 and 4.
var cores = []string{"neoverse-n1", "neoverse-v1", "neoverse-v2"}

// loop says where an inner loop is: in which function, and around which instruction.
type loop struct{ function, marker string }

// comparisons lists the loops of the default job. A row is one value in Transpose, and
// one comparison in Ranked.
var comparisons = []struct {
	name        string
	plain, neon loop
	rows        float64 // in a round of the NEON loop; the plain one takes one
	target      float64 // the largest ratio of NEON's cycles to Go's
}{
	// These run for every pair, and take nearly all the time.
	{"Derivatives", loop{"derivatives", "fsqrt"}, loop{"derivativesVector.abi0", "frsqrte"}, 8, 1. / 3},
	{"RoughDerivatives", loop{"derivatives", "fsqrt"}, loop{"roughDerivativesVector.abi0", "frsqrte"}, 8, 1. / 3},
	{"Gradient", loop{"derivatives", "fsqrt"}, loop{"gradientVector.abi0", "frsqrte"}, 8, 1. / 3},
	{"Signs", loop{"signs", "fdiv"}, loop{"signsVector.abi0", "fmla"}, 16, 1. / 3},
	// These run for every variable, or for a few pairs, and only have to beat Go. All but
	// Within read float64, of which a register holds just two.
	{"Within", loop{"Set.Within", "fcmp"}, loop{"withinVector.abi0", "fcmge"}, 8, 1},
	{"Exact", loop{"Set.Exact", "fsqrt"}, loop{"exactVector.abi0", "fsqrt"}, 4, 1},
	{"Transpose", loop{"Set.Transpose", "fmadd"}, loop{"transposeVector.abi0", "zip1"}, 16, 1},
	{"Between", loop{"Set.Between", "fsub"}, loop{"betweenVector.abi0", "fsub"}, 4, 1},
	{"Ranked", loop{"Set.Ranked", "cset"}, loop{"rankedVector.abi0", "fcmgt"}, 4, 1},
	{"Standardise", loop{"Set.Standardise", "fabs"}, loop{"standardiseVector.abi0", "fcvtn"}, 8, 1},
}

var (
	mca     = flag.String("mca", "llvm-mca-19", "llvm-mca, of version 17 or later")
	objdump = flag.String("objdump", "llvm-objdump", "llvm-objdump, of any version")
	verbose = flag.Bool("v", false, "print the loops too")
)

func main() {
	flag.Parse()
	log.SetFlags(0)
	if err := compare(); err != nil {
		log.Fatal(err)
	}
}

func compare() error {
	dir, err := os.MkdirTemp("", "model")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	binary := filepath.Join(dir, "kernel.test") // the tests call every loop, so the linker keeps them
	build := exec.Command("go", "test", "-C", "../../../estimator/internal/kernel", "-c", "-o", binary)
	build.Env = append(os.Environ(), "GOOS=linux", "GOARCH=arm64", "CGO_ENABLED=0")
	if _, err := output(build); err != nil {
		return err
	}

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "loop\tmodelled core\tGo, cycles a row\tNEON\tratio\ttarget")
	var misses []error
	for _, c := range comparisons {
		plain, err := c.plain.cycles(binary)
		if err != nil {
			return err
		}
		neon, err := c.neon.cycles(binary)
		if err != nil {
			return err
		}
		for i, core := range cores {
			ratio := neon[i] / c.rows / plain[i]
			fmt.Fprintf(table, "%s\t%s\t%.2f\t%.2f\t%.2f\t%.2f\n", c.name, core, plain[i], neon[i]/c.rows, ratio, c.target)
			if !(ratio <= c.target) {
				misses = append(misses, fmt.Errorf("%s on %s takes %.3f of Go's cycles, and may take %.3f", c.name, core, ratio, c.target))
			}
		}
	}
	return errors.Join(append(misses, table.Flush())...)
}

var totalCycles = regexp.MustCompile(`Total Cycles: +(\d+)`)

// cycles returns what a round of the loop takes on each core.
func (l loop) cycles(binary string) ([]float64, error) {
	const rounds = 500
	listing, err := output(exec.Command(*objdump, "-d", "--no-show-raw-insn", "--disassemble-symbols="+kernel+"."+l.function, binary))
	if err != nil {
		return nil, err
	}
	body := shortestLoop(parse(listing), l.marker)
	if body == "" {
		return nil, fmt.Errorf("%s has no loop around %s: see how it is compiled now, and change its marker", l.function, l.marker)
	}
	if *verbose {
		fmt.Printf("%s:\n%s\n", l.function, body)
	}
	var cycles []float64
	for _, core := range cores {
		model := exec.Command(*mca, "-mtriple=aarch64", "-mcpu="+core, "-iterations="+strconv.Itoa(rounds))
		model.Stdin = strings.NewReader("next:\n" + body)
		report, err := output(model)
		if err != nil {
			return nil, err
		}
		// Older versions accept these names, but model another core, such as a Cortex-A57.
		total := totalCycles.FindStringSubmatch(report)
		if total == nil || !strings.Contains(report, strings.ToUpper(strings.TrimPrefix(core, "neoverse-"))+"Unit") {
			return nil, fmt.Errorf("%s has no model of %s: give -mca one of version 17 or later", *mca, core)
		}
		n, err := strconv.ParseFloat(total[1], 64)
		if err != nil {
			return nil, err
		}
		cycles = append(cycles, n/rounds)
	}
	return cycles, nil
}

func output(cmd *exec.Cmd) (string, error) {
	var problems bytes.Buffer
	cmd.Stderr = &problems
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd.Args[0], err, &problems)
	}
	return string(out), nil
}
