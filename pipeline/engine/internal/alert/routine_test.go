package alert

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A routine is something that a healthy stream does for part of each period.
type routine struct {
	name                string
	period, start, rows int
	// do changes a row. share is how far through the routine the row is, from 0 to 1.
	do func(row []float64, share float64, r *rand.Rand)
}

func routines() []routine {
	off := func(row []float64, _ float64, r *rand.Rand) {
		for j := range row {
			row[j] = 0.05 * r.NormFloat64()
		}
	}
	zero := func(row []float64, _ float64, _ *rand.Rand) { clear(row) }
	job := func(size func(share float64, r *rand.Rand) float64) func([]float64, float64, *rand.Rand) {
		return func(row []float64, share float64, r *rand.Rand) {
			k := size(share, r)
			row[1], row[2], row[5] = row[1]+30*k, row[2]+20*k, row[5]+12*k
		}
	}
	steady := job(func(float64, *rand.Rand) float64 { return 1 })
	return []routine{
		{"off at night", 1440, 960, 480, off},
		{"zero at night", 1440, 960, 480, zero},
		{"off most of the day, and at the start", 1440, 1080, 840, off},
		{"zero at the start", 1440, 1320, 600, zero},
		{"off at night, in rows of five minutes", 288, 200, 88, off},
		{"off at weekends", 10080, 7200, 2880, off},
		{"some sensors gone at night", 1440, 960, 480, func(row []float64, _ float64, _ *rand.Rand) { row[0], row[3] = math.NaN(), math.NaN() }},
		{"slow to stop and start", 1440, 860, 510, func(row []float64, share float64, r *rand.Rand) {
			on := max(1-34*min(share, 1-share), 0)
			for j := range row {
				row[j] = on*row[j] + 0.05*r.NormFloat64()
			}
		}},
		{"a job in one variable", 1440, 1000, 10, func(row []float64, _ float64, _ *rand.Rand) { row[1] += 60 }},
		{"a long, light job", 1440, 1000, 150, func(row []float64, _ float64, _ *rand.Rand) { row[1] += 3 }},
		{"a job of one row, in one variable", 1440, 1000, 1, func(row []float64, _ float64, _ *rand.Rand) { row[1] += 60 }},
		{"a job of three rows", 1440, 1000, 3, steady},
		{"a job in three variables", 1440, 1000, 30, steady},
		{"an uneven job", 1440, 1000, 60, job(func(_ float64, r *rand.Rand) float64 { return 1 + 0.2*r.NormFloat64() })},
		{"a job that rises and falls", 1440, 1000, 20, job(func(share float64, _ *rand.Rand) float64 { return math.Sin(math.Pi * share) })},
	}
}

func TestARoutineAlertsAtMostThreeTimes(t *testing.T) {
	skipIfShort(t)
	for _, c := range routines() {
		for seed := range runs(1, 10) {
			n, r := max(6*c.period, 15_000), rand.New(rand.NewPCG(uint64(seed), 1))
			rows := source{p: 8, rho: 0.5, phi: 0.5}.rows(seed, n+1)
			for i, row := range rows {
				for j := range row {
					row[j] += 20 + float64(j)
				}
				if into := (i + c.period - c.start) % c.period; into < c.rows {
					c.do(row, float64(into)/float64(c.rows), r)
				}
			}
			rows[n][7] += 15
			rig, fourth := newRig(t, config.Default()), c.start+3*c.period
			rig.spacing = 24 * time.Hour / time.Duration(min(c.period, 1440))
			rig.feed(rows)
			if got, flagged := rig.criticals(fourth, n), rig.flagged(fourth+c.period, n); got > 0 || flagged > 0.01 {
				t.Errorf("%s, seed %d: %d critical episodes from the fourth time on, and %.1f%% of rows flagged", c.name, seed, got, 100*flagged)
			}
			if ends := slices.DeleteFunc(slices.Clone(rig.alerts), func(a message.Alert) bool {
				return a.Severity != message.Critical || a.State != message.Resolved
			}); len(ends) >= 3 && ends[len(ends)-1].Resolution != message.Accepted {
				t.Errorf("%s, seed %d: the last critical episode ends with %q", c.name, seed, ends[len(ends)-1].Summary)
			}
			if !rig.verdicts[n].Outlier {
				t.Errorf("%s, seed %d: a spike goes unnoticed", c.name, seed)
			}
		}
	}
}

// The model forgets in 5,000 rows here, and the routine recurs every 10,000.
func TestARoutineIsRememberedLongerThanTheModel(t *testing.T) {
	skipIfShort(t)
	rows := source{p: 3, rho: 0.5}.rows(1, 31_100)
	for _, at := range []int{1000, 11_000, 21_000, 31_000} {
		add(rows[at:at+10], 0, 100)
	}
	r := newRig(t, settings("rolling", 100, tinyRate))
	r.spacing = 24 * time.Hour / 10_000
	r.feed(rows)
	if r.criticals(0, 1100) != 1 || len(r.find(message.Outlier, message.Firing, 31_000, 31_100)) > 0 {
		t.Errorf("got %+v", r.alerts)
	}
}

func TestARecurringSpikeIsFlaggedEveryTime(t *testing.T) {
	rows := source{p: 5, rho: 0.5}.rows(1, 9000)
	for at := 1000; at < len(rows); at += 1500 {
		rows[at][1], rows[at][2] = 30, -30
	}
	if r := newRig(t, config.Default()).feed(rows); !r.verdicts[8500].Outlier {
		t.Error("the sixth spike is not flagged")
	}
}

