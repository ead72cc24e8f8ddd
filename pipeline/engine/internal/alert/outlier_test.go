package alert

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

// tinyRate is an outlier rate at which a test's healthy rows are not flagged by chance.
const tinyRate = 1e-6

func modes() []string { return []string{"rolling", "frozen"} }

// wantFirst checks the alert's first variable, and a phrase of its summary.
func wantFirst(t *testing.T, a message.Alert, name, phrase string) {
	t.Helper()
	if a.Variables[0].Name != name || !strings.Contains(a.Summary, phrase) {
		t.Errorf("got %q about %s, want %q about %s", a.Summary, a.Variables[0].Name, phrase, name)
	}
}

func TestASpikeIsOneEpisodeAndFlagsNoLaterRow(t *testing.T) {
	for _, s := range []source{{p: 1}, {p: 5, rho: 0.6}, {p: 8, rho: 0.6, phi: 0.9}, {p: 30, rho: 0.3}} {
		for _, size := range []float64{15, 1e4, -1e300, math.MaxFloat64} {
			rows := s.rows(1, 1200)
			rows[1100][s.p/2] += size
			r := newRig(t, settings("rolling", 1000, 1e-4)).feed(rows)
			wantFirst(t, r.only(message.Outlier, message.Firing, 1100, 1150), r.names[s.p/2], " is ")
			r.only(message.Outlier, message.Resolved, 1120, 1125)
			top := slices.MaxFunc(r.verdicts, func(a, b Verdict) int { return cmp.Compare(a.Score, b.Score) })
			if top != r.verdicts[1100] && top != r.verdicts[1101] { // the return from the spike
				t.Errorf("%v, size %v: the spike has %+v, and another row %+v", s, size, r.verdicts[1100], top)
			}
			if !r.verdicts[1100].Outlier || r.flagged(1101, 1200) > 0 {
				t.Errorf("%v, size %v: flagged %v of the rows after the spike", s, size, r.flagged(1101, 1200))
			}
		}
	}
}

func TestExplanation(t *testing.T) {
	rows := source{p: 6, rho: 0.9}.rows(2, 1001)
	rows[1000] = []float64{1, 7, 1, 1, -2.5, math.NaN()}
	a := newRig(t, config.Default()).feed(rows).only(message.Outlier, message.Firing, 1000, 1001)
	if got := names(a.Variables); !slices.Equal(got, []string{"v1", "v4"}) || *a.Score <= *a.Threshold {
		t.Fatalf("got %v, score %v, threshold %v", got, *a.Score, *a.Threshold)
	}
	first, second := a.Variables[0], a.Variables[1]
	if *first.Observed != 7 || *second.Observed != -2.5 || math.Abs(*first.Expected-1) > 0.1 || math.Abs(*second.Expected-1) > 0.1 {
		t.Errorf("observed %v and %v, expected %v and %v", *first.Observed, *second.Observed, *first.Expected, *second.Expected)
	}
	if sum := *first.Share + *second.Share; sum < 0.98 || sum > 1 || *first.Share < *second.Share {
		t.Errorf("shares %v and %v", *first.Share, *second.Share)
	}
}

func TestASecondFaultOpensASecondEpisode(t *testing.T) {
	rows := source{p: 5, rho: 0.5}.rows(3, 1200)
	add(rows[1050:1150], 0, 8)
	rows[1100][3] += 60
	r := newRig(t, settings("rolling", 1000, tinyRate)).feed(rows)
	wantFirst(t, r.only(message.Outlier, message.Firing, 0, 1100), "v0", "")
	wantFirst(t, r.only(message.Outlier, message.Firing, 1100, 1200), "v3", "")
	atMost(t, "episodes still open", len(r.Open()), 0)
}

