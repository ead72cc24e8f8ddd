package dashboard

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/signcorr/signcorr/pipeline/internal/test/browsertest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

// exporterNames returns p names as node_exporter has them.
func exporterNames(p int) []string {
	var names []string
	for n := 0; len(names) < p; n++ {
		for _, mode := range []string{"idle", "iowait", "irq", "softirq"} {
			names = append(names, fmt.Sprintf(`node_cpu_seconds_total{cpu="%d",mode=%q}`, n, mode))
		}
		for _, what := range []string{"receive_bytes", "receive_packets", "transmit_bytes", "transmit_packets"} {
			names = append(names, fmt.Sprintf(`node_network_%s_total{device="eth%d"}`, what, n))
		}
	}
	return names[:p]
}

func (v streamPage) labelsAreDistinct(t *testing.T) {
	script, err := os.ReadFile("testdata/labels.js")
	testenv.Must(t, err)
	for _, fault := range browsertest.Eval[[]string](v.Page, string(script)) {
		t.Error(fault)
	}
	for _, c := range []struct {
		room        int
		names, want []string
	}{
		{14, []string{"pump1_vibration_x_rms", "pump1_vibration_y_rms", "flow"}, []string{"…vibration_x…", "…vibration_y…", "flow"}},
		{14, []string{"prod-eu-west-1-db-07.internal.example.com:9100", "prod-eu-west-1-db-08.internal.example.com:9100"}, []string{"…west-1-db-07…", "…west-1-db-08…"}},
		{8, []string{"pump2_outlet_flow", "pump20_outlet_flow"}, []string{"pump2_…", "pump20…"}},
		{10, []string{"temperature", "motor_temperature"}, []string{"temperatu…", "motor…"}},
	} {
		list := fmt.Sprintf(`["%s"]`, strings.Join(c.names, `","`))
		got := browsertest.Eval[[]string](v.Page, fmt.Sprintf(
			`import("/web/labels.js").then(({shortLabels}) => %s.map((name, _, all) => shortLabels(all, %d).get(name)))`, list, c.room))
		if !slices.Equal(got, c.want) {
			t.Errorf("the labels of %q in %d characters are %q, want %q", c.names, c.room, got, c.want)
		}
	}
}

// expectReadable checks that the labels are within the map, apart, large enough and distinct.
func expectReadable(t *testing.T, labels []browsertest.MapLabel) {
	t.Helper()
	seen := map[string]bool{}
	for i, l := range labels {
		if l.Left < 0 || l.Y+l.Size/2 > l.MapHeight || l.Size < 10 || seen[l.Text] || i > 0 && l.Y-labels[i-1].Y < l.Size {
			t.Errorf("label %d cannot be read: %+v", i, l)
		}
		seen[l.Text] = true
	}
}

func (v streamPage) fortyVariablesAreLabelled(t *testing.T) {
	names := exporterNames(40)
	play(v.d, "forty", 0, result(0, names, interleaved(0.8)))
	v.d.Alert(named("forty"), alert(message.Outlier, message.Firing, "e", 5, names[1]))
	play(v.d, "two", 0, result(0, names, interleaved(0.8)))
	play(v.d.Comparison(), "two", 0, result(0, names, interleaved(0.8)))
	for _, c := range []struct {
		key, episode string
		maps         int
	}{{"forty", "", 1}, {"forty", "e", 1}, {"two", "", 2}} {
		v.show(laptop, c.key, c.episode)
		maps := v.MapLabels()
		if len(maps) != c.maps {
			t.Fatalf("%+v has %d maps", c, len(maps))
		}
		for _, labels := range maps {
			if len(labels) != len(names) {
				t.Fatalf("%+v has %d labels, want %d", c, len(labels), len(names))
			}
			expectReadable(t, labels)
			for i, words := range map[int][]string{9: {`"1"`, "iowait"}, 39: {"transmit_packets", "eth4"}} {
				if text := labels[i].Text; !strings.Contains(text, words[0]) || !strings.Contains(text, words[1]) {
					t.Errorf("%s is labelled %s", names[i], text)
				}
			}
		}
	}

	v.show(laptop, "forty", "")
	l := v.MapLabels()[0][39]
	x, y := v.PointIn("#map", (l.Right-9)/l.MapWidth, l.Y/l.MapHeight)
	v.Do(chromedp.MouseEvent(chromedp.MouseMoved, x, y))
	v.WaitText("#tooltip", names[39])

	t.Log("the page follows the keyboard down a map that ends below the screen")
	v.Wait(`(scrollTo(0, 0), document.querySelector("#map").focus({preventScroll: true}), true)`)
	v.Do(chromedp.KeyEvent(strings.Repeat(kb.ArrowDown, 4), chromedp.KeyModifiers(kb.ModifierShift)))
	v.WaitInView("#tooltip", names[39])
}

