package alert

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// restart replaces the rig's Detector by one restored with cfg.
func (r *rig) restart(cfg *config.Config) *rig {
	r.t.Helper()
	data, err := proto.Marshal(r.Save())
	saved := new(stored.Detector)
	must(r.t, errors.Join(err, proto.Unmarshal(data, saved)))
	r.cfg = cfg
	opts := options(cfg)
	opts.Role = r.opts.Role
	r.Detector, err = Load(opts, saved)
	must(r.t, err)
	return r
}

func rowsWithEveryAlert() [][]float64 {
	rows := source{p: 5, rho: 0.8, phi: 0.3}.rows(1, 1500)
	dropValues(rows[:500], 0.05)
	set(rows[400:520], 0, 0)
	add(rows[600:850], 1, 9)
	decouple(rows[1000:], 2, 1)
	add(rows, 3, 1e9)
	for _, row := range rows {
		row[4] = math.Round(2 * row[4])
	}
	set(rows[1450:], 4, math.NaN())
	return rows
}

func TestRestartChangesNothing(t *testing.T) {
	for k, mode := range slices.Repeat(modes(), 3) {
		cfg := settings(mode, 300, 0.01)
		cfg.Window.Size.Records = 150
		want, got := newRig(t, cfg).withWindows(), newRig(t, cfg).withWindows()
		if k >= 2 { // drift against the peers, and then against a driver
			roles := map[string]Role{"v0": {Drift: true, MinDeviation: 2}, "v1": {Drift: true}, "v2": {Drift: true, Direction: Low}, "v4": {Driver: k >= 4}}
			want.withRoles(roles)
			got.withRoles(roles)
		}
		got.restart(cfg)
		for rows := range slices.Chunk(rowsWithEveryAlert(), 23) {
			want.feed(rows)
			got.feed(rows).restart(cfg).Correlations()
			if diff := cmp.Diff(want.Open(), got.Open()); diff != "" {
				t.Fatal(diff)
			}
		}
		if !slices.Equal(want.verdicts, got.verdicts) || !cmp.Equal(want.alerts, got.alerts) {
			t.Errorf("%s: the outputs differ", mode)
		}
		for _, kind := range []message.Kind{message.Outlier, message.CorrelationChange, message.Sensor} {
			if len(want.find(kind, message.Firing, 0, 1500)) == 0 {
				t.Errorf("%s: no %s alert was tried", mode, kind)
			}
		}
	}
}

func TestRestartWithOtherSettings(t *testing.T) {
	rows := source{p: 3, rho: 0.5}.rows(2, 3500)
	for _, mode := range modes() {
		for _, size := range []int{250, 400, 900} {
			r := newRig(t, settings("frozen", 400, tinyRate)).feed(rows[:550]).restart(settings(mode, size, 0.1)).feed(rows[550:])
			if got := r.flagged(550, 3500); got < 0.02 || got > 0.2 || r.Save().Outliers.Fitted != int64(size) || r.history.rows() != size {
				t.Errorf("%s, %d: flagged %v, with a ring of %d rows", mode, size, got, r.history.rows())
			}
		}
	}
}