func TestASlightOutlierAtTheEdgeOfARoutineIsAWarning(t *testing.T) {
	for name, at := range map[string]int{"first row": 25_000, "row after": 25_003} {
		rows := source{p: 5, rho: 0.5}.rows(1, 25_100)
		for from := 5000; from < len(rows); from += 5000 {
			add(rows[from:from+3], 1, 300)
			add(rows[from:from+3], 2, 200)
		}
		rows[at][4] += 6
		r := newRig(t, settings("rolling", 1000, 1e-4))
		r.spacing = 24 * time.Hour / 5000
		r.feed(rows)
		wantFirst(t, r.only(message.Outlier, message.Firing, at, at+1), "v4", "")
		atMost(t, name+", critical episodes", r.criticals(25_000, 25_100), 0)
	}
}

func TestAFaultAtOddHoursAlertsEveryTime(t *testing.T) {
	for seed := range runs(12, 200) {
		s := source{p: []int{3, 4, 8, 20, 5, 12}[seed%6], rho: 0.5, phi: 0.5 * float64(seed%2)}
		rows, random := s.rows(seed, 6400), rand.New(rand.NewPCG(uint64(seed), 5))
		var starts []int
		for k := range 30 {
			starts = append(starts, []int{2000, 330}[seed/6%2]+144*k+random.IntN(80))
			add(rows[starts[k]:][:20], 1, 10)
			add(rows[starts[k]:][:20], 2, 10)
		}
		r := newRig(t, config.Default())
		r.spacing = time.Minute
		r.feed(rows)
		for k, at := range starts {
			ends := r.find(message.Outlier, message.Resolved, at+20, at+90)
			ends = slices.DeleteFunc(ends, func(a message.Alert) bool { return a.Peak.Record < int64(at) || a.Peak.Record >= int64(at+20) }) // by chance
			if len(r.find(message.Outlier, message.Firing, at-20, at+20)) == 0 || len(ends) == 0 || ends[0].Resolution != message.Recovered {
				t.Fatalf("%v, seed %d: fault %d has the alerts %+v", s, seed, k+1, ends)
			}
			if last := ends[len(ends)-1]; k > 0 && !slices.ContainsFunc(ends, func(a message.Alert) bool { return a.Recurrence > k }) {
				t.Errorf("%v, seed %d: fault %d ends with %q", s, seed, k+1, last.Summary)
			}
		}
	}
}

func TestARoutineIsNormalOnlyAtItsTime(t *testing.T) {
	rows := source{p: 6, rho: 0.5}.rows(1, 8*1440)
	job := func(day, from, to int) {
		add(rows[1440*day+from:1440*day+to], 1, 20)
		add(rows[1440*day+from:1440*day+to], 2, 20)
	}
	for day := 1; day <= 5; day++ {
		job(day, 660, 720)
	}
	job(6, 300, 360)
	job(7, 660, 900) // it does not stop
	r := newRig(t, settings("rolling", 1000, tinyRate))
	r.spacing = time.Minute
	r.feed(rows)
	wantFirst(t, r.only(message.Outlier, message.Firing, 2*1440, 3*1440), "v2", "(seen 2 times)")
	if end := r.wantResolved(message.Outlier, message.Accepted, 3*1440, 6*1440); end.Recurrence != 3 || !strings.Contains(end.Summary, "each day at about 11:00 UTC") {
		t.Errorf("got %+v", end)
	}
	if odd, overrun := r.criticals(6*1440+300, 6*1440+305), r.criticals(7*1440+740, 7*1440+790); odd != 1 || overrun != 1 {
		t.Errorf("%d critical episodes at another time, and %d when it overruns", odd, overrun)
	}
}

func TestAStateThatHoldsAFairShareOfTheTimeIsARoutine(t *testing.T) {
	rows, random := source{p: 6, rho: 0.5}.rows(1, 12_000), rand.New(rand.NewPCG(1, 5))
	for at := 1000; at < 11_000; at += 200 + random.IntN(150) {
		add(rows[at:at+100], 1, 20)
		add(rows[at:at+100], 2, 20)
	}
	r := newRig(t, settings("rolling", 1000, tinyRate))
	r.spacing = time.Minute
	ends := r.feed(rows).find(message.Outlier, message.Resolved, 0, 12_000)
	if last := ends[len(ends)-1]; len(ends) > 6 || last.Resolution != message.Accepted || !strings.Contains(last.Summary, "a fair share of the time") {
		t.Errorf("%d episodes, the last ending with %q", len(ends), last.Summary)
	}
}

// Being off at night holds a third of the time, but it is a routine by its schedule alone.
func TestAMachineThatIsOffAtNightAlertsWhenItStopsByDay(t *testing.T) {
	rows, stops := source{p: 6, rho: 0.5}.rows(1, 10*1440), []int{6*1440 + 300, 7*1440 + 500, 8*1440 + 100, 9*1440 + 700}
	for i, row := range rows {
		if floats.AddConst(20, row); i%1440 >= 980 || slices.ContainsFunc(stops, func(at int) bool { return i >= at && i < at+60 }) {
			floats.Scale(0.001, row)
		}
	}
	r := newRig(t, config.Default())
	r.spacing = time.Minute
	r.feed(rows)
	for _, at := range stops {
		atLeast(t, "critical episodes", r.criticals(at, at+60), 1)
	}
}
