package metrics_test

import (
	"flag"
	"fmt"
	"math"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"
	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/internal/watch/metrics"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

type fixture struct {
	observer.Observer
	reg *prometheus.Registry
}

func newFixture(cfg config.Metrics) fixture {
	reg := prometheus.NewPedanticRegistry()
	return fixture{metrics.New(cfg, reg), reg}
}

// series returns a metric's values by their label values, in the order of the labels' names.
func (f fixture) series(t rapid.TB, name string) map[string]float64 {
	t.Helper()
	families, err := f.reg.Gather()
	testenv.Must(t, err)
	got := map[string]float64{}
	for _, family := range families {
		for _, m := range family.GetMetric() {
			var labels []string
			for _, l := range m.GetLabel() {
				labels = append(labels, l.GetValue())
			}
			if family.GetName() == name {
				got[strings.Join(labels, " ")] = m.GetGauge().GetValue() + m.GetCounter().GetValue()
			}
		}
	}
	return got
}

type values = map[string]float64

func (f fixture) want(t *testing.T, name string, want values) {
	t.Helper()
	if diff := cmp.Diff(want, f.series(t, name)); diff != "" {
		t.Errorf("%s (-want +got):\n%s", name, diff)
	}
}

func stream(key string) observer.Stream { return observer.Stream{Topic: "in", Partition: 2, Key: key} }

// result gives the pair of columns i < j the correlation 0.ij.
func result(names ...string) *message.Result {
	r := &message.Result{Variables: names}
	for i := range names {
		for j := range names {
			r.Correlation = append(r.Correlation, float64(10*min(i, j)+max(i, j))/100)
		}
	}
	return r
}

func TestCorrelationsAreOptIn(t *testing.T) {
	f := newFixture(config.Default().Metrics)
	f.Result(stream("k"), result("x", "y"), nil)
	f.want(t, "signcorr_correlation", values{})
}

func TestCorrelationsFollowTheLatestResult(t *testing.T) {
	f := newFixture(config.Metrics{Correlations: true, MaxSeries: 10})
	r := result("z", "x", "y")
	f.Result(stream("k"), r, nil)
	r.Correlation[1], r.Variables[0] = 9, "reused" // the engine may reuse its arguments
	f.want(t, "signcorr_correlation", values{"x z k 2 in": 0.01, "y z k 2 in": 0.02, "x y k 2 in": 0.12})

	r = result("w", "x", "y")
	r.Correlation[2] = math.NaN()
	f.Result(stream("k"), r, nil)
	f.want(t, "signcorr_correlation", values{"w x k 2 in": 0.01, "x y k 2 in": 0.12})

	f.Forget(stream("k"))
	f.want(t, "signcorr_correlation", values{})
}

func TestCorrelationsAreChosenByGlobs(t *testing.T) {
	f := newFixture(config.Metrics{Correlations: true, MaxSeries: 10, Keys: []string{"site/*"}, Variables: []string{"t?", "p[0]"}})
	f.Result(stream("site/a/1"), result("t10", "t1", "p0", "p[0]"), nil)
	f.Result(stream("other"), result("t1", "t2"), nil)
	f.want(t, "signcorr_correlation", values{"p[0] t1 site/a/1 2 in": 0.13})
}

func TestCorrelationsKeepToTheCap(t *testing.T) {
	f := newFixture(config.Metrics{Correlations: true, MaxSeries: 4})
	for range 2 {
		f.Result(stream("a"), result("x", "y", "z"), nil)
		f.Result(stream("b"), result("x", "y", "z"), nil)
		f.want(t, "signcorr_correlation", values{"x y a 2 in": 0.01, "x z a 2 in": 0.02, "y z a 2 in": 0.12, "x y b 2 in": 0.01})
		f.want(t, "signcorr_correlation_omitted_series", values{"": 2})
	}
	f.Forget(stream("a"))
	f.Result(stream("b"), result("x", "y", "z"), nil)
	f.want(t, "signcorr_correlation", values{"x y b 2 in": 0.01, "x z b 2 in": 0.02, "y z b 2 in": 0.12})
	f.want(t, "signcorr_correlation_omitted_series", values{"": 0})
}

func TestAbsorptionRatiosFollowTheCovariancesUpToTheCap(t *testing.T) {
	f := newFixture(config.Metrics{MaxSeries: 2})
	publish := func(key string, ratio float64) {
		r := result("x", "y")
		r.Covariance, r.AbsorptionRatio = r.Correlation, ratio
		f.Result(stream(key), r, nil)
	}
	f.Result(stream("no covariance"), result("x", "y"), nil)
	publish("a", 0.5)
	publish("b", 0.6)
	publish("c", 0.7)
	publish("a", 0.8)
	f.want(t, "signcorr_absorption_ratio", values{"a 2 in": 0.8, "b 2 in": 0.6})

	f.Forget(stream("a"))
	publish("b", math.NaN())
	publish("c", 0.7)
	f.want(t, "signcorr_absorption_ratio", values{"c 2 in": 0.7})
}

func TestAlerts(t *testing.T) {
	f := newFixture(config.Metrics{MaxSeries: 2})
	alert := func(key, episode string, kind message.Kind, state message.State) {
		f.Alert(stream(key), &message.Alert{Episode: episode, Kind: kind, State: state})
	}
	f.want(t, "signcorr_alerts_total", values{"outlier": 0, "correlation_change": 0, "sensor": 0, "drift": 0})
	alert("a", "1", message.Sensor, message.Firing)
	alert("a", "1", message.Sensor, message.Firing)
	alert("a", "2", message.Sensor, message.Firing)
	alert("b", "3", message.Outlier, message.Firing)
	alert("c", "4", message.Outlier, message.Firing)
	f.want(t, "signcorr_alerts_firing", values{"outlier": 2, "correlation_change": 0, "sensor": 2, "drift": 0})
	f.want(t, "signcorr_stream_alerts_firing", values{"a sensor 2 in": 2, "b outlier 2 in": 1})
	f.want(t, "signcorr_stream_alerts_omitted_series", values{"": 1})

	f.Alert(stream("b"), &message.Alert{Episode: "3", Kind: message.Outlier, State: message.Updated, Severity: message.Critical})
	f.want(t, "signcorr_alerts_critical", values{"outlier": 1, "correlation_change": 0, "sensor": 0, "drift": 0})
	f.want(t, "signcorr_stream_alerts_critical", values{"b outlier 2 in": 1})

	alert("b", "3", message.Outlier, message.Resolved)
	f.want(t, "signcorr_alerts_critical", values{"outlier": 0, "correlation_change": 0, "sensor": 0, "drift": 0})
	alert("d", "5", message.Outlier, message.Resolved)
	f.Forget(stream("a"))
	f.want(t, "signcorr_stream_alerts_firing", values{"c outlier 2 in": 1})
	f.want(t, "signcorr_alerts_total", values{"outlier": 2, "correlation_change": 0, "sensor": 2, "drift": 0})
}

func TestProgress(t *testing.T) {
	f := newFixture(config.Metrics{})
	f.Progress(stream("a"), driver.Status{Window: 0.5, Baseline: 1}, nil)
	f.Progress(stream("b"), driver.Status{Window: 1, Baseline: 0.5}, nil)
	f.want(t, "signcorr_streams_warming_up", values{"": 2})
	f.Progress(stream("b"), driver.Status{Window: 1, Baseline: 1}, []driver.Verdict{{}, {Outlier: true}, {}})
	f.Forget(stream("a"))
	f.want(t, "signcorr_streams_warming_up", values{"": 0})
	f.want(t, "signcorr_scored_rows_total", values{"": 3})
	f.want(t, "signcorr_outlier_rows_total", values{"": 1})
}

func TestLabelLeavesOrdinaryNamesAlone(t *testing.T) {
	for _, name := range []string{"", "Durchfluß m³/h", `<img src=x onerror=alert(1)>`, "a\"b\\c\n"} {
		if got := observer.Label(name); got != name {
			t.Errorf("Label(%q) = %q", name, got)
		}
	}
}

// Two names with one label, or a label that is not UTF-8, would fail a scrape.
func TestAnyNamesCanBeScraped(t *testing.T) {
	piece := rapid.SampledFrom([]string{"a", "é", "\xff", "\xfe", "\uFFFD", "…#", "\x00", strings.Repeat("界", 40), observer.Label("\xff")})
	name := rapid.Map(rapid.SliceOfN(piece, 0, 4), func(pieces []string) string { return strings.Join(pieces, "") })
	rapid.Check(t, func(t *rapid.T) {
		names := rapid.SliceOfNDistinct(name, 3, 3, rapid.ID).Draw(t, "names")
		f := newFixture(config.Metrics{Correlations: true, MaxSeries: 100})
		for _, name := range names {
			if label := observer.Label(name); len(label) > 128 || !utf8.ValidString(label) {
				t.Fatalf("Label(%q) = %q", name, label)
			}
			f.Result(stream(name), result(names...), nil)
			f.Alert(stream(name), &message.Alert{Kind: message.Outlier, State: message.Firing})
		}
		if got := f.series(t, "signcorr_correlation"); len(got) != 9 {
			t.Fatalf("want 9 series, got %v", got)
		}
	})
}

func BenchmarkResult(b *testing.B) {
	names := make([]string, 100)
	for i := range names {
		names[i] = fmt.Sprint("v", i)
	}
	f, r := newFixture(config.Metrics{Correlations: true, MaxSeries: 2000}), result(names...)
	for b.Loop() {
		f.Result(stream("k"), r, nil)
	}
}
