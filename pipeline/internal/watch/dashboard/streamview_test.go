package dashboard

import (
	"fmt"
	"maps"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/browsertest"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

type screen struct{ width, height int64 }

var laptop, phone = screen{1280, 800}, screen{390, 844}

// streamPage is a browser on a dashboard. Each of its cases makes streams of its own.
type streamPage struct {
	*browsertest.Page
	d *Dashboard
}

func TestAStreamsView(t *testing.T) {
	d := New(Options{})
	play(d, "other", 0, result(0, numbered(2), constant(0))) // a stream that is alone has no fleet
	server := httptest.NewServer(d)
	t.Cleanup(server.Close)
	v := streamPage{browsertest.Open(t), d}
	v.Go(server.URL)
	v.Case("labels fit and are distinct", v.labelsAreDistinct)
	v.Case("forty variables are labelled", v.fortyVariablesAreLabelled)
	v.Case("an incident's variables are labelled", v.incidentsVariablesAreLabelled)
	v.Case("pairs show both names", v.pairsShowBothNames)
	v.Case("an incident hides no cell", v.incidentHidesNoCell)
	v.Case("a small stream fits a laptop", v.smallStreamFits)
	v.Case("tooltips go", v.tooltipsGo)
	v.Case("a click chooses the tooltip's window", v.clickChoosesTheTooltipsWindow)
	v.Case("no note is lost", v.noNoteIsLost)
	v.Case("a download is what is shown", v.downloadIsWhatIsShown)
	v.Case("downloads have their own names", v.downloadsHaveTheirOwnNames)
	v.ExpectClean()
}

// show opens a stream, or an episode of it.
func (v streamPage) show(s screen, key, episode string) {
	var touch []chromedp.EmulateViewportOption
	if s == phone {
		touch = append(touch, chromedp.EmulateTouch)
	}
	v.Do(chromedp.EmulateViewport(s.width, s.height, touch...))
	v.Wait(fmt.Sprintf(`innerWidth === %d`, s.width))
	// The page passes through the fleet, so that nothing of the last view can be taken for this one.
	v.Wait(`(location.hash = "#", !document.querySelector("#stream").checkVisibility())`)
	v.Wait(fmt.Sprintf(`location.hash = %q`, strings.TrimSuffix(named(key).ID()+"/"+episode, "/")))
	v.WaitText("#stream-title", key)
	v.WaitText("#map", "")
}

// diagonal returns a covariance matrix with these variances.
func diagonal(variances []float64) []float64 {
	p := len(variances)
	matrix := make([]float64, p*p)
	for i, variance := range variances {
		matrix[i*p+i] = variance
	}
	return matrix
}

func (v streamPage) incidentHidesNoCell(t *testing.T) {
	for _, p := range []int{40, 200} {
		key := fmt.Sprint("marked", p)
		play(v.d, key, 0, result(0, numbered(p), constant(-1)))
		v.d.Alert(named(key), alert(message.Outlier, message.Firing, "e", 5, "v7", "v8"))
		var coloured []float64
		for _, episode := range []string{"", "e"} {
			v.show(laptop, key, episode)
			coloured = append(coloured, browsertest.Eval[float64](v.Page, `((map) => {
				const pixels = new Uint32Array(map.getContext("2d").getImageData(0, 0, map.width, map.height).data.buffer);
				const [r, g, b] = getComputedStyle(map).getPropertyValue("--correlation-scale").match(/\w\w/g);
				const colour = parseInt("ff" + b + g + r, 16);
				return pixels.filter((pixel) => pixel === colour).length;
			})(document.querySelector("#map"))`))
		}
		if coloured[0] == 0 || coloured[1] < 0.97*coloured[0] {
			t.Errorf("of %d variables, %.0f pixels have their cell's colour, and %.0f beside an incident", p, coloured[0], coloured[1])
		}
	}
}

func (v streamPage) smallStreamFits(*testing.T) {
	play(v.d, "small", 0, result(0, exporterNames(8), interleaved(0.8)))
	v.show(laptop, "small", "")
	v.WaitInView("#map", "")
	v.WaitInView("#pair-chart", "")
}

func (v streamPage) tooltipsGo(t *testing.T) {
	const hidden = `document.querySelector("#tooltip").hidden`
	n := 0
	next := func() {
		play(v.d, "tapped", n, result(n, numbered(4), constant(float64(n+1)/10)))
		n++
	}
	next()
	v.show(phone, "tapped", "")
	// The chart comes last, since a tap on it stops the map from following new windows.
	for _, c := range [][2]string{{"#map", "#legend"}, {"#pair-chart", "#pair-key"}} {
		selector, elsewhere := c[0], c[1]
		for how, dismiss := range map[string]func(){
			// The page is drawn again before it hears of the scroll.
			"a scroll":        func() { v.Wait(`(scrollBy(0, scrollY > 0 ? -20 : 20), dispatchEvent(new Event("resize")))`) },
			"a tap elsewhere": func() { v.TapAt(elsewhere, 0.5, 0.5) },
		} {
			v.TapAt(selector, 0.8, 0.5)
			v.Wait("!" + hidden)
			dismiss()
			v.Wait(hidden)
			if selector != "#map" {
				continue
			}
			v.ExpectRedraw(next)
			if !browsertest.Eval[bool](v.Page, hidden) {
				t.Errorf("after %s, a new window brought the tooltip back", how)
			}
		}
	}
}

func (v streamPage) clickChoosesTheTooltipsWindow(t *testing.T) {
	for n := range 6 {
		r := result(n, numbered(2), constant(0.5))
		r.Covariance, r.AbsorptionRatio = diagonal([]float64{1, 1}), 0.5
		v.d.Result(named("clicked"), r, nil)
		v.d.Progress(named("clicked"), driver.Status{Rows: int64(n+1) * rowsPerWindow, Variables: 2, Window: 1, Baseline: 1},
			[]driver.Verdict{{Time: r.End.UnixNano(), Record: int64(n), Score: 1, Threshold: 3}})
	}
	v.show(laptop, "clicked", "")
	for i, chart := range []string{"#pair-chart", "#score-chart", "#absorption-chart"} {
		// The windows are a fifth of the axis apart, and this is just after the end of one.
		x, y := v.PointIn(chart, 0.34+0.17*float64(i), 0.5)
		v.Do(chromedp.MouseEvent(chromedp.MouseMoved, x, y))
		end := at((i+2)*rowsPerWindow - 1).Format(time.TimeOnly)
		v.WaitText("#tooltip", end)
		before := v.Text("#window-title")
		v.Do(chromedp.MouseClickXY(x, y))
		v.Wait(fmt.Sprintf(`document.querySelector("#window-title").innerText !== %q`, before))
		if got := v.Text("#window-title"); !strings.Contains(got, "to "+end) {
			t.Errorf("a click on %s at %s shows %s", chart, end, got)
		}
	}
}

func (v streamPage) noNoteIsLost(t *testing.T) {
	names, variances := numbered(60), make([]float64, 60)
	r := result(0, names, constant(0.5))
	want := map[string]string{}
	note := func(reason string, i int, assumed bool) {
		r.Notes = append(r.Notes, message.Note{Reason: reason, Variables: names[i : i+1]})
		if assumed {
			want[names[i]] = reason
		}
	}
	for i := range variances {
		variances[i] = float64(1 + min(i, 29))
		if i >= 30 {
			note("too_few_rows", i, true)
		}
	}
	note("constant", 1, true)
	note("sparse", 2, true)
	note("sparse", 28, false) // above the median, and so not raised
	r.Notes = append(r.Notes,
		message.Note{Reason: "too_few_rows", Variables: names[3:5]},
		message.Note{Reason: "lagged", Variables: []string{"v59", "v0"}, Advice: "set input.horizon to 5"})
	r.Covariance = diagonal(variances)
	play(v.d, "assets", 0, r)
	v.show(screen{1280, 1200}, "assets", "") // with room for the whole map

	marked := browsertest.Eval[[]string](v.Page, `[...document.querySelectorAll("#volatilities .assumed")].map((item) => item.firstChild.textContent)`)
	if slices.Sort(marked); !slices.Equal(marked, slices.Sorted(maps.Keys(want))) {
		t.Fatalf("the volatilities marked as assumed are %q", marked)
	}
	v.WaitText("#volatility-note", "32 of 60")
	v.WaitText("#notes", "v49 and 11 more")
	v.WaitText("#notes", "lagged: v0 × v59 — set input.horizon to 5")
	v.ClickCorner(len(names))
	v.WaitText("#tooltip", "v59too few rowsthis pairlagged")

	lines := strings.Split(strings.TrimSpace(v.Download("#save-volatilities")), "\n")
	if len(lines) != 61 || lines[0] != "variable,volatility,assumed" || !slices.Contains(lines, "v8,3,") {
		t.Errorf("the volatilities' file is %q", lines)
	}
	for _, line := range lines[1:] {
		if cells := strings.Split(line, ","); cells[2] != want[cells[0]] {
			t.Errorf("the volatilities' file has %s, want it marked %q", line, want[cells[0]])
		}
	}

	t.Log("Pearson's sample covariance assumes nothing")
	r.Method = "pearson"
	play(v.d, "sample", 0, r)
	v.show(laptop, "sample", "")
	v.Wait(`document.querySelectorAll("#volatilities li:not(.assumed)").length === 60`)
}

func (v streamPage) downloadIsWhatIsShown(t *testing.T) {
	names := append([]string{"xa", "xb", "xc"}, numbered(10)...)
	play(v.d, "saved", 0, result(0, names, interleaved(0.8)))
	v.show(laptop, "saved", "")
	expect := func(name, content string) {
		t.Helper()
		if got := v.Download("#save-matrix"); got != content {
			t.Errorf("the matrix is %q, want %q", got, content)
		}
		if got, want := v.DownloadedName(), "sensors_saved_spatial-sign_"+name+"_2026-01-05T10-00-09_"; !strings.HasPrefix(got, want) {
			t.Errorf("the file is named %s, want %s…", got, want)
		}
	}
	v.Do(chromedp.SendKeys(chromedp.ID("filter"), "x"))
	v.WaitText("#notes", "3 of 13")
	expect("correlation_3-of-13", "variable,xa,xb,xc\nxa,1,,0.8\nxb,,1,0.1\nxc,0.8,0.1,1\n")
	v.Click("#show-change", "")
	v.WaitText("#legend", "fell by 1")
	expect("change-from-baseline_3-of-13", "variable,xa,xb,xc\nxa,0,,0.3\nxb,,0,-0.4\nxc,0.3,-0.4,0\n")
	v.ExpectRedraw(func() { v.Click("#cluster", "") })
	expect("change-from-baseline_3-of-13_clustered", "variable,xa,xc,xb\nxa,0,0.3,\nxc,0.3,0,-0.4\nxb,,-0.4,0\n")
}

func (v streamPage) downloadsHaveTheirOwnNames(t *testing.T) {
	// The files have no times, and their names differ only in the middle, by punctuation.
	long := strings.Repeat("温度", 60)
	files := []observer.Stream{{Topic: long + "a/b" + long}, {Topic: long + "a-b" + long}}
	report := NewReport("two files")
	for _, file := range files {
		r := result(0, []string{long + "x", long + "y"}, constant(0.5))
		r.Start, r.End = time.Unix(0, 0), time.Unix(rowsPerWindow-1, 0)
		report.Result(file, r, nil)
	}
	v.Go(reportURL(t, report))
	seen := map[string]bool{}
	for _, file := range files {
		v.Wait(fmt.Sprintf(`location.hash = %q`, file.ID()))
		v.WaitText("#stream-title", file.Topic)
		for _, button := range []string{"#save-matrix", "#save-pair"} {
			content, name := v.Download(button), v.DownloadedName()
			if seen[name] || len(name) > 255 || !regexp.MustCompile(`^温度.*_row-9_`).MatchString(name) || strings.Contains(content, "1970") {
				t.Errorf("%s gives %s (seen before: %t), with %q", button, name, seen[name], content)
			}
			seen[name] = true
		}
	}
}