func TestASpikeDuringALastingFaultEndsByItself(t *testing.T) {
	rows := source{p: 5, rho: 0.5}.rows(3, 1600)
	add(rows[1000:], 0, 8)
	add(rows[1050:1053], 3, 80)
	r := newRig(t, settings("rolling", 1000, tinyRate)).feed(rows[:1060]).restart(settings("rolling", 1000, tinyRate)).feed(rows[1060:])
	spike, fault := r.wantResolved(message.Outlier, message.Recovered, 1072, 1073), r.wantResolved(message.Outlier, message.Accepted, 1073, 1600)
	wantFirst(t, spike, "v3", "")
	if wantFirst(t, fault, "v0", ""); spike.Severity != message.Critical || fault.Record != 1500 {
		t.Errorf("the spike ends as %s, and the fault in row %d", spike.Severity, fault.Record)
	}
	// The fault is critical once it has lasted, which is before the spike.
	if lasting, later := r.criticals(1001, 1050), r.criticals(1051, 1600); lasting != 1 || later != 0 {
		t.Errorf("%d episodes became critical before the spike, and %d after it", lasting, later)
	}
}

func TestSmallLastingShift(t *testing.T) {
	rows := source{p: 8, rho: 0.5}.rows(5, 1300)
	add(rows[1100:], 2, -2)
	r := newRig(t, settings("rolling", 1000, 1e-4)).feed(rows)
	wantFirst(t, r.only(message.Outlier, message.Firing, 1100, 1300), "v2", "v2 is running low")
	atLeast(t, "shifted rows flagged", r.flagged(1130, 1300), 0.6)
}

func TestRisingNoise(t *testing.T) {
	rows := source{p: 8, rho: 0.5}.rows(5, 1300)
	for i, row := range rows[1100:] {
		row[6] = 0.7*row[6] + 1.3*float64(i%2*2-1)
	}
	r := newRig(t, config.Default()).feed(rows)
	wantFirst(t, r.only(message.Outlier, message.Firing, 1100, 1300), "v6", "v6 is behaving unusually")
}

func TestJumpInAVariableThatWanders(t *testing.T) {
	rows, walk := source{p: 4}.rows(6, 1101), 0.0
	for _, row := range rows {
		walk += row[1]
		row[1] = walk
	}
	rows[1100][1] += 10
	r := newRig(t, config.Default()).feed(rows)
	wantFirst(t, r.only(message.Outlier, message.Firing, 1100, 1101), "v1", "v1 jumped to")
}

func TestALastingFaultIsAcceptedAndNeverRecovered(t *testing.T) {
	for _, size := range []float64{3, 6, 50, 1e9} {
		rows := source{p: 5, rho: 0.5}.rows(7, 6000)
		add(rows[1700:5000], 1, size)
		rows[4000][1] += 8
		r := newRig(t, settings("rolling", 1000, 1e-4)).feed(rows)
		if during, after := r.flagged(1720, 2200), r.flagged(2220, 6000); during < 0.99 || after > 0.002 {
			t.Errorf("%vσ: flagged %v of the first half baseline, and %v afterwards", size, during, after)
		}
		first, end := r.only(message.Outlier, message.Firing, 1700, 2300), r.only(message.Outlier, message.Resolved, 1700, 2300)
		if end.Resolution != message.Accepted || end.Severity != message.Critical || (first.Severity == message.Critical) != (size >= 50) {
			t.Errorf("%vσ: began as %s, and was %s as %s", size, first.Severity, end.Resolution, end.Severity)
		}
		// The variable is watched as closely at its new level, and its repair is not critical.
		wantFirst(t, r.only(message.Outlier, message.Firing, 4000, 4001), "v1", "")
		atMost(t, fmt.Sprint("critical episodes after a fault of ", size), r.criticals(2300, 6000), 0)
	}
}

func TestAcceptAfter(t *testing.T) {
	rows := source{p: 4, rho: 0.5}.rows(7, 4000)
	add(rows[1200:], 1, 10)
	for _, c := range []struct {
		mode, after string
		spacing     time.Duration
		want        int64 // rows until it is accepted, or 0
	}{
		{"rolling", "", time.Second, 500},
		{"rolling", "", 24 * time.Hour, 100},
		{"rolling", "40", time.Second, 40},
		{"rolling", "2500", time.Second, 2500},
		{"rolling", "2h", time.Minute, 120},
		{"rolling", "never", time.Hour, 0},
		{"frozen", "", time.Hour, 0},
		{"frozen", "200", time.Second, 200},
	} {
		r := newRig(t, testenv.Settings(t, "--alerts.baseline.mode="+c.mode, "--alerts.accept_after="+c.after, "--alerts.outlier.rate=1e-5"))
		r.spacing = c.spacing
		if r.feed(rows); c.want == 0 {
			if got := r.flagged(1200, 4000); got < 1 || len(r.Open()) != 1 {
				t.Errorf("%+v: flagged %v, with %d episodes open", c, got, len(r.Open()))
			}
		} else if end := r.only(message.Outlier, message.Resolved, 0, 4000); end.Record != 1200+c.want || end.Resolution != message.Accepted {
			t.Errorf("%+v: %s at row %d", c, end.Resolution, end.Record)
		}
	}
}

