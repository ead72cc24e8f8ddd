package bivariate

import (
	"cmp"
	"encoding/csv"
	"flag"
	"math"
	"math/bits"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

func readColumns(t *testing.T, name string) [][]float64 {
	t.Helper()
	file, err := os.Open("../../testdata/inputs/" + name + ".csv")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = file.Close() })
	table, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	columns := make([][]float64, len(table[0]))
	for j := range columns {
		for _, row := range table[1:] {
			v, err := strconv.ParseFloat(row[j], 64)
			if err != nil {
				t.Fatal(err)
			}
			columns[j] = append(columns[j], v)
		}
	}
	return columns
}

func cauchyPair(r *rand.Rand, n int) (x, y []float64) {
	for range n {
		radius, common := 1/r.NormFloat64(), r.NormFloat64()
		x, y = append(x, radius*(common+r.NormFloat64())), append(y, radius*(common+r.NormFloat64()))
	}
	return x, y
}

func TestTauBMatchesItsDefinition(t *testing.T) {
	var w Workspace
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(0, 60).Draw(t, "rows")
		x, y := []float64{0, 1}, []float64{1, 0} // so that neither is constant
		for range n {
			x = append(x, float64(rapid.IntRange(0, 40).Draw(t, "x")))
			y = append(y, float64(rapid.IntRange(0, 5).Draw(t, "y")))
		}
		var xx, xy, yy float64
		for i := range x {
			for j := range i {
				a, b := float64(cmp.Compare(x[i], x[j])), float64(cmp.Compare(y[i], y[j]))
				xx, xy, yy = xx+a*a, xy+a*b, yy+b*b
			}
		}
		want := xy / math.Sqrt(xx*yy)
		if got, swapped := tauB(&w, x, y), tauB(&w, y, x); got != want || swapped != want {
			t.Fatalf("got %v and %v, want %v", got, swapped, want)
		}
	})
}

func TestMCDFindsTheBestSubset(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var w Workspace
	for trial := range 40 {
		n := 4 + trial%10
		x, y := cauchyPair(r, n)
		want := math.Inf(1)
		for set := range uint(1) << n {
			if bits.OnesCount(set) == mcdRows(n) {
				var m moments
				for i := range n {
					m = m.plus(float64(set>>i&1), x[i], y[i])
				}
				want = min(want, m.ellipse().det())
			}
		}
		if got := fastMCD(&w, x, y).objective; got > want*(1+1e-9) {
			t.Errorf("n = %d: the determinant is %v, but %v is possible", n, got, want)
		}
	}
}

func TestMCDObjectiveIsNoWorseThanRobustbase(t *testing.T) {
	// The least log determinant ("crit") that covMcd in robustbase 0.95 gave
	// for each pair, in several runs of up to 5,000 starts.
	objectives := map[string][]float64{
		"normal":       {-0.411548, 0.249764, -1.859729, -1.143655, -2.660892, -1.789005},
		"cauchy":       {-0.080614, -1.891432, 0.076331, -2.019001, -0.233738, -2.359315},
		"contaminated": {0.535333, 0.734951, 0.791853, 1.970340, 2.119390, -1.932342},
	}
	var w Workspace
	for name, want := range objectives {
		columns := readColumns(t, name)
		h := float64(mcdRows(len(columns[0])))
		for i, x := range columns {
			for _, y := range columns[i+1:] {
				if got := math.Log(fastMCD(&w, x, y).scaled(h / (h - 1)).det()); !(got < want[0]+1e-6) {
					t.Errorf("%s: the log determinant is %v, and robustbase's %v", name, got, want[0])
				}
				want = want[1:]
			}
		}
	}
}

func TestSMeetsItsConstraintAndALongerSearchFindsNoBetter(t *testing.T) {
	var w Workspace
	for _, name := range []string{"normal", "cauchy", "contaminated"} {
		columns := readColumns(t, name)
		for i, x := range columns {
			for _, y := range columns[:i] {
				got := fastS(&w, x, y)
				distances, loss := make([]float64, len(x)), 0.0
				got.distances(distances, x, y)
				for _, d := range distances {
					loss += (1 - math.Pow(max(1-d, 0), 3)) / float64(len(x))
				}
				best := search{starts: 500, finalists: 10, improve: reweight}.run(&w, x, y)
				if !(math.Abs(loss-0.5) < 1e-6 && got.objective < best.objective*(1+1e-6)) {
					t.Errorf("%s: mean loss %v; determinant %v against %v", name, loss, got.objective, best.objective)
				}
			}
		}
	}
}

func TestHighBreakdownWithstandsACluster(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	var w Workspace
	for _, n := range []int{200, 2000} { // the larger is searched in a sample
		x, y := make([]float64, n), make([]float64, n)
		for i := range x {
			x[i] = r.NormFloat64()
			y[i] = 0.8*x[i] + 0.6*r.NormFloat64()
			if i < n*35/100 {
				x[i], y[i] = x[i]+30, y[i]-30
			}
		}
		for name, e := range map[string]Estimator{"mcd": MCD(), "s": S(), "stahel-donoho": StahelDonoho()} {
			if got := e.Pair(&w, e.Scores(&w, x), e.Scores(&w, y)); !(math.Abs(got-0.8) < 0.1) {
				t.Errorf("%s, n = %d: got %v, want about 0.8", name, n, got)
			}
		}
	}
}
