package analysis

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/test/browsertest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// The extremes and the counts are those of the files, and of their rows' scores.
func TestRealIncidentsHaveTheirTrueExtremeDirectionAndCount(t *testing.T) {
	analyzed := func(name string) (table string, at func(record int64) reported) {
		table, _, episodes := analyze(t, []string{testenv.Shared(t, "data/streams/"+name+".csv.gz")}, "--input.exclude=anomaly")
		return table, func(record int64) reported {
			return episodes[slices.IndexFunc(episodes, func(e reported) bool { return e.Record == record })]
		}
	}
	want := func(text, part string) {
		t.Helper()
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in %q", part, text)
		}
	}
	table, at := analyzed("machines/machine-2-7")
	want(table, "2024-01-15 19:49:00 to 23:36:00, recovered v003 rose to 1, ")
	want(table, "; v002 rose to 1, ")
	steps := at(591).Steps // it opens during another, and has 24 rows
	want(steps[len(steps)-1].Summary, "after 2 flagged records")
	_, at = analyzed("network/batadal-2016")
	want(at(11593).Headline, "v009 was 91.3, where 114 was expected, and fell to 0 from 92.7")
}

// stepFile returns a file in which pressure steps up for the rows from 600 to 600+length, and
// rises further with flow in the last of those. The rows from 660 on are dated later by gap.
func stepFile(t *testing.T, name string, length, gap int) string {
	r, csv := rand.New(rand.NewPCG(1, 1)), []string{"time,flow,pressure"}
	for i := range 700 + length {
		flow, second := r.NormFloat64(), i
		pressure := 20 + flow + 0.3*r.NormFloat64()
		if i >= 600 && i < 600+length {
			pressure += 30
		}
		if i == 599+length {
			flow, pressure = flow+8, pressure+8
		}
		if i >= 660 {
			second += gap
		}
		csv = append(csv, fmt.Sprintf("%s,%.3f,%.3f", plantTime(second).Format(time.RFC3339), flow, pressure))
	}
	return testenv.TempFile(t, name+".csv", strings.Join(csv, "\n"))
}

func TestThePageTellsOneStory(t *testing.T) {
	page := browsertest.Open(t)
	open := func(paths []string, settings ...string) {
		_, html, _ := analyze(t, paths, settings...)
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, html) }))
		t.Cleanup(server.Close)
		page.Go(server.URL)
	}
	// pieces returns how many unbroken lines the first element that matches has.
	pieces := func(selector string) int {
		page.Wait(selector)
		return browsertest.Eval[int](page, selector+`.getAttribute("d").split("M").length - 1`)
	}
	sketch := func(name string) string {
		return fmt.Sprintf(`[...document.querySelectorAll(".case")].find((card) => card.textContent.includes(%q))?.querySelector(".line.observed")`, name)
	}
	const chart = `document.querySelector("#traces .line.observed")`

	t.Log("a gap is drawn as one")
	for _, c := range []struct {
		name     string
		settings []string
		want     int
	}{
		{"even", nil, 1}, // though the first rows are all shown, and later ones only every few
		{"paused", nil, 2},
		// With no results, and an episode that outlasts the history, nothing has the rows in the middle.
		{"even", []string{"--window.size=all", "--alerts.baseline.size=100"}, 2},
	} {
		open([]string{stepFile(t, "even", 400, 0), stepFile(t, "paused", 400, 300)}, append(c.settings, "--alerts.accept_after=never")...)
		inSketch := pieces(sketch(c.name + ".csv"))
		page.Click(".case", c.name+".csv")
		page.WaitText("#incident-title", "pressure rose to")
		if inChart := pieces(chart); inSketch != c.want || inChart != c.want {
			t.Errorf("%s %v: the sketch has %d pieces and the chart %d, want %d", c.name, c.settings, inSketch, inChart, c.want)
		}
	}

	t.Log("the extreme and the highest score are told apart")
	page.WaitText("#traces figcaption", "highest 5")
	page.WaitText("#traces-key", "peak: the highest score")
	page.Wait(`((dot, line, peak) => dot.y === line.y && Math.abs(dot.x - peak.x) > 10)(
			...[".dots.peak", ".line.observed", ".cursor"].map((mark) => document.querySelector("#traces " + mark).getBBox()))`)

	t.Log("the card, the list and the incident name one variable")
	// With its labels as variables, the first message of this episode blames another variable than its peak.
	open([]string{testenv.Shared(t, "data/skab/valve2-0.csv"), stepFile(t, "other", 1, 0)})
	const headline = "anomaly rose to 1, where 0 was expected"
	page.WaitText(".case .summary", headline)
	page.WaitText("#alerts .summary", headline)
	page.Wait(`new Set(` + sketch("valve2-0") + `.getAttribute("d").match(/ [\d.]+/g)).size === 2`)               // it has only 0 and 1
	page.Wait(`((line) => line.nextElementSibling.getBBox().y === line.getBBox().y)(` + sketch("valve2-0") + `)`) // its dot is at 1
	page.Click(".case", "valve2-0")
	page.WaitText("#incident-title", headline)
	page.WaitText("#traces figure:first-child figcaption", "anomalyhighest 1, expected 0")
	page.ExpectClean()
}
