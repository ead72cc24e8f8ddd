package analysis

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/internal/watch/dashboard"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	plantRows   = 1385 // so that no window ends with the last row
	historyRows = 100  // so that many episodes outlast it
)

var plantNames = []string{"v0", "v1", "v2", "v3", "v4"}

// A plant is a simulated stream with incidents. It is the truth that statements are checked against.
type plant struct {
	t       *testing.T
	seconds []int
	rows    [][]float64
	flagged map[int64]bool
	seen    map[string]int // how many statements of each form were checked
}

func newPlant(t *testing.T, seed uint64, seen map[string]int) *plant {
	p, r := &plant{t: t, flagged: map[int64]bool{}, seen: seen}, rand.New(rand.NewPCG(seed, 0))
	load := 0.0
	for i := range plantRows {
		load = 0.8*load + r.NormFloat64()
		row := make([]float64, len(plantNames))
		for j := range row {
			row[j] = float64(50+10*j) + load + 0.5*r.NormFloat64()
		}
		p.seconds, p.rows = append(p.seconds, i), append(p.rows, row)
	}
	for start := 300; start < plantRows-5; start += 5 + r.IntN(170) { // so some overlap, and some reach the end
		kind, length, size := r.IntN(8), 25+r.IntN(230), (5+60*r.Float64())*float64(1-2*r.IntN(2))
		if kind == 7 {
			for i := start; i < plantRows; i++ {
				p.seconds[i] += length
			}
			continue
		}
		for _, j := range r.Perm(len(plantNames))[:1+r.IntN(3)/2] {
			for i, row := range p.rows[start:min(start+length, plantRows)] {
				row[j] = []float64{
					row[j] + size*float64(1-min(i, 1)), // a spike
					row[j] + size,
					row[j] + size*(1+0.3*r.NormFloat64()),
					row[j] + size*float64(i)/float64(length),
					0,
					p.rows[start][j],
					math.NaN(),
				}[kind]
			}
		}
	}
	return p
}

// each visits the records of the plant, and those of a neighbour that never pauses.
func (p *plant) each(visit func(key string, second int, values []float64)) {
	next, r := 0, rand.New(rand.NewPCG(1, 1))
	for second := 0; next < plantRows; second++ {
		visit("neighbour", second, []float64{r.Float64(), r.Float64(), r.Float64(), r.Float64(), r.Float64()})
		if p.seconds[next] == second {
			visit("plant", second, p.rows[next])
			next++
		}
	}
}

func plantTime(second int) time.Time { return time.Date(2026, 1, 5, 0, 0, second, 0, time.UTC) }

// readings returns those of a variable in the rows from first to last.
func (p *plant) readings(name string, first, last int64) (values []float64) {
	for _, row := range p.rows[first : last+1] {
		if x := row[slices.Index(plantNames, name)]; !math.IsNaN(x) {
			values = append(values, x)
		}
	}
	return values
}

// pause returns the length of the longest pause of a variable that reaches into the rows from first to
// last, and the value at which it is stuck.
func (p *plant) pause(name string, stuck bool, first, last int64) (longest int, value float64) {
	length, previous := 0, math.NaN()
	for i, row := range p.rows[:last+1] {
		switch x := row[slices.Index(plantNames, name)]; {
		case stuck && x == previous, !stuck && math.IsNaN(x):
			length++
		case !stuck:
			length = 0
		case !math.IsNaN(x):
			length, previous = 1, x
		}
		if int64(i) >= first && length > longest {
			longest, value = length, previous
		}
	}
	return longest, value
}

// rounds reports whether a number in a sentence is x, to its last digit and at least three.
func rounds(text string, x float64) bool {
	stated, err := strconv.ParseFloat(text, 64)
	_, decimals, _ := strings.Cut(text, ".")
	return err == nil && math.Abs(stated-x) <= min(0.501*math.Pow10(-len(decimals)), 0.00501*math.Abs(x))
}

var (
	statedExtreme = regexp.MustCompile(`(v\d) (?:was [^;]*, and )?(rose to|fell to|was as high as|was as low as) ([-\d.]+)(?: from ([-\d.]+))?`)
	statedReading = regexp.MustCompile(`(v\d) was ([-\d.]+),`)
	statedFlags   = regexp.MustCompile(`after (\d+) flagged`)
	statedPause   = regexp.MustCompile(`(?:^(v\d).*?|; (v\d) )(?:was|were) (stuck|silent)(?: at ([-\d.]+))? for (?:up to )?(\d+) re`)
	statedSilence = regexp.MustCompile(`was silent for (\w+)(?:, and missed about (\d+))?`)
)