func TestAFaultThatIsToleratedIsNotCalledRecovered(t *testing.T) {
	rows := source{p: 5, rho: 0.5}.rows(7, 1400)
	add(rows[1000:], 1, 1.2)
	ends := newRig(t, settings("rolling", 1000, 0.01)).feed(rows).find(message.Outlier, message.Resolved, 1030, 1400)
	if len(ends) == 0 || ends[0].Resolution != message.Accepted {
		t.Errorf("got %+v", ends)
	}
}

func TestUpdatesPeakAndEvidenceOfAnEpisode(t *testing.T) {
	rows := source{p: 4, rho: 0.8}.rows(8, 1400)
	for i, row := range rows[1000:1200] {
		row[2] += 5 * math.Pow(1.05, float64(min(i, 200-i)))
	}
	r := newRig(t, settings("rolling", 1000, tinyRate)).feed(rows)
	first, end := r.only(message.Outlier, message.Firing, 0, 1400), r.only(message.Outlier, message.Resolved, 0, 1400)
	updates := r.find(message.Outlier, message.Updated, 0, 1400)
	if first.Severity != message.Warning || len(updates) < 3 || len(updates) > maxUpdates+1 || updates[len(updates)-1].Severity != message.Critical {
		t.Errorf("began as a %s, and had the updates %+v", first.Severity, updates)
	}
	top := slices.MaxFunc(r.verdicts, func(a, b Verdict) int { return cmp.Compare(a.Score, b.Score) })
	if p := end.Peak; p.Score != top.Score || p.Record < 1095 || p.Record > 1110 || math.Abs(*p.Variables[0].Observed-rows[p.Record][2]) > 1e-9 ||
		end.Resolution != message.Recovered {
		t.Errorf("%s, with the peak %+v", end.Resolution, p)
	}
	for _, a := range r.alerts {
		e := a.Evidence
		if n := len(e.Records); n > evidenceRows || e.Records[0] > first.Record-20 || e.Records[n-1] != a.Record || !slices.Contains(e.Records, first.Record) {
			t.Errorf("at row %d, the evidence has the rows %v", a.Record, e.Records)
		}
		for i, record := range e.Records {
			observed, expected := *e.Variables[0].Observed[i], *e.Variables[0].Expected[i]
			if math.Abs(observed/rows[record][2]-1) > 1e-5 || math.Abs(expected-rows[record][0]) > 2 || e.Times[i].Unix() != record {
				t.Errorf("row %d at %v: observed %v and expected %v of %v", record, e.Times[i], observed, expected, rows[record])
			}
		}
	}
}

func TestJudgingBeginsAfterTheWarmUp(t *testing.T) {
	rows := source{p: 3}.rows(1, 700)
	for setting, want := range map[string]int{
		"--workers=1": 300, "--alerts.warmup=50": 50, "--alerts.baseline.size=100": 100,
		"--alerts.baseline.size=600 --alerts.baseline.mode=frozen": 600,
	} {
		r := newRig(t, testenv.Settings(t, strings.Fields(setting)...)).feed(rows)
		if got := slices.IndexFunc(r.verdicts, func(v Verdict) bool { return v.Scored }); got != want {
			t.Errorf("%s: the first verdict is on row %d", setting, got)
		}
	}
}

func TestAGrossOutlierMasksNoLaterOne(t *testing.T) {
	for _, at := range []int{150, 350, 1500} {
		rows := source{p: 4, rho: 0.5}.rows(9, 2501)
		rows[at][1] = 1e6
		rows[2500][1] += 8
		wantFirst(t, newRig(t, config.Default()).feed(rows).only(message.Outlier, message.Firing, 2500, 2501), "v1", "")
	}
}

