package message

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// random returns a result with every matrix, and with nonsense below their diagonals.
func random(p int) *Result {
	rng, r := rand.New(rand.NewPCG(1, uint64(p))), example()
	matrix := func() []float64 {
		m := make([]float64, p*p)
		for k := range m {
			switch m[k] = 2*rng.Float64() - 1; {
			case k/p > k%p:
				m[k] = 1e9
			case k%97 == 1:
				m[k] = math.NaN()
			}
		}
		return m
	}
	r.Correlation, r.Lower, r.Upper, r.Covariance, r.Variables, r.Notes = matrix(), matrix(), matrix(), matrix(), nil, nil
	for i := range p {
		r.Variables = append(r.Variables, fmt.Sprint("v", i))
		r.Location, r.Scale = append(r.Location, rng.NormFloat64()), append(r.Scale, rng.Float64())
		r.Notes = append(r.Notes, Note{Reason: "tied", Variables: r.Variables[i:]})
	}
	return r
}

func TestTriangleAsPublished(t *testing.T) {
	r := example()
	r.Covariance, r.AbsorptionRatio = []float64{4, -1, 0, -1, 0.5, 0, 0, 0, math.NaN()}, 0.75
	want := `"variables":["flow","°C","stuck"],"layout":"triangle","correlation":[-0.42,null,null],"covariance":[-1.00000000e+00,0,0],` +
		`"variance":[4.00000000e+00,5.00000000e-01,null],"absorption_ratio":0.75,"notes":[{"reason":"constant","variables":["stuck"]}]}`
	if got := string(encode(Encoder{Layout: "triangle"}, r)[0]); !strings.HasSuffix(got, want) {
		t.Errorf("%s does not end in\n%s", got, want)
	}
}

// lists are the arrays of a message, whose items are rows or numbers.
type lists map[string][]any

// joined concatenates the arrays of a result's messages, as a consumer would.
func joined(t *testing.T, values [][]byte) lists {
	t.Helper()
	all := lists{}
	for _, value := range values {
		var m map[string]any
		if err := json.Unmarshal(value, &m); err != nil {
			t.Fatal(err, string(value))
		}
		for name, field := range m {
			if list, ok := field.([]any); ok && name != "variables" {
				all[name] = append(all[name], list...)
			}
		}
	}
	return all
}

func TestTriangleHoldsWhatTheMatrixDoes(t *testing.T) {
	for _, p := range []int{1, 2, 3, 10, 40} {
		r := random(p)
		want := joined(t, encode(Encoder{}, r))
		for _, name := range []string{"correlation", "lower", "upper", "covariance"} {
			rows := want[name]
			want[name] = nil
			for i, row := range rows {
				for j, v := range row.([]any) {
					switch {
					case v != rows[j].([]any)[i]:
						t.Fatalf("%s is not symmetric at %d,%d", name, i, j)
					case j > i:
						want[name] = append(want[name], v)
					case j == i && name == "covariance":
						want["variance"] = append(want["variance"], v)
					}
				}
			}
		}
		size := len(encode(Encoder{Layout: "triangle"}, r)[0])
		for _, limit := range []int{0, 1, 3000, size - 1, size} {
			values := encode(Encoder{Layout: "triangle", MaxBytes: limit}, r)
			if diff := cmp.Diff(want, joined(t, values), cmpopts.EquateEmpty()); diff != "" {
				t.Errorf("%d variables, limit %d: %s", p, limit, diff)
			}
			if split := p > 1 && limit > 0 && limit < size; split != (len(values) > 1) {
				t.Errorf("%d bytes make %d messages at a limit of %d", size, len(values), limit)
			}
			for _, value := range values {
				if limit >= 3000 && len(value) > limit {
					t.Errorf("%d variables: a part of %d bytes is over the limit of %d", p, len(value), limit)
				}
			}
		}
	}
}

// BenchmarkRatioWrite times a result of 100 variables with intervals, against
// strconv on the numbers of the matrix layout.
func BenchmarkRatioWrite(b *testing.B) {
	r := random(100)
	r.Covariance, r.Location, r.Notes = nil, nil, nil
	for _, layout := range []Layout{LayoutMatrix, LayoutTriangle} {
		b.Run(string(layout), func(b *testing.B) {
			var ours, theirs time.Duration
			var value, text []byte
			for b.Loop() {
				start := time.Now()
				value = encode(Encoder{Layout: layout}, r)[0]
				middle := time.Now()
				for k := range 3 * 100 * 100 {
					text = strconv.AppendFloat(text[:0], r.Correlation[r.Index(k/100%100, k%100)], 'f', 6, 64)
				}
				ours, theirs = ours+middle.Sub(start), theirs+time.Since(middle)
			}
			b.ReportMetric(float64(ours)/float64(b.N), "ns/op")
			b.ReportMetric(float64(ours)/float64(theirs), "x-strconv")
			b.ReportMetric(float64(len(value)), "bytes")
		})
	}
}