// checkSentence checks all that a sentence says of an episode whose rows are from first to last.
func (p *plant) checkSentence(text string, peak *message.Peak, first, last int64) {
	p.t.Helper()
	check := func(form string, ok bool, truth ...any) {
		p.t.Helper()
		if p.seen[form]++; !ok {
			p.t.Errorf("rows %d to %d: %q, but the rows have %v", first, last, text, truth)
		}
	}
	for _, m := range statedExtreme.FindAllStringSubmatch(text, -1) {
		during, earlier := p.readings(m[1], first, last), p.readings(m[1], 0, first-1)
		low, high, before := slices.Min(during), slices.Max(during), earlier[len(earlier)-1]
		check(m[2], map[string]bool{
			"rose to": rounds(m[3], high) && high > before, "was as high as": rounds(m[3], high),
			"fell to": rounds(m[3], low) && low < before, "was as low as": rounds(m[3], low),
		}[m[2]] && (m[4] == "" || rounds(m[4], before)), before, low, high)
		if last-first > historyRows {
			p.seen["longer than the history"]++
		}
	}
	for _, m := range statedReading.FindAllStringSubmatch(text, -1) {
		x := p.readings(m[1], peak.Record, peak.Record)[0]
		check("was", rounds(m[2], x), x)
	}
	if m := statedFlags.FindStringSubmatch(text); m != nil {
		flags := 0
		for row := first; row <= last; row++ {
			if p.flagged[row] {
				flags++
			}
		}
		check("flagged", m[1] == strconv.Itoa(flags), flags)
	}
	if m := statedSilence.FindStringSubmatch(text); m != nil && strings.HasPrefix(text, "the stream") {
		gap := p.seconds[first+1] - p.seconds[first]
		stated, _ := time.ParseDuration(m[1])
		// The records that were missed are estimated from the usual pause, which earlier gaps have raised.
		check("silence", stated == time.Duration(gap)*time.Second && math.Abs(peak.Score/float64(gap-1)-1) < 0.1 &&
			(m[2] == "" || m[2] == fmt.Sprint(peak.Score)), gap)
	} else if m := statedPause.FindStringSubmatch(text); m != nil {
		length, value := p.pause(peak.Variables[0].Name, m[3] == "stuck", first, last)
		check(m[3], m[5] == strconv.Itoa(length) && (m[4] == "" || rounds(m[4], value)), length, value)
	}
}

// checkRanges checks the ranges in a peak of an outlier episode whose rows so far are from first to last.
func (p *plant) checkRanges(peak *message.Peak, first, last int64) {
	p.t.Helper()
	if len(peak.Ranges) != len(peak.Variables) {
		p.t.Errorf("rows %d to %d: %d variables have %d ranges", first, last, len(peak.Variables), len(peak.Ranges))
	}
	for _, r := range peak.Ranges {
		during := p.readings(r.Name, first, last)
		for want, got := range map[*float64]message.Reading{new(slices.Min(during)): r.Lowest, new(slices.Max(during)): r.Highest} {
			if p.seen["range"]++; math.Abs(got.Observed-*want) > 1e-9 || p.readings(r.Name, got.Record, got.Record)[0] != *want || !got.Time.Equal(plantTime(p.seconds[got.Record])) {
				p.t.Errorf("rows %d to %d: the range of %s ends at %+v, want %v", first, last, r.Name, got, *want)
			}
		}
	}
}

// checkEpisode checks a headline, and that the first chart shows the reading that it states.
func (p *plant) checkEpisode(e *episode.Episode, traces []episode.Trace, last int64) {
	p.t.Helper()
	p.checkSentence(e.Headline, e.Peak, e.Record, last)
	if !e.WholeStream && !strings.HasPrefix(e.Headline, traces[0].Name) {
		p.t.Errorf("%q is beside the readings of %s", e.Headline, traces[0].Name)
	}
	if t := traces[0]; e.Kind == message.Outlier {
		stated := regexp.MustCompile(` ([-\d.]+),`).FindStringSubmatch(e.Headline)[1]
		i := slices.IndexFunc(t.Readings, func(r episode.Reading) bool { return r.Record == *t.Stated })
		if i < 0 || !rounds(stated, float64(t.Readings[i].Observed)) || !strings.Contains(t.Caption, " "+stated+",") {
			p.t.Errorf("the chart of %q has the caption %q, and marks row %d", e.Headline, t.Caption, *t.Stated)
		}
	}
}

// stream sends the plant through an engine that is restored from time to time, and checks each
// message, and each episode after it, as a reader of the topics would have them.
func (p *plant) stream(acceptAfter int) {
	o := engine.DefaultOptions()
	o.Scores, o.Window.Size.Records, o.Window.Step.Records = true, 100, 50
	o.Alerts.BaselineSize, o.Alerts.AcceptAfter.Records = historyRows, acceptAfter
	e, err := engine.New(o)
	testenv.Must(p.t, err)
	var log episode.Log
	var decoder message.Decoder
	p.each(func(key string, second int, values []float64) {
		if key == "plant" && second%97 == 0 {
			var state bytes.Buffer
			testenv.Must(p.t, e.Save(&state))
			e, err = engine.Restore(o, &state)
			testenv.Must(p.t, err)
		}
		messages, err := e.Process(engine.Record{Key: key, Time: plantTime(second), Names: plantNames, Values: values})
		testenv.Must(p.t, err)
		for _, m := range messages {
			if s, ok := m.(*message.Score); ok {
				p.flagged[s.Record] = p.flagged[s.Record] || s.Outlier && s.Key == "plant"
				continue
			}
			value, err := m.MarshalJSON()
			testenv.Must(p.t, err)
			decoded, err := decoder.Decode(value)
			testenv.Must(p.t, err)
			p.take(&log, decoded)
		}
	})
}