func TestPastFaultIsNotLearnt(t *testing.T) {
	rows := source{p: 5, rho: 0.5}.rows(8, 2300)
	add(rows[1500:1800], 1, 5)
	add(rows[2200:], 1, 5)
	r := newRig(t, config.Default()).feed(rows)
	atMost(t, "flagged between the faults", r.flagged(1840, 2200), 0.01)
	atLeast(t, "flagged of the second fault", r.flagged(2210, 2300), 1)
}

func TestAConstantThatMoves(t *testing.T) {
	for _, p := range []int{1, 4} {
		rows := source{p: p}.rows(9, 1500)
		set(rows, 0, 0.1)
		rows[300][0] = 5 // a blip
		set(rows[700:], 0, 7)
		r := newRig(t, settings("rolling", 200, 1e-4)).feed(rows)
		blip := r.only(message.Outlier, message.Firing, 0, 700)
		wantFirst(t, blip, "v0", "v0 is 5; it used to be constant at 0.1")
		wantFirst(t, r.only(message.Outlier, message.Firing, 700, 1500), "v0", "v0 is 7")
		if end := r.only(message.Outlier, message.Resolved, 700, 1500); blip.Severity != message.Warning || end.Resolution != message.Accepted {
			t.Errorf("%d variables: the blip is %s, and the move %s", p, blip.Severity, end.Resolution)
		}
	}
}

func eachRow(change func(i int, row []float64)) func([][]float64) {
	return func(rows [][]float64) {
		for i, row := range rows {
			change(i, row)
		}
	}
}

func scaleAll(factor, offset float64) func([][]float64) {
	return eachRow(func(_ int, row []float64) {
		floats.Scale(factor, row)
		floats.AddConst(offset, row)
	})
}

// These streams are healthy, and must neither raise alerts nor hide a fault.
func TestAwkwardStreams(t *testing.T) {
	skipIfShort(t)
	var walk float64
	for name, change := range map[string]func(rows [][]float64){
		"rounded":           eachRow(func(_ int, row []float64) { row[1], row[2] = math.Round(row[1]), math.Round(row[2]/4) }),
		"duplicated":        eachRow(func(_ int, row []float64) { row[2], row[3] = row[1], 32+1.8*row[1] }),
		"constant":          func(rows [][]float64) { set(rows, 1, 3) },
		"never present":     func(rows [][]float64) { set(rows, 1, math.NaN()) },
		"gappy":             func(rows [][]float64) { dropValues(rows[:len(rows)-1], 0.3) },
		"slow sensor":       eachRow(func(i int, row []float64) { row[1] /= float64(1 - min(i%5, 1)) }),
		"late sensor":       func(rows [][]float64) { set(rows[:1300], 1, math.NaN()) },
		"huge":              scaleAll(1e300, 0),
		"tiny":              scaleAll(1e-300, 0),
		"far from zero":     scaleAll(1, 1e12),
		"counter":           eachRow(func(i int, row []float64) { row[1] = 1e9 + float64(i) }),
		"random walk":       eachRow(func(_ int, row []float64) { walk += row[1]; row[1] = walk }),
		"nightly job":       eachRow(func(i int, row []float64) { row[1] += 60 * float64(1-min(i%144, 1)) }),
		"drifting together": eachRow(func(i int, row []float64) { floats.AddConst(20*math.Sin(float64(i)/700), row) }),
	} {
		for _, mode := range modes() {
			t.Run(mode+"/"+name, func(t *testing.T) {
				const n = 3000
				rows := source{p: 6, rho: 0.7}.rows(10, n+1)
				rows[n][0] += 15
				walk = 0
				change(rows)
				r := newRig(t, settings(mode, 1000, 0.001))
				r.spacing = 10 * time.Minute
				r.feed(rows)
				// A frozen baseline cannot follow a variable that leaves its range for good.
				leaves := mode == "frozen" && name == "counter"
				if got := r.flagged(1000, n); got > 0.005 && !leaves || len(r.find(message.Sensor, message.Firing, 0, n)) > 0 {
					t.Errorf("flagged %v; alerts: %+v", got, r.alerts[0])
				}
				wantFirst(t, r.only(message.Outlier, message.Firing, n, n+1), "v0", "")
			})
		}
	}
}

