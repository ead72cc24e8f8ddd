package alert

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/message"
	"github.com/signcorr/signcorr/window"
)

// restart replaces the rig's Detector by one restored with cfg.
func (r *rig) restart(cfg *config.Config) *rig {
	r.t.Helper()
	saved, err := r.MarshalBinary()
	if err != nil {
		r.t.Fatal(err)
	}
	r.Detector = New(cfg, nil)
	if err := r.UnmarshalBinary(saved); err != nil {
		r.t.Fatal(err)
	}
	return r
}

// eventful returns rows that raise every kind of alert.
func eventful() [][]float64 {
	rows := source{p: 5, rho: 0.8, phi: 0.3}.rows(1, 1500)
	punch(rows[:500], 0.05)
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
	for _, mode := range modes() {
		cfg := settings(mode, 300, 0.01)
		cfg.Window.Size.Records = 150
		want, got := newRig(t, cfg).withWindows(), newRig(t, cfg).withWindows().restart(cfg)
		for rows := range slices.Chunk(eventful(), 23) {
			want.feed(rows)
			got.feed(rows).restart(cfg).Baseline()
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
			r := newRig(t, settings("frozen", 400, rarely)).feed(rows[:550]).restart(settings(mode, size, 0.1)).feed(rows[550:])
			if got := r.flagged(550, 3500); got < 0.04 || got > 0.2 || r.Fitted.Size != size || r.History.Rows != size {
				t.Errorf("%s, %d: flagged %v, with a model of %d rows", mode, size, got, r.Fitted.Size)
			}
		}
	}
}

func TestDamagedStateIsRefused(t *testing.T) {
	cfg := settings("rolling", 50, 0.01)
	for name, damage := range map[string]func(*Detector){
		"ring":      func(d *Detector) { d.History.Last = 50 },
		"column":    func(d *Detector) { d.Variables[0].Values.Narrow = false },
		"model":     func(d *Detector) { d.Model.Scale = nil },
		"names":     func(d *Detector) { d.ModelNames = nil },
		"reference": func(d *Detector) { d.References[0].Rows = nil },
	} {
		r := newRig(t, cfg).feed(source{p: 3}.rows(3, 70))
		damage(r.Detector)
		saved, err := r.MarshalBinary()
		if err != nil || New(cfg, nil).UnmarshalBinary(saved) == nil || New(cfg, nil).UnmarshalBinary(saved[:len(saved)/2]) == nil {
			t.Errorf("%s: accepted (%v)", name, err)
		}
	}
}

func TestCloseResolvesWhatIsOpen(t *testing.T) {
	r := newRig(t, settings("frozen", 300, 0.01)).withWindows().feed(eventful())
	open := len(r.Open())
	closed := r.Close()
	if r.keep(closed); open < 2 || len(closed) != open || len(r.Open()) > 0 {
		t.Errorf("%d were open, %d closed, and %d are left", open, len(closed), len(r.Open()))
	}
}

func TestWarmthAndBaseline(t *testing.T) {
	rows := source{p: 2, rho: 0.7}.rows(4, 1000)
	r := newRig(t, config.Default()).feed(rows[:250])
	if r.Warmth() != 0.25 || r.Baseline().Variables != nil {
		t.Errorf("warmth %v, baseline %v", r.Warmth(), r.Baseline())
	}
	if b := r.feed(rows[250:]).Baseline(); r.Warmth() != 1 || b.Correlation[0] != 1 || math.Abs(b.Correlation[2]-0.7) > 0.07 {
		t.Errorf("warmth %v, baseline %v", r.Warmth(), b)
	}
}

func TestVariablesComeAndGo(t *testing.T) {
	r := newRig(t, settings("rolling", 100, rarely))
	for i, row := range (source{p: 3, rho: 0.5}).rows(5, 3000) {
		if i%150 == 0 { // a host is replaced, and the columns move
			r.names = []string{fmt.Sprint("host", i), "a", "b"}
		}
		if i == 2990 {
			row[0] = 100
		}
		r.feed([][]float64{row})
	}
	wantLead(t, r.only(message.Outlier, message.Firing, 2990, 2991), "host2850", "")
	if len(r.Variables) > 6 {
		t.Errorf("%d variables are remembered", len(r.Variables))
	}
}

func TestWorkersChangeNothing(t *testing.T) {
	rows, cfg := source{p: 250, rho: 0.5}.rows(6, 50), settings("frozen", 40, 0.01)
	r := newRig(t, cfg)
	r.parallel = func(n int, task func(int)) {
		var group sync.WaitGroup
		for i := range n {
			group.Go(func() { task(i) })
		}
		group.Wait()
	}
	if !slices.Equal(r.feed(rows).verdicts, newRig(t, cfg).feed(rows).verdicts) {
		t.Error("the verdicts differ")
	}
}

func TestMemory(t *testing.T) {
	skipIfShort(t) // the race detector makes pools forget
	const p = 20
	rows := source{p: p, rho: 0.5}.rows(7, 1200)
	punch(rows[1100:], 0.1)
	r := newRig(t, settings("rolling", 1000, rarely))
	if got := r.feed(rows[:5]).Bytes(); got > 6000 {
		t.Errorf("%d bytes for 5 rows", got)
	}
	if got := r.feed(rows[5:1000]).Bytes(); got > 5*p*1000 {
		t.Errorf("%d bytes for %d values", got, p*1000)
	}
	if got := testing.AllocsPerRun(190, func() {
		r.Observe(window.Row{Index: r.Seen, Names: r.names, Values: rows[r.Seen]})
	}); got > 0 {
		t.Errorf("%v allocations a row", got)
	}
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
		r := newRig(rt, cfg).withWindows().feed(rows).restart(cfg)
		r.keep(r.Close())
	})
}

func TestContrast(t *testing.T) {
	for want, pair := range map[string][2]float64{
		"0.9 2.13":          {0.9, 2.1345},
		"101325.4 101326.9": {101325.43, 101326.91},
		"1e+300 -0.000123":  {1e300, -0.00012345},
		"0 0":               {math.Copysign(0, -1), 0},
		"1230000 4.57e-07":  {1234567, 4.567e-7},
		"1e+307 -1e+307":    {math.MaxFloat64, math.Inf(-1)},
	} {
		if a, b := contrast(pair[0], pair[1]); a+" "+b != want {
			t.Errorf("got %s %s, want %s", a, b, want)
		}
	}
}
