package alert

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

func TestTennesseeEastman(t *testing.T) {
	cfg, faults := settings("frozen", 500, 0.01), readRecordings(t, "tep", "fault-*.csv")
	alarms := *backtestOn(t, cfg, readRecordings(t, "tep", "normal.csv")).Pooled.FalseAlarmRate
	detection := *backtestOn(t, cfg, faults).Mean.Recall
	atLeast(t, "detection", detection, 0.665)
	atMost(t, "false alarms", alarms, 0.02)
	atLeast(t, "detection of fault 10", *backtestOn(t, cfg, readRecordings(t, "streams/plant", "fault-10.csv")).Mean.Recall, 0.85)

	for _, c := range []corruption{
		{"noise in every variable", 52, func(r *rand.Rand) float64 { return 10 * r.NormFloat64() }},
		{"one offset in every variable", 52, func(*rand.Rand) float64 { return 8 }},
		{"spikes in five variables", 5, func(r *rand.Rand) float64 { return math.Copysign(10, r.NormFloat64()) }},
		{"a spike in one variable", 1, func(*rand.Rand) float64 { return 50 }},
	} {
		atLeast(t, "detection with "+c.name, *backtestOn(t, cfg, c.apply(faults, 500)).Mean.Recall, detection-0.02)
	}
}

// A corruption adds outliers to 5% of a baseline's rows.
type corruption struct {
	name      string
	variables int
	size      func(*rand.Rand) float64 // in standard deviations
}

func (c corruption) apply(recordings []recording, baseline int) []recording {
	r := rand.New(rand.NewPCG(1, 2))
	recordings = slices.Clone(recordings)
	for k, rec := range recordings {
		x, scales := mat.NewDense(baseline, len(rec.names), slices.Concat(rec.rows[:baseline]...)), make([]float64, len(rec.names))
		for j := range scales {
			scales[j] = stat.StdDev(mat.Col(nil, j, x), nil)
		}
		rows := slices.Clone(rec.rows)
		for _, i := range r.Perm(baseline)[:baseline/20] {
			rows[i] = slices.Clone(rows[i])
			for _, j := range r.Perm(len(scales))[:c.variables] {
				rows[i][j] += scales[j] * c.size(r)
			}
		}
		recordings[k].rows = rows
	}
	return recordings
}

func TestFrozenSKAB(t *testing.T) {
	got := backtestOn(t, settings("frozen", 400, 0.01), readRecordings(t, "skab", "[ov]*.csv")).Pooled
	atLeast(t, "F1", *got.F1, 0.78)
	atMost(t, "false alarms", *got.FalseAlarmRate, 0.13)
}

func TestSKAB(t *testing.T) {
	caught := 0
	for _, f := range backtestOn(t, config.Default(), readRecordings(t, "skab", "[ov]*.csv")).Files {
		caught += min(episodesOf(f, "any", "any").Caught, 1)
	}
	atLeast(t, "runs caught", caught, 14)
	healthy := backtestOn(t, config.Default(), readRecordings(t, "skab", "anomaly-free.csv")).Pooled
	atMost(t, "critical episodes in the healthy run", episodesOf(healthy, "any", message.Critical).Opened, 3)

	// In this run the vibration triples.
	r := readRecordings(t, "skab", "other-6.csv")[0].run(t, config.Default())
	if !slices.ContainsFunc(r.find(message.Outlier, message.Updated, 573, 974), func(a message.Alert) bool {
		v := a.Variables[0]
		return strings.HasPrefix(v.Name, "Accelerometer") && *v.Observed > 2**v.Expected && a.Severity == message.Critical
	}) {
		t.Errorf("no critical update shows the vibration: %+v", r.alerts)
	}
}

func TestLongStreams(t *testing.T) {
	var all []*backtest.Run
	var precision float64
	var right, named int
	for k, recordings := range readLongStreams(t) {
		var runs []*backtest.Run
		for _, rec := range recordings {
			r := rec.run(t, config.Default())
			runs = append(runs, rec.score(r))
			if folders := []string{"machines", "servers"}; k < len(folders) {
				a, b := rec.namedFirst(r, readTable(t, testenv.Shared(t, "data/streams/"+folders[k]+"/causes.txt")))
				right, named = right+a, named+b
			}
		}
		all, precision = append(all, runs...), precision+*backtest.Summarise(runs).Mean.AveragePrecision/3
	}
	pooled := backtest.Summarise(all).Pooled
	critical := episodesOf(pooled, "any", message.Critical)
	atLeast(t, "average precision", precision, 0.59)
	atLeast(t, "caught as critical", critical.Caught, 100)
	atMost(t, "false critical episodes", *critical.False, 0.8)
	atMost(t, "firing as critical", *critical.Firing, 0.03)
	atMost(t, "firing at all", *episodesOf(pooled, "any", "any").Firing, 0.1)
	atMost(t, "firing for correlation changes", *episodesOf(pooled, message.CorrelationChange, "any").Firing, 0.02)
	atLeast(t, "first variable a true cause", float64(right)/float64(named), 0.85)

	runs := runAll(t, config.Default(), readRecordings(t, "../field/services", "*.gz"))
	services := pooledCriticals(runs)
	atLeast(t, "services, average precision", *backtest.Summarise(runs).Mean.AveragePrecision, 0.218)
	atLeast(t, "services, caught as critical", services.Caught, 14)
	atMost(t, "services, false critical episodes", *services.False, 0.83)
	atMost(t, "services, firing as critical", *services.Firing, 0.067)

	runs[len(runs)-1].Level = 5 // which adds it to the levels that are compared
	pooled = backtest.Summarise(append(all, runs...)).Pooled
	for _, l := range pooled.Levels {
		t.Logf("all four at level %v: %d of %d caught, %.2f false, %.1f%% firing", l.Level, l.Caught, pooled.Incidents, *l.False, 100**l.Firing)
	}
	if !slices.ContainsFunc(pooled.Levels, func(l backtest.LevelFigures) bool { return *l.False <= 0.3 && 2*l.Caught > pooled.Incidents }) {
		t.Error("no level catches over half with at most 0.3 false")
	}
}

