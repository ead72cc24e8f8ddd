package record_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

func TestChanges(t *testing.T) {
	nan := math.NaN()
	var sums record.Sums
	for _, p := range []struct {
		what        string
		start, time int64
		total, want float64
	}{
		{"the first point", 1, 10, 100, nan},
		{"a rise", 1, 20, 130, 30},
		{"the same point again", 1, 20, 130, 30},
		{"no value", 1, 30, nan, nan},
		{"a rise since the last value", 1, 40, 135, 5},
		{"a fall", 1, 50, 7, 7},
		{"a restart that has passed the old sum", 55, 60, 20, 20},
		{"a restart at an unknown time", 70, 70, 900, nan},
		{"a rise after that", 70, 80, 904, 4},
		{"an older point", 70, 75, 902, nan},
	} {
		rec := record.Record{Time: p.time, Names: []string{"level", "sum"}, Values: []float64{3, p.total}, Totals: []record.Total{{Index: 1, Start: p.start}}}
		if got := sums.Changes(rec, 10); fmt.Sprint(got.Values, got.Totals) != fmt.Sprint([]float64{3, p.want}, []record.Total{}) {
			t.Errorf("%s: got %v, want %v", p.what, got, p.want)
		}
	}
}

func TestSumsOfVariablesThatLeftAreDropped(t *testing.T) {
	var sums record.Sums
	for i := range 1000 {
		rec := record.Record{Time: int64(i), Names: []string{"stays", fmt.Sprint(i)}, Values: []float64{float64(2 * i), 1}, Totals: []record.Total{{Index: 0}, {Index: 1}}}
		if got := sums.Changes(rec, 10).Values[0]; i > 0 && got != 2 || len(sums) > 20 {
			t.Fatalf("record %d: a change of %v, and %d sums", i, got, len(sums))
		}
	}
}