func (v streamPage) incidentsVariablesAreLabelled(t *testing.T) {
	names := exporterNames(200)
	play(v.d, "wide", 0, result(0, names, constant(0.8)))
	// The first message, the peak and the readings name different neighbours, some at the map's edge.
	a := alert(message.Outlier, message.Firing, "e", 5, names[97], names[98], names[99], names[199])
	a.Peak = &message.Peak{Time: at(5), Record: 5, Score: 9, Variables: []message.Variable{{Name: names[100]}, {Name: names[198]}}}
	v.d.Alert(named("wide"), a)
	b := alert(message.Outlier, message.Firing, "traced", 6)
	b.Evidence = &message.Evidence{Times: []time.Time{at(6)}, Records: []int64{6}, Variables: []message.Trace{
		{Name: names[51], Observed: []*float64{new(2.0)}, Expected: []*float64{new(1.0)}},
	}}
	v.d.Alert(named("wide"), b)
	for _, screen := range []screen{laptop, phone} {
		for episode, want := range map[string]int{"e": 6, "traced": 1} {
			v.show(screen, "wide", episode)
			labels := v.MapLabels()[0]
			expectReadable(t, labels)
			if got := len(slices.DeleteFunc(labels, func(l browsertest.MapLabel) bool { return !l.Highlighted })); got != want {
				t.Errorf("at %v, %d variables of incident %q have a label, want %d", screen, got, episode, want)
			}
		}
	}
}

func (v streamPage) pairsShowBothNames(t *testing.T) {
	names := exporterNames(16)
	r := result(0, names, constant(0.5))
	r.Covariance = diagonal(slices.Repeat([]float64{4}, len(names)))
	play(v.d, "pairs", 0, r)
	a := alert(message.CorrelationChange, message.Firing, "e", 5, names[5])
	a.Pairs = []message.Pair{{A: names[5], B: names[15], Before: -0.9, After: -0.1}}
	v.d.Alert(named("pairs"), a)
	for _, screen := range []screen{laptop, phone} {
		v.show(screen, "pairs", "e")
		for _, selector := range []string{"#changes button", "#pair-title", "#volatilities"} {
			text := v.Text(selector)
			for _, word := range []string{"receive_packets", "eth0", "transmit_packets", "eth1"} {
				if !strings.Contains(text, word) {
					t.Errorf("at %v, %s lacks %s: %s", screen, selector, word, text)
				}
			}
			if browsertest.Eval[bool](v.Page, fmt.Sprintf(`[...document.querySelectorAll("%s, %[1]s *")].some((e) => e.scrollWidth > e.clientWidth + 1)`, selector)) {
				t.Errorf("at %v, %s is cut off", screen, selector)
			}
		}
		lines := browsertest.Eval[float64](v.Page, `((e) => e.clientHeight / parseFloat(getComputedStyle(e).lineHeight))(document.querySelector("#pair-title"))`)
		if math.Round(lines) > 2 {
			t.Errorf("at %v, the pair's title has %.0f lines", screen, lines)
		}
	}
	v.Wait(`document.documentElement.scrollWidth <= 390`)
	v.TapAt("#pair-title .label", 0.5, 0.5)
	v.WaitText("#tooltip", names[5])
}