func TestDrinkingWater(t *testing.T) {
	pooled := backtestOn(t, config.Default(), readRecordings(t, "../field/water", "*.gz")).Pooled
	atLeast(t, "of 19 events, caught by some alert", episodesOf(pooled, "any", "any").Caught, 14)
}

func TestWells(t *testing.T) {
	got := episodesOf(backtestOn(t, config.Default(), readRecordings(t, "streams/wells", "*.gz")).Pooled, "any", message.Critical)
	atLeast(t, "caught as critical", got.Caught, 6)
	atMost(t, "firing as critical", *got.Firing, 0.15)
}

// A variable is replaced, for 1,000 rows, by its own values of 1.3 days before.
func TestDecouplingInjectedIntoMachines(t *testing.T) {
	const rows, lag, injections = 1000, 1872, 7
	var tried, named float64
	for _, rec := range readRecordings(t, "streams/machines", "*.gz") {
		r, fed := recording{names: rec.names}.run(t, config.Default()), 0
		for k := range injections { // spread over the second half, taking the correlated variables in turn
			at := len(rec.rows)/2 + k*(len(rec.rows)/2-rows)/injections
			correlated := correlatedVariables(t, rec.rows[at-rows:at])
			j := correlated[k*len(correlated)/injections]
			r.feed(rec.rows[fed:at])
			fed = at
			corrupted := slices.Clone(rec.rows[at : at+rows])
			for i, row := range corrupted {
				corrupted[i] = slices.Clone(row)
				corrupted[i][j] = rec.rows[at+i-lag][j]
			}
			found := r.fork().feed(corrupted).find(message.CorrelationChange, message.Firing, at, at+rows)
			if tried++; len(found) > 0 && found[0].Variables[0].Name == rec.names[j] {
				named++
			}
		}
	}
	atLeast(t, fmt.Sprint("share of ", tried, " named first"), named/tried, 2.0/3)
}

func TestLogReturns(t *testing.T) {
	for _, file := range []string{"pypfopt_stock_prices.csv", "eurofxref-hist.csv"} {
		rec := readRecordings(t, "finance", file)[0].logReturns()
		r := rec.run(t, settings("rolling", 1000, 0.01))
		for year := 1990; year < 2025; year += 5 {
			from, _ := slices.BinarySearch(rec.dates, strconv.Itoa(year))
			if to, _ := slices.BinarySearch(rec.dates, strconv.Itoa(year+5)); to-from > 1200 {
				flagged := r.flagged(max(from, options(r.cfg).WarmupRows()), to)
				if t.Logf("%s, five years from %d: %.4f flagged", rec.name, year, flagged); flagged < 0.003 || flagged > 0.04 {
					t.Error("want 0.003 to 0.04")
				}
			}
		}
		pooled := backtestOn(t, config.Default(), []recording{rec}).Pooled
		atMost(t, rec.name+", firing with default settings", *episodesOf(pooled, "any", "any").Firing, 0.17)
	}
}

// On 2015-01-15 the Swiss National Bank gave up its cap on the franc.
func TestSwissFranc(t *testing.T) {
	all := readRecordings(t, "finance", "eurofxref-hist.csv")[0].logReturns()
	day := slices.Index(all.dates, "2015-01-15")
	for _, currencies := range [][]string{
		all.names, {"CHF"}, {"USD", "CHF"}, {"USD", "JPY", "GBP", "CHF"}, {"BGN", "DKK", "CHF", "RUB", "HUF", "PLN"},
	} {
		some := recording{names: currencies, dates: all.dates, rows: make([][]float64, day+1)}
		for i := range some.rows {
			for _, name := range currencies {
				some.rows[i] = append(some.rows[i], all.rows[i][slices.Index(all.names, name)])
			}
		}
		for _, cfg := range []*config.Config{config.Default(), settings("rolling", 250, 0.01), settings("frozen", 1000, 0.001)} {
			if !slices.ContainsFunc(some.run(t, cfg).alerts, func(a message.Alert) bool {
				return a.Record == int64(day) && a.Severity == message.Critical && a.Variables[0].Name == "CHF"
			}) {
				t.Errorf("%v, %+v: no critical alert names the franc", currencies, cfg.Alerts.Baseline)
			}
		}
	}
}