func TestDamagedStateIsRefused(t *testing.T) {
	cfg := settings("rolling", 50, 0.01)
	for name, damage := range map[string]func(*stored.Detector){
		"ring":    func(s *stored.Detector) { s.RingLast = 50 },
		"column":  func(s *stored.Detector) { s.Variables[0].Narrow = false },
		"names":   func(s *stored.Detector) { s.Variables[0].Name = "v1" },
		"pairs":   func(s *stored.Detector) { s.Correlations = nil },
		"model":   func(s *stored.Detector) { s.Outliers.StepSums = nil },
		"mode":    func(s *stored.Detector) { s.Outliers.Mode = 1 },
		"fault":   func(s *stored.Detector) { s.Outliers.Faults = []*stored.Fault{{}} },
		"drift":   func(s *stored.Detector) { s.Variables[0].Drift = &stored.Drift{} },
		"backlog": func(s *stored.Detector) { s.Outliers.Backlog[0] = 1 },
	} {
		saved := newRig(t, cfg).feed(source{p: 3}.rows(3, 70)).Save()
		damage(saved)
		if _, err := Load(options(cfg), saved); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

// A release may add a statistic, which the states of earlier ones lack.
func TestAStateMayLackAStatistic(t *testing.T) {
	rows := source{p: 4, rho: 0.5}.rows(3, 3100)
	add(rows[3000:], 0, 2)
	r := newRig(t, config.Default()).feed(rows[:500])
	saved := r.Save()
	delete(saved.Outliers.Tests, "shift")
	var err error
	r.Detector, err = Load(options(r.cfg), saved)
	must(t, err)
	if r.feed(rows[500:]); r.flagged(500, 3000) > 0.002 || r.flagged(3030, 3100) < 0.5 {
		t.Errorf("flagged %v of the normal rows, and %v of the shifted ones", r.flagged(500, 3000), r.flagged(3030, 3100))
	}
}

func TestCloseResolvesWhatIsOpen(t *testing.T) {
	r := newRig(t, settings("frozen", 300, 0.01)).withWindows().feed(rowsWithEveryAlert())
	open := len(r.Open())
	closed := r.Close(message.Expired, "it has ended")
	if r.collect(closed); open < 2 || len(closed) != open || len(r.Open()) > 0 {
		t.Errorf("%d were open, %d closed, and %d are left", open, len(closed), len(r.Open()))
	}
}

func TestWarmupProgressAndBaseline(t *testing.T) {
	rows := source{p: 2, rho: 0.7}.rows(4, 1000)
	r := newRig(t, config.Default()).withWindows().feed(rows[:75])
	if names, _ := r.Correlations(); r.WarmupProgress() != 0.25 || names != nil {
		t.Errorf("progress %v, and a baseline of %v", r.WarmupProgress(), names)
	}
	if _, b := r.feed(rows[75:]).Correlations(); r.WarmupProgress() != 1 || b[0] != 1 || math.Abs(b[2]-0.7) > 0.1 {
		t.Errorf("progress %v, baseline %v", r.WarmupProgress(), b)
	}
}

func TestVariablesComeAndGo(t *testing.T) {
	r := newRig(t, settings("rolling", 100, tinyRate))
	for i, row := range (source{p: 3, rho: 0.5}).rows(5, 3000) {
		if i%150 == 0 { // a host is replaced, and the columns move
			r.names = []string{fmt.Sprint("host", i), "a", "b"}
		}
		if i == 2995 {
			row[0] = 100
		}
		r.feed([][]float64{row})
	}
	wantFirst(t, r.only(message.Outlier, message.Firing, 2995, 2996), "host2850", "")
	atMost(t, "variables remembered", len(r.variables), 6)
}

func TestMemory(t *testing.T) {
	skipIfShort(t) // the race detector makes pools forget
	const p = 20
	rows, cfg := source{p: p, rho: 0.5}.rows(7, 12_000), settings("rolling", 1000, tinyRate)
	for i := range 20 { // more faults than it keeps
		add(rows[1000+500*i:][:5], i, 1000)
	}
	add(rows, 0, 1e9)
	dropValues(rows[11_800:], 0.1)
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // which empties the pools
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before, d, names := heap(), New(options(cfg)), variableNames(p)
	next := func() { d.Observe(&window.Row{Index: d.seen, Names: names, Values: rows[d.seen]}) }
	for range 11_800 {
		next()
	}
	if got := heap() - before; got > MaxBytes(options(cfg), p) || got < MaxBytes(options(cfg), p)/2 {
		t.Errorf("it holds %d bytes, and %d are set aside", got, MaxBytes(options(cfg), p))
	}
	atMost(t, "allocations per row", testing.AllocsPerRun(190, next), 0)
}

// The rig checks that every number is finite and every episode in order.
func TestAnyValues(t *testing.T) {
	value := rapid.OneOf(rapid.Float64(), rapid.Float64Range(-3, 3), rapid.SampledFrom([]float64{
		0, 1, math.NaN(), math.Inf(1), math.MaxFloat64, -math.MaxFloat64, 1e300, math.SmallestNonzeroFloat64,
	}))
	rapid.Check(t, func(rt *rapid.T) {
		cfg := settings(rapid.SampledFrom(modes()).Draw(rt, "mode"), rapid.IntRange(20, 40).Draw(rt, "size"),
			rapid.SampledFrom([]float64{1e-300, 0.001, 0.3, 0.999}).Draw(rt, "rate"))
		cfg.Window.Size.Records = 20
		p := rapid.IntRange(1, 4).Draw(rt, "variables")
		rows := source{p: p, rho: 0.9}.rows(p, 150)
		for range rapid.IntRange(0, 12).Draw(rt, "stretches") {
			from := rapid.IntRange(0, 149).Draw(rt, "from")
			set(rows[from:rapid.IntRange(from, 150).Draw(rt, "to")], rapid.IntRange(0, p-1).Draw(rt, "column"), value.Draw(rt, "value"))
		}
		r, roles := newRig(rt, cfg), map[string]Role{}
		for _, name := range variableNames(p) {
			roles[name] = rapid.SampledFrom([]Role{{}, {}, {Driver: true}, {Drift: true}, {Direction: Low}, {MinDeviation: 2}}).Draw(rt, "role")
		}
		r.withRoles(roles).withWindows().feed(rows[:100]).restart(cfg).feed(rows[100:])
		r.collect(r.Close(message.Reset, "it is dropped"))
	})
}
