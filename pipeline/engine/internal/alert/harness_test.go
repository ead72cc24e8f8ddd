package alert

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/outlier"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

var full = flag.Bool("full", false, "run the simulations at the size that the documentation reports")

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

// runs returns how often a simulation is repeated.
func runs(usual, whenFull int) int {
	if *full {
		return whenFull
	}
	return usual
}

// tuning, unless nil, replaces the detector's constants in every test.
var tuning *outlier.Tuning

var must = testenv.Must

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("numeric evaluation")
	}
}

// atLeast logs a figure, and fails the test if it is below the limit or NaN.
func atLeast[N int | float64](t *testing.T, figure string, got, least N) {
	t.Helper()
	if t.Logf("%s: %.4g", figure, float64(got)); !(float64(got) >= float64(least)) {
		t.Errorf("want %.4g or more", float64(least))
	}
}

func atMost[N int | float64](t *testing.T, figure string, got, most N) {
	t.Helper()
	if t.Logf("%s: %.4g", figure, float64(got)); !(float64(got) <= float64(most)) {
		t.Errorf("want %.4g or less", float64(most))
	}
}

func settings(mode string, size int, rate float64) *config.Config {
	cfg := config.Default()
	cfg.Alerts.Baseline = config.AlertBaseline{Size: size, Mode: mode}
	cfg.Alerts.Outlier.Rate = rate
	return cfg
}

func options(cfg *config.Config) *Options {
	a := cfg.Alerts
	return &Options{
		Warmup: a.Warmup, BaselineSize: a.Baseline.Size, Frozen: a.Baseline.Mode == "frozen",
		AcceptRows: a.AcceptAfter.Records, AcceptDuration: a.AcceptAfter.Duration, NeverAccept: a.AcceptAfter.Never,
		OutlierRate: a.Outlier.Rate, OutlierQuiet: a.Outlier.Quiet, ChangeRate: a.Change.Rate, ChangeMin: a.Change.Min, SensorAfter: a.Sensor.After,
		CriticalLevel: a.Critical.Level, CriticalRows: a.Critical.After.Records, CriticalDuration: a.Critical.After.Duration,
		ReportLevels: true, Tuning: tuning,
	}
}

// A source simulates a healthy stream: equally correlated variables of scale 1,
// each an AR(1) series.
type source struct {
	p        int
	rho, phi float64
	// With heavy, the rows follow Student's t with 3 degrees of freedom. With
	// shocks too, it is the innovations that do.
	heavy, shocks bool
	own           bool // with heavy, each variable has a tail of its own
}

func (s source) String() string {
	tails := "normal"
	switch {
	case s.own:
		tails = "t3 apart"
	case s.shocks:
		tails = "t3 shocks"
	case s.heavy:
		tails = "t3"
	}
	return fmt.Sprintf("%s, AR %.1f, %d variables", tails, s.phi, s.p)
}