func TestMoreVariablesThanRows(t *testing.T) {
	skipIfShort(t)
	rows := source{p: 120, rho: 0.5}.rows(11, 401)
	rows[400][77] += 20
	r := newRig(t, settings("frozen", 60, 0.01)).feed(rows)
	atMost(t, "healthy rows flagged", r.flagged(60, 400), 0.03)
	wantFirst(t, r.only(message.Outlier, message.Firing, 400, 401), "v77", "")
}

func TestCorruptBaseline(t *testing.T) {
	for _, size := range []float64{10, 1e300} {
		rows := source{p: 4, rho: 0.8}.rows(12, 1001)
		for i := 0; i < 1000; i += 20 {
			rows[i] = []float64{size, -size, size, size}
		}
		rows[1000] = []float64{-2, -2, 2, -2}
		wantFirst(t, newRig(t, settings("frozen", 1000, 0.001)).feed(rows).only(message.Outlier, message.Firing, 1000, 1001), "v2", "v2 is 2;")
	}
}

func TestGlitchesInTheBaselineMaskNoOutlier(t *testing.T) {
	const p = 8
	for name, glitch := range map[string]func(k int) (variable int, size float64){
		"both ways in one variable": func(k int) (int, float64) { return 0, float64(40 - k%2*80) },
		"a wild value in one":       func(int) (int, float64) { return 0, -999 },
		"one way in all":            func(k int) (int, float64) { return k % p, 40 },
	} {
		t.Run(name, func(t *testing.T) {
			const n = 1200
			rows := source{p: p, rho: 0.6}.rows(3, n+1)
			for k := range 50 {
				j, size := glitch(k)
				rows[20*k+7][j] += size
			}
			rows[n][0] += 8
			r := newRig(t, settings("frozen", 1000, 0.001)).feed(rows)
			wantFirst(t, r.only(message.Outlier, message.Firing, n, n+1), "v0", "")
		})
	}
}

// The step back from a fault is as large as the step into it.
func TestThePeakIsNotTheReturnToNormal(t *testing.T) {
	rows := source{p: 3, rho: 0.5, phi: 0.9}.rows(1, 1300)
	add(rows[1100:1102], 0, 100)
	if end := newRig(t, config.Default()).feed(rows).only(message.Outlier, message.Resolved, 1102, 1150); end.Peak.Record >= 1102 {
		t.Errorf("the peak is %+v", end.Peak)
	}
}

// An event of a count that is nearly always 0 is over 20 standard deviations out.
func TestARareCountIsCriticalOnlyBeyondWhatItHasShown(t *testing.T) {
	rows := source{p: 4}.rows(1, 12_001)
	set(rows, 0, 0)
	for at := 500; at < len(rows); at += 900 {
		rows[at][0] = 1
	}
	rows[12_000][0] = 5
	r := newRig(t, config.Default()).feed(rows)
	if usual, beyond := r.criticals(0, 12_000), r.criticals(12_000, 12_001); usual != 0 || beyond != 1 {
		t.Errorf("%d critical episodes for a count of 1, and %d for a count of 5", usual, beyond)
	}
}

func TestAFaultWithNoFurtherReadingIsNotCalledRecovered(t *testing.T) {
	for nextReading, want := range map[int]message.Resolution{1059: message.Recovered, 1060: message.Expired} {
		rows := source{p: 4, rho: 0.5}.rows(7, 1100)
		add(rows[1039:1040], 1, 50)
		set(rows[1040:nextReading], 1, math.NaN())
		newRig(t, settings("rolling", 1000, tinyRate)).feed(rows).wantResolved(message.Outlier, want, 0, 1100)
	}
}

// The centre of a variable that climbs moves each time rows are learnt. That is no jump of its
// readings.
func TestLearningMakesNoJump(t *testing.T) {
	rows := source{p: 4, rho: 0.5}.rows(1, 3000)
	for i, row := range rows {
		row[2] = 20 + math.Round(float64(i)/15)/100
	}
	for _, a := range newRig(t, config.Default()).feed(rows).find(message.Outlier, message.Firing, 0, 3000) {
		if v := a.Variables[0]; strings.Contains(a.Summary, "jumped") && math.Abs(*v.Observed-*v.Expected) < 4 {
			t.Error(a.Summary)
		}
	}
}
