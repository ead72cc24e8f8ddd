package alert

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/message"
	"github.com/signcorr/signcorr/window"
)

var full = flag.Bool("full", false, "run the simulations at the size that the documentation reports")

// runs chooses how often a simulation is repeated.
func runs(usual, whenFull int) int {
	if *full {
		return whenFull
	}
	return usual
}

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("numeric evaluation")
	}
}

func settings(mode string, size int, rate float64) *config.Config {
	cfg := config.Default()
	cfg.Alerts.Baseline = config.AlertBaseline{Size: size, Mode: mode}
	cfg.Alerts.Outlier.Rate = rate
	return cfg
}

// A source simulates a healthy stream: equally correlated variables of scale 1,
// each an AR(1) series.
type source struct {
	p        int
	rho, phi float64
	// With heavy, the rows follow Student's t with 3 degrees of freedom. With
	// shocks too, it is the innovations that do.
	heavy, shocks bool
}

func (s source) String() string {
	tails := "normal"
	if s.shocks {
		tails = "t3 shocks"
	} else if s.heavy {
		tails = "t3"
	}
	return fmt.Sprintf("%s, AR %.1f, %d variables", tails, s.phi, s.p)
}

func (s source) rows(seed, n int) [][]float64 {
	r := rand.New(rand.NewPCG(uint64(seed), uint64(s.p)))
	const burnIn = 100
	rows, state := make([][]float64, burnIn+n), make([]float64, s.p)
	for i := range rows {
		shock, size := math.Sqrt(1-s.phi*s.phi), 1.0
		if s.heavy {
			size = math.Sqrt(3) / math.Hypot(math.Hypot(r.NormFloat64(), r.NormFloat64()), r.NormFloat64())
		}
		if s.shocks {
			shock, size = shock*size, 1
		}
		common := math.Sqrt(s.rho) * r.NormFloat64()
		rows[i] = make([]float64, s.p)
		for j := range state {
			state[j] = s.phi*state[j] + shock*(common+math.Sqrt(1-s.rho)*r.NormFloat64())
			rows[i][j] = size * state[j]
		}
	}
	return rows[burnIn:]
}

func variableNames(p int) []string {
	names := make([]string, p)
	for j := range names {
		names[j] = fmt.Sprint("v", j)
	}
	return names
}

// A rig drives a Detector as the engine does, and keeps what it says.
type rig struct {
	*Detector
	t        rapid.TB
	names    []string
	stream   *window.Stream // nil if windows are not wanted
	verdicts []Verdict
	alerts   []message.Alert
	windows  int // that had a reference to be compared with
	own      bool
	sliding  *estimator.Sliding
	result   estimator.Result
}

func newRig(t rapid.TB, cfg *config.Config) *rig { return &rig{Detector: New(cfg, nil), t: t} }

// withWindows makes the rig cut windows and compare them.
func (r *rig) withWindows() *rig {
	size, step := r.cfg.Window.Size, r.cfg.Window.Stride()
	r.own = r.cfg.Estimator.Method != string(estimator.SpatialSign)
	var err error
	if r.stream, err = window.New(window.Options{
		Size: size.Records, Step: step.Records, Duration: size.Duration, Every: step.Duration,
		Discard: r.cfg.Estimator.Method == string(estimator.SpatialSignRecursive),
	}); err != nil {
		r.t.Fatal(err)
	}
	if r.sliding, err = estimator.NewSliding(r.estimatorOptions()); err != nil {
		r.t.Fatal(err)
	}
	return r
}

// feed sends rows a second apart.
func (r *rig) feed(rows [][]float64) *rig {
	for _, values := range rows {
		if r.names == nil {
			r.names = variableNames(len(values))
		}
		if r.stream == nil {
			r.Row(window.Row{Index: r.Seen, Time: r.Seen * int64(time.Second), Names: r.names, Values: values})
			continue
		}
		stats := r.stream.Stats()
		at := (stats.Rows + int64(stats.Waiting)) * int64(time.Second)
		r.stream.Push(window.Record{Time: at, Names: r.names, Values: values}, r)
	}
	return r
}

func (r *rig) Row(row window.Row) {
	v, alerts := r.Observe(row)
	if v.Outlier != (v.Score > v.Threshold) || math.IsNaN(v.Score*0+v.Threshold*0) {
		r.t.Fatalf("row %d: inconsistent verdict %+v", row.Index, v)
	}
	r.verdicts = append(r.verdicts, v)
	r.keep(alerts)
}

func (r *rig) Window(w window.Window) {
	if r.referenceFor(w) == nil {
		return
	}
	r.windows++
	if r.own {
		r.keep(r.Compare(w, nil))
		return
	}
	if err := r.sliding.Update(&r.result, mat.NewDense(w.Rows, len(w.Names), w.Values), w.Rows); err != nil {
		r.t.Fatal(err)
	}
	r.keep(r.Compare(w, &r.result))
}

func (r *rig) Settle(window.Record, window.Outcome) {}

// keep checks that each alert can be published and is in turn for its episode.
func (r *rig) keep(alerts []message.Alert) {
	for _, a := range alerts {
		if _, err := json.Marshal(a); err != nil || a.Summary == "" || len(a.Variables) == 0 {
			r.t.Fatalf("bad alert %+v: %v", a, err)
		}
		earlier := 0
		for _, b := range r.alerts {
			if b.Episode == a.Episode {
				earlier++
			}
		}
		if want := map[message.State]int{message.Firing: 0, message.Resolved: 1}[a.State]; earlier != want {
			r.t.Fatalf("%+v follows %d messages of its episode", a, earlier)
		}
		r.alerts = append(r.alerts, a)
	}
}

// find returns the alerts of a kind and state for the records [from, to).
func (r *rig) find(kind message.Kind, state message.State, from, to int) []message.Alert {
	return slices.DeleteFunc(slices.Clone(r.alerts), func(a message.Alert) bool {
		return a.Kind != kind || a.State != state || a.Record < int64(from) || a.Record >= int64(to)
	})
}

// only is find for when there must be exactly one.
func (r *rig) only(kind message.Kind, state message.State, from, to int) message.Alert {
	r.t.Helper()
	found := r.find(kind, state, from, to)
	if len(found) != 1 {
		for _, a := range r.alerts {
			r.t.Log(a.Record, a.Kind, a.State, a.Summary)
		}
		r.t.Fatalf("%d %s %s alerts for records %d to %d, want one", len(found), state, kind, from, to)
	}
	r.t.Log(found[0].Record, found[0].Summary)
	return found[0]
}

// flagged returns the share of the rows [from, to) that were flagged.
func (r *rig) flagged(from, to int) float64 {
	count := 0
	for _, v := range r.verdicts[from:to] {
		if v.Outlier {
			count++
		}
	}
	return float64(count) / float64(to-from)
}