func (p *plant) take(log *episode.Log, decoded any) {
	if r, ok := decoded.(*message.Result); ok && r.Key == "plant" {
		log.AddOngoing("", r.Ongoing)
		for _, o := range r.Ongoing {
			e := log.Find("", o.Episode)
			p.checkRanges(o.Peak, e.Record, r.Rows-1)
			p.checkEpisode(e, e.Traces, r.Rows-1)
		}
	} else if a, ok := decoded.(*message.Alert); ok && a.Key == "plant" {
		log.Add("", a)
		e := log.Find("", a.Episode)
		if a.Kind == message.Outlier && a.Peak != nil {
			p.checkRanges(a.Peak, e.Record, a.Record)
		}
		if open, _ := log.Current(""); a.Kind == message.Outlier && slices.ContainsFunc(open, func(other *episode.Episode) bool { return other.Kind == a.Kind && other != e }) {
			p.seen["overlapping"]++
		}
		p.checkSentence(a.Summary, a.Peak, e.Record, a.Record)
		p.checkSentence(describeWorst(e), e.Peak, e.Record, a.Record)
		p.checkEpisode(e, e.Traces, a.Record)
	}
}

// A reported episode is one in a report.
type reported struct {
	episode.Episode
	Steps  []episode.Step
	Traces []episode.Trace
}

// analyze returns the table on some files with its white space made even, their report, and the episodes in that.
func analyze(t *testing.T, paths []string, settings ...string) (table, page string, episodes []reported) {
	t.Helper()
	var out, html strings.Builder
	job := Job{
		Config: testenv.Settings(t, settings...), Format: Table, Several: len(paths) > 1, Out: bufio.NewWriter(&out), Style: terminal.Style{Width: 500},
		Stderr: io.Discard, Report: dashboard.NewReport("test"), Logger: slog.New(slog.DiscardHandler),
	}
	for _, path := range paths {
		_, err := job.Run(t.Context(), path)
		testenv.Must(t, err)
	}
	_, err := job.Report.WriteTo(&html)
	testenv.Must(t, err)
	_, data, _ := strings.Cut(html.String(), `id="report">`)
	var report struct{ Alerts []reported }
	testenv.Must(t, json.NewDecoder(strings.NewReader(data)).Decode(&report))
	return strings.Join(strings.Fields(out.String()), " "), html.String(), report.Alerts
}

// file analyses the plant as a file, and checks the report and the table.
func (p *plant) file(acceptAfter int) {
	var csv strings.Builder
	csv.WriteString("time,key," + strings.Join(plantNames, ",") + "\n")
	p.each(func(key string, second int, values []float64) {
		fmt.Fprintf(&csv, "%s,%s,%s\n", plantTime(second).Format(time.RFC3339), key, strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", ","))
	})
	table, _, episodes := analyze(p.t, []string{testenv.TempFile(p.t, "plant.csv", csv.String())},
		"--input.key=key", "--window.size=100", "--window.step=70", fmt.Sprint("--alerts.baseline.size=", historyRows), fmt.Sprint("--alerts.accept_after=", acceptAfter))
	for i, e := range episodes {
		if i < 6 && !strings.Contains(table, e.Headline) {
			p.t.Errorf("the table lacks %q: %s", e.Headline, table)
		}
		if last := e.Steps[len(e.Steps)-1].Record; e.Key == "plant" {
			if e.Resolved == nil {
				last = plantRows - 1
				p.seen["open at the end"]++
			}
			p.checkEpisode(&e.Episode, e.Traces, last)
		}
	}
}

func TestAllThatIsSaidOfAnIncidentIsTrueOfItsRows(t *testing.T) {
	seen := map[string]int{}
	for seed := range uint64(15) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			p, acceptAfter := newPlant(t, seed, seen), []int{80, 300, 2000}[seed%3]
			p.stream(acceptAfter)
			p.file(acceptAfter)
		})
	}
	t.Log(seen)
	for _, form := range []string{
		"rose to", "fell to", "was as high as", "was as low as", "was", "range", "flagged", "stuck", "silent", "silence",
		"overlapping", "longer than the history", "open at the end",
	} {
		if seen[form] < 5 {
			t.Errorf("only %d cases of %q were checked", seen[form], form)
		}
	}
}
