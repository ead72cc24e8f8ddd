package estimator

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

func must(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// readInput returns one of the reference inputs, with NaN for an empty cell.
func readInput(t testing.TB, name string) *mat.Dense {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", "inputs", name+".csv"))
	must(t, err)
	lines, err := csv.NewReader(bytes.NewReader(data)).ReadAll()
	must(t, err)
	x := mat.NewDense(len(lines)-1, len(lines[0]), nil)
	for i, line := range lines[1:] {
		for j, cell := range line {
			v := math.NaN()
			if cell != "" {
				v, err = strconv.ParseFloat(cell, 64)
				must(t, err)
			}
			x.Set(i, j, v)
		}
	}
	return x
}

// readAnswers decodes a JSON file of reference answers into v.
func readAnswers(t testing.TB, name string, v any) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	must(t, err)
	must(t, json.Unmarshal(data, v))
}

func correlate(t rapid.TB, x mat.Matrix, o Options) *Result {
	t.Helper()
	var r Result
	must(t, Correlate(&r, x, o))
	return &r
}

// checkAnswer compares got with a reference matrix, in which nil is undefined.
func checkAnswer(t testing.TB, got mat.Matrix, want [][]*float64, tolerance float64) {
	t.Helper()
	for i, row := range want {
		for j, w := range row {
			switch g := got.At(i, j); {
			case w == nil && !math.IsNaN(g):
				t.Errorf("entry %d,%d is %v, want NaN", i, j, g)
			case w != nil && !(math.Abs(g-*w) <= tolerance):
				t.Errorf("entry %d,%d is %.10f, want %.10f", i, j, g, *w)
			}
		}
	}
}

// accuracy leaves room, within 1e-6, for rounding to six decimals.
const accuracy = 4e-7

func TestSpatialSignMatchesReference(t *testing.T) {
	var answers map[string][][]*float64
	readAnswers(t, "spatial-sign.json", &answers)
	for _, k := range Kernels() {
		for name, want := range answers {
			t.Run(string(k)+"/"+name, func(t *testing.T) {
				checkAnswer(t, correlate(t, readInput(t, name), Options{Kernel: k, Confidence: 0.95}).Correlation, want, accuracy)
			})
		}
	}
}
