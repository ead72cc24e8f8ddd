package risktest

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

var must = testenv.Must

// symmetric returns one of the matrices of r.
func symmetric(r *message.Result, values []float64) *mat.SymDense {
	return mat.NewSymDense(len(r.Variables), values)
}

// noteOf returns the first note with that reason about the variables, or nil.
func noteOf(r *message.Result, reason string, variables ...string) *message.Note {
	for i, n := range r.Notes {
		if n.Reason == reason && slices.Equal(n.Variables, variables) {
			return &r.Notes[i]
		}
	}
	return nil
}

// analyze returns the results that signcorr analyze gives for a file, without alerts.
func analyze(t *testing.T, path string, args ...string) (results []*message.Result) {
	t.Helper()
	var out bytes.Buffer
	cfg := testenv.Settings(t, append(args, "--alerts.enabled=false")...)
	must(t, pipeline.Analyze(t.Context(), cfg, []string{path}, pipeline.AnalyzeOptions{Stdout: &out}))
	for line := range bytes.Lines(out.Bytes()) {
		m, err := new(message.Decoder).Decode(line)
		must(t, err)
		results = append(results, m.(*message.Result))
	}
	if len(results) == 0 {
		t.Fatalf("%v gives no result", args)
	}
	return results
}

func writeFile(tb testing.TB, text []byte) string {
	tb.Helper()
	return testenv.TempFile(tb, "prices.csv", string(text))
}

// writeTable writes a CSV file with a column for each of x's, and returns its path.
func writeTable(tb testing.TB, x *mat.Dense) string {
	tb.Helper()
	rows, cols := x.Dims()
	var text []byte
	for j := range cols {
		text = fmt.Appendf(text, "asset%d,", j)
	}
	for i := range rows {
		text[len(text)-1] = '\n'
		for _, v := range x.RawRowView(i) {
			text = append(strconv.AppendFloat(text, v, 'g', -1, 64), ',')
		}
	}
	text[len(text)-1] = '\n'
	return writeFile(tb, text)
}

// readRows returns the cells of a CSV file, without its header.
func readRows(t *testing.T, path string) [][]string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	must(t, err)
	return rows[1:]
}

// numbers returns the columns in which every cell is a number.
func numbers(rows [][]string) *mat.Dense {
	var columns []float64
	for j := range rows[0] {
		var column []float64
		for _, row := range rows {
			if v, err := strconv.ParseFloat(row[j], 64); err == nil {
				column = append(column, v)
			}
		}
		if len(column) == len(rows) {
			columns = append(columns, column...)
		}
	}
	return mat.DenseCopyOf(mat.NewDense(len(columns)/len(rows), len(rows), columns).T())
}
