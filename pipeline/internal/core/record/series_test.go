package record_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

var nan = math.NaN()

// pointOf returns a record of one point of the series "m" with a label.
func pointOf(kind record.Kind, label string, start, time int64, x float64) record.Record {
	labels := []record.Label{{Value: "m"}, {Key: "k", Value: label}}
	p := record.Point{Kind: kind, Start: start, Labels: labels, ID: record.SeriesID{Labels: record.HashLabels(labels...)}}
	return record.Record{Time: time, Names: []string{"m"}, Values: []float64{x}, Points: []record.Point{p}}
}

func TestSumsBecomeChanges(t *testing.T) {
	type point struct {
		start, time int64
		sum, want   float64
	}
	for name, c := range map[string]struct {
		kind   record.Kind
		points []point // after sums of 100, 110, 120 and 130 at the times 10 to 40
	}{
		"delivered twice":              {record.Counter, []point{{1, 40, 130, 10}, {1, 50, 137, 7}}},
		"no value":                     {record.Counter, []point{{1, 50, nan, nan}, {1, 60, 150, nan}, {1, 70, 155, 5}}},
		"missed, twice in a row":       {record.Counter, []point{{1, 60, 150, nan}, {1, 80, 170, nan}, {1, 90, 175, 5}}},
		"a little late":                {record.Counter, []point{{1, 53, 143, 13}, {1, 60, 150, 7}}},
		"flushed early":                {record.Counter, []point{{1, 42, 132, nan}}},
		"a fall":                       {record.Counter, []point{{1, 50, 7, nan}, {1, 60, 12, 5}}},
		"a new start":                  {record.Counter, []point{{49, 50, 140, nan}, {49, 60, 145, 5}}},
		"a start that is unknown":      {record.Counter, []point{{50, 50, 900, nan}, {50, 60, 904, 4}}},
		"a start that jitters":         {record.Counter, []point{{2, 50, 135, 5}, {1, 60, 141, 6}}},
		"old points are sent again":    {record.Counter, []point{{1, 20, 110, nan}, {1, 30, 120, nan}, {1, 50, 136, 6}}},
		"a clock that was ahead once":  {record.Counter, []point{{1, 9999, 140, nan}, {1, 60, 150, nan}, {1, 70, 160, nan}, {1, 80, 170, nan}, {1, 90, 180, nan}, {1, 100, 184, 4}}},
		"a new interval":               {record.Counter, []point{{1, 70, 160, nan}, {1, 100, 190, nan}, {1, 130, 220, nan}, {1, 160, 250, nan}, {1, 190, 280, 30}}},
		"a change that is not finite":  {record.Integral, []point{{0, 50, -math.MaxFloat64, -math.MaxFloat64}, {0, 60, math.MaxFloat64, nan}}},
		"an integral falls":            {record.Integral, []point{{0, 50, 127, -3}}},
		"a gauge is read as it stands": {record.Gauge, []point{{0, 90, 3, 3}, {0, 20, 4, 4}}},
	} {
		var set record.SeriesSet
		for i := range int64(4) {
			set.Read(pointOf(c.kind, "a", 1, 10+10*i, float64(100+10*i)), 10)
		}
		for _, p := range c.points {
			if got := set.Read(pointOf(c.kind, "a", p.start, p.time, p.sum), 10); fmt.Sprint(got.Values[0]) != fmt.Sprint(p.want) || got.Points != nil {
				t.Errorf("%s: at %d got %v, want %v", name, p.time, got, p.want)
			}
		}
	}
}

func TestASumWithNoUsualIntervalKeepsItsChanges(t *testing.T) {
	var set record.SeriesSet
	var time int64
	for i, step := range []int64{1, 10, 50, 3, 200, 25, 7, 90, 400, 14, 2} {
		time += step
		if got := set.Read(pointOf(record.Integral, "a", 0, time, float64(time)), 10).Values[0]; i > 3 && got != float64(step) {
			t.Errorf("step %d: got %v, want %v", i, got, step)
		}
	}
}

func TestSeriesThatAskForOneName(t *testing.T) {
	type point struct {
		label string
		time  int64
		want  string
	}
	for name, points := range map[string][]point{ // after points of a at 10 and 20
		"at one time":                {{"b", 20, "[m.b] [1]"}, {"b", 30, "[m.b] [1]"}, {"a", 30, "[m] [1]"}},
		"in turn":                    {{"b", 25, "[m] [NaN]"}, {"a", 30, "[m] [1]"}, {"b", 35, "[m.b] [1]"}},
		"one replaces another":       {{"b", 30, "[m] [NaN]"}, {"b", 40, "[m] [1]"}, {"b", 50, "[m] [1]"}},
		"long after the other":       {{"b", 90, "[m] [1]"}, {"b", 100, "[m] [1]"}},
		"the replaced returns":       {{"b", 90, "[m] [1]"}, {"b", 100, "[m] [1]"}, {"a", 100, "[m.a] [1]"}},
		"the replaced is sent again": {{"b", 90, "[m] [1]"}, {"b", 100, "[m] [1]"}, {"a", 20, "[m] [NaN]"}},
		"a label without value":      {{"", 20, "[m.2] [1]"}},
		"a label never repeats":      {{"b", 30, "[m] [NaN]"}, {"c", 40, "[m] [1]"}, {"d", 50, "[m] [1]"}},
	} {
		var set record.SeriesSet
		for _, p := range append([]point{{"a", 10, "[m] [1]"}, {"a", 20, "[m] [1]"}}, points...) {
			if got := set.Read(pointOf(record.Gauge, p.label, 0, p.time, 1), 10); fmt.Sprint(got.Names, got.Values) != p.want {
				t.Errorf("%s: %s at %d gives %v %v, want %s", name, p.label, p.time, got.Names, got.Values, p.want)
			}
		}
	}
}

func TestARecordNeverHasANameTwice(t *testing.T) {
	var set record.SeriesSet
	set.Read(pointOf(record.Gauge, "a", 0, 10, 1), 10)
	rec, a := pointOf(record.Gauge, "", 0, 20, 2), pointOf(record.Gauge, "a", 0, 20, 1).Points[0]
	a.Index = 1
	rec.Names, rec.Values, rec.Points = []string{"m", "m.a"}, []float64{2, 1}, append(rec.Points, a)
	if got := set.Read(rec, 10); fmt.Sprint(got.Names, got.Values) != "[m] [1]" {
		t.Errorf("got %v", got)
	}
}

func TestTheHashOfLabelsNeverChanges(t *testing.T) {
	if got := fmt.Sprintf("%x", record.HashLabels(record.Label{Key: "host.name", Value: "db1"})); got != "97c08f6b" {
		t.Errorf("got %s", got)
	}
}

func TestSeriesThatLeftAreDropped(t *testing.T) {
	var set record.SeriesSet
	for i := range int64(1000) {
		passing := pointOf(record.Counter, fmt.Sprint(i), 0, i, 1)
		passing.Names = []string{fmt.Sprint("m", i)}
		set.Read(passing, 10)
		if got := set.Read(pointOf(record.Counter, "stays", 0, i, float64(2*i)), 10).Values[0]; i > 0 && got != 2 || len(set) > 20 {
			t.Fatalf("record %d: a change of %v, and %d series", i, got, len(set))
		}
	}
}