func (s source) rows(seed, n int) [][]float64 {
	r := rand.New(rand.NewPCG(uint64(seed), uint64(s.p)))
	t3Scale := func() float64 {
		return math.Sqrt(3) / math.Hypot(math.Hypot(r.NormFloat64(), r.NormFloat64()), r.NormFloat64())
	}
	const burnIn = 100
	rows, state := make([][]float64, burnIn+n), make([]float64, s.p)
	for i := range rows {
		shock, size := math.Sqrt(1-s.phi*s.phi), 1.0
		if s.heavy {
			size = t3Scale()
		}
		if s.shocks {
			shock, size = shock*size, 1
		}
		common := math.Sqrt(s.rho) * r.NormFloat64()
		rows[i] = make([]float64, s.p)
		for j := range state {
			if s.own {
				size = t3Scale()
			}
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

// A rig drives a Detector as the engine does, and collects its verdicts and alerts.
type rig struct {
	*Detector
	cfg      *config.Config
	t        rapid.TB
	names    []string
	spacing  time.Duration  // of the rows
	stream   *window.Stream // nil if windows are not wanted
	verdicts []Verdict
	alerts   []message.Alert
	reached  []LevelReached
	states   map[string]message.State // of each episode
	sliding  *estimator.Sliding
	result   estimator.Result
}

func newRig(t rapid.TB, cfg *config.Config) *rig {
	return &rig{Detector: New(options(cfg)), cfg: cfg, t: t, spacing: time.Second, states: map[string]message.State{}}
}

// withWindows makes the rig cut windows and compare them.
func (r *rig) withWindows() *rig {
	size, step := r.cfg.Window.Size, r.cfg.Window.Stride()
	var err error
	r.stream, err = window.New(window.Options{Size: size.Records, Step: step.Records, Duration: size.Duration, Every: step.Duration})
	must(r.t, err)
	r.sliding, err = estimator.NewSliding(estimator.Options{Method: estimator.Method(r.cfg.Estimator.Method)})
	must(r.t, err)
	return r
}

// feed sends rows, r.spacing apart.
func (r *rig) feed(rows [][]float64) *rig {
	for _, values := range rows {
		if r.names == nil {
			r.names = variableNames(len(values))
		}
		if r.stream == nil {
			r.Row(window.Row{Index: r.seen, Time: r.seen * int64(r.spacing), Names: r.names, Values: values})
			continue
		}
		stats := r.stream.Stats()
		at := (stats.Rows + int64(stats.Waiting)) * int64(r.spacing)
		r.stream.Push(window.Record{Time: at, Names: r.names, Values: values}, r)
	}
	return r
}

func (r *rig) Row(row window.Row) {
	v, alerts := r.Observe(&row)
	if v.Outlier != (v.Score > v.Threshold) || math.IsNaN(v.Score*0+v.Threshold*0) {
		r.t.Fatalf("row %d: inconsistent verdict %+v", row.Index, v)
	}
	r.verdicts = append(r.verdicts, v)
	r.collect(alerts)
}

func (r *rig) Window(w window.Window) {
	must(r.t, r.sliding.Update(&r.result, mat.NewDense(w.Rows, len(w.Names), w.Values), w.Rows))
	r.collect(r.Compare(w, r.result.Correlation))
}

func (r *rig) Settle(window.Record, window.Outcome) {}

// collect keeps the alerts. It checks that each can be published, and that its state may follow the
// last one of its episode.
func (r *rig) collect(alerts []message.Alert) {
	r.reached = append(r.reached, r.TakeLevels()...)
	for _, a := range alerts {
		if _, err := a.MarshalJSON(); err != nil || a.Summary == "" || len(a.Variables) == 0 {
			r.t.Fatalf("bad alert %+v: %v", a, err)
		}
		before := r.states[a.Episode]
		if before == message.Resolved || (before == "") != (a.State == message.Firing) {
			r.t.Fatalf("%+v follows the state %q", a, before)
		}
		if a.Severity == "" || (a.Resolution != "") != (a.State == message.Resolved) || (a.Peak == nil) != (a.State == message.Firing && a.Kind != message.Sensor) {
			r.t.Fatalf("%+v lacks a field of its state, or has another's", a)
		}
		r.states[a.Episode] = a.State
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

// wantResolved checks that exactly one episode of a kind ends in the records [from, to), and how.
func (r *rig) wantResolved(kind message.Kind, how message.Resolution, from, to int) message.Alert {
	r.t.Helper()
	end := r.only(kind, message.Resolved, from, to)
	if end.Resolution != how {
		r.t.Errorf("the episode is %s at record %d, want %s", end.Resolution, end.Record, how)
	}
	return end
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

// criticals counts the episodes that became critical in the records [from, to).
func (r *rig) criticals(from, to int) (count int) {
	for _, e := range r.backtest(nil).Episodes {
		if e.Critical >= int64(from) && e.Critical < int64(to) {
			count++
		}
	}
	return count
}

// backtest joins the rig's verdicts and alerts with labels. A row whose label is NaN is not scored.
func (r *rig) backtest(labels []float64) (s backtest.Stream) {
	for i, label := range labels {
		if v := r.verdicts[i]; v.Scored && !math.IsNaN(label) {
			s.Rows = append(s.Rows, backtest.Row{Record: int64(i), Label: label != 0, Outlier: v.Outlier, Score: v.Score})
		}
	}
	for _, a := range r.alerts {
		s.Note(&a)
	}
	for _, l := range r.reached {
		s.NoteLevel(driver.Level{Episode: l.Episode, Record: l.Record, Level: l.Level})
	}
	return s
}

func add(rows [][]float64, j int, offset float64) {
	for _, row := range rows {
		row[j] += offset
	}
}

func set(rows [][]float64, j int, value float64) {
	for _, row := range rows {
		row[j] = value
	}
}

// decouple makes variable j independent of the others, and leaves it standard normal.
func decouple(rows [][]float64, j, seed int) {
	r := rand.New(rand.NewPCG(uint64(seed), 99))
	for _, row := range rows {
		row[j] = r.NormFloat64()
	}
}

// dropValues makes a share of the values missing, at random.
func dropValues(rows [][]float64, share float64) {
	r := rand.New(rand.NewPCG(3, 4))
	for _, row := range rows {
		for j := range row {
			if r.Float64() < share {
				row[j] = math.NaN()
			}
		}
	}
}

// fork returns a rig that goes on from the state of r, which has windows, and leaves r as it is.
func (r *rig) fork() *rig {
	r.t.Helper()
	f := *r
	f.verdicts, f.reached, f.alerts, f.states = slices.Clip(r.verdicts), slices.Clip(r.reached), slices.Clip(r.alerts), maps.Clone(r.states)
	saved, err := r.stream.MarshalBinary()
	must(r.t, errors.Join(err, f.restart(r.cfg).withWindows().stream.UnmarshalBinary(saved)))
	return &f
}
