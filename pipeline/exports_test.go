package pipeline_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// analysed is what analyze wrote.
type analysed struct {
	messages []byte
	summary  string
}

func analyze(t *testing.T, o pipeline.AnalyzeOptions, files []string, args ...string) analysed {
	t.Helper()
	var stdout, stderr bytes.Buffer
	o.Stdout, o.Stderr = &stdout, &stderr
	if err := pipeline.Analyze(t.Context(), testenv.Settings(t, args...), files, o); err != nil {
		t.Fatalf("%v %q: %v", files, args, err)
	}
	return analysed{stdout.Bytes(), stderr.String()}
}

// analyzeWhole takes a file as one window.
func analyzeWhole(t *testing.T, file string, args ...string) analysed {
	t.Helper()
	return analyze(t, pipeline.AnalyzeOptions{}, []string{file}, append(args, "--window.size=all", "--alerts.enabled=false")...)
}

var shellWord = regexp.MustCompile(`'[^']*'|\S+`)

// flagsOn returns the flags in the summary's lines that have a label, as a shell
// would split them.
func flagsOn(summary, label string) (args []string) {
	for line := range strings.Lines(summary) {
		if i := strings.Index(line, " --input."); i >= 0 && strings.HasPrefix(strings.TrimSpace(line), label+" ") {
			for _, word := range shellWord.FindAllString(line[i:], -1) {
				args = append(args, strings.Trim(word, "'"))
			}
		}
	}
	return args
}

// lastResult is a result in a form that does not depend on the variables' order.
type lastResult struct {
	Start, End string
	Rows       int
	Pairs      map[string]float64 // by "a b", with a ≤ b; NaN for null
	Notes      []string           // as "reason a"
}

func (a analysed) last(t *testing.T) lastResult {
	t.Helper()
	var m struct {
		Window struct {
			Start, End string
			Records    int
		}
		Variables   []string
		Correlation [][]*float64
		Notes       []struct {
			Reason    string
			Variables []string
		}
	}
	lines := slices.Collect(bytes.Lines(a.messages))
	if len(lines) == 0 || json.Unmarshal(lines[len(lines)-1], &m) != nil {
		t.Fatalf("no result:\n%s%s", a.messages, a.summary)
	}
	r := lastResult{Start: m.Window.Start, End: m.Window.End, Rows: m.Window.Records, Pairs: make(map[string]float64)}
	for i, row := range m.Correlation {
		for j, x := range row {
			if pair := m.Variables[i] + " " + m.Variables[j]; m.Variables[i] <= m.Variables[j] {
				if r.Pairs[pair] = math.NaN(); x != nil {
					r.Pairs[pair] = *x
				}
			}
		}
	}
	for _, note := range m.Notes {
		r.Notes = append(r.Notes, note.Reason+" "+strings.Join(note.Variables, " "))
	}
	slices.Sort(r.Notes)
	return r
}

func requireSameResult(t *testing.T, want, got analysed) {
	t.Helper()
	requireSame(t, want.last(t), got.last(t), got.summary)
}

func requireSame(t *testing.T, want, got lastResult, summary ...string) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 2e-6), cmpopts.EquateNaNs()); diff != "" {
		t.Errorf("-clean +export:\n%s\n%s", diff, summary)
	}
}

func (a analysed) requireNo(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if strings.Contains(a.summary, text) {
			t.Errorf("the summary has %q:\n%s", text, a.summary)
		}
	}
}

func (a analysed) require(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(a.summary, text) {
			t.Errorf("the summary lacks %q:\n%s", text, a.summary)
		}
	}
}

func export(name string) string { return filepath.Join("testdata", "exports", name) }

// TestExportsReadAsTheirCleanTwins reads made-up data in the layouts of real
// exports. With the advice that it gets, and no other, each must give the result
// of NAME.clean.csv.
func TestExportsReadAsTheirCleanTwins(t *testing.T) {
	for _, c := range []struct{ file, flags, advice, says string }{
		{file: "date_with_spaces.csv"},
		{file: "dst_autumn.csv", flags: "--input.time_zone=Europe/Berlin --input.align=10m"},
		{file: "dstat_no_year.csv", says: "the times have no year"},
		{file: "grafana_units.csv", says: `"latency" has values such as "493 ms", which are read in s`},
		{file: "header_three_rows.xlsx", says: "Motor Mean Temp, Bearing Mean Temp"},
		{file: "influx_annotated.csv", advice: "--input.name _field --input.value _value"},
		{file: "long_tag_number.csv", advice: "--input.name TagIndex --input.value Value"},
		{file: "long_two_names.csv", advice: "--input.name site,quantity --input.value value"},
		{file: "long_two_names.csv", flags: "--input.name=site --input.value=value", advice: "--input.name site,quantity", says: "18 of 36 records are overwritten"},
		{file: "margin_note.xlsx", says: "as a remark: lines 8, 20, 27"},
		{file: "marked_header.txt"},
		{file: "marked_header.txt", flags: "--file.header=3"},
		{file: "missing_word_sparse.txt", flags: "--input.missing=MM"},
		{file: "month_yyyymm.csv"},
		{file: "prometheus_range.json"},
		{file: "sar_banner.txt", says: "header on line 3"},
		{file: "sentinel_per_column.txt", advice: "--input.missing WDIR=999,WSPD=99,PRES=9999"},
		{file: "sentinel_shared.csv", advice: "--input.missing ozone=-200,humid=-200,temp=-200"},
		{file: "stacked_tables.csv", says: "another table starts at line 25"},
		{file: "suffix_volume.csv"},
		{file: "vmstat_timestamp.txt", says: "variables  17"},
		{file: "wincc_time_ms.csv", advice: "--input.name VarName --input.value VarValue"},
		{file: "year_dot_month.csv"},
		{file: "year_dot_month.csv", flags: "--input.time_layout=%Y.%m"},
		{file: "zone_in_header.csv"},
	} {
		t.Run(c.file, func(t *testing.T) {
			args := strings.Fields(c.flags)
			got := analyzeWhole(t, export(c.file), args...)
			got.require(t, c.says)
			advice := flagsOn(got.summary, "try")
			if strings.Join(advice, " ") != c.advice {
				t.Fatalf("want the advice %q:\n%s", c.advice, got.summary)
			}
			if advice != nil {
				args = slices.DeleteFunc(args, func(arg string) bool { return strings.HasPrefix(arg, advice[0]+"=") })
				if got = analyzeWhole(t, export(c.file), append(args, advice...)...); flagsOn(got.summary, "try") != nil {
					t.Errorf("the advice calls for more:\n%s", got.summary)
				}
			}
			requireSameResult(t, analyzeWhole(t, export(strings.TrimSuffix(c.file, filepath.Ext(c.file))+".clean.csv")), got)
		})
	}
}

func TestPriceLevelsGetANoteAndAdvice(t *testing.T) {
	levels := analyzeWhole(t, export("price_levels.csv"))
	if notes := levels.last(t).Notes; !slices.Equal(notes, []string{"trending ALFA", "trending BETA", "trending GAMA"}) {
		t.Errorf("the result's notes are %q", notes)
	}
	levels.require(t, "--input.transform log-return\n")
	returns := analyzeWhole(t, export("price_levels.csv"), flagsOn(levels.summary, "try")...).last(t)
	for _, pair := range []string{"ALFA BETA", "ALFA GAMA", "BETA GAMA"} {
		if r := returns.Pairs[pair]; !(-0.34 < r && r < -0.08) || returns.Notes != nil {
			t.Errorf("%s: %v, with notes %q", pair, r, returns.Notes)
		}
	}
}

func TestResultsNoteSentinels(t *testing.T) {
	notes := analyzeWhole(t, export("sentinel_per_column.txt")).last(t).Notes
	if !slices.Equal(notes, []string{"sentinel PRES", "sentinel WDIR", "sentinel WSPD"}) {
		t.Errorf("the result's notes are %q", notes)
	}
}

func TestUnitNumberIsAdvisedAsTheKey(t *testing.T) {
	analyzeWhole(t, export("unit_number.txt")).require(t, "--input.key column1\n")
	analyzeWhole(t, export("unit_number.txt"), "--input.key=column1").require(t, "3: column3, column4, column5\n", "30 in 2 streams")
	requireSameResult(t, analyzeWhole(t, export("unit_number.clean.csv")), analyzeWhole(t, export("unit_number.txt"), "--input.exclude=column1"))
}

func TestTwoLevelsOnALine(t *testing.T) {
	r := analyzeWhole(t, export("s_two_levels.csv"), "--estimator.method=s").last(t)
	if x := r.Pairs["flow valve"]; x != 1 && !(math.IsNaN(x) && slices.Contains(r.Notes, "degenerate valve flow")) {
		t.Errorf("got %v, with notes %q", x, r.Notes)
	}
}

func TestEnvelopesAreNoVariables(t *testing.T) {
	for file, want := range map[string]string{
		"cloudevents.jsonl": "data.temp, data.hum",
		"debezium.jsonl":    "after.temp, after.hum",
		"otlp.jsonl":        "temp.cpu0, hum.cpu0",
		"senml.jsonl":       "temp, hum",
		"opcua.jsonl":       "Payload.temp.Value, Payload.hum.Value",
	} {
		analyzeWhole(t, export(file)).require(t, "variables  2: "+want+"\n", "20 in 1 stream")
		records := recordsOf(readFile(t, export(file)))
		if got := throughDecoder(t, records, "--window.size=20").last(t); got.Rows != 20 || len(got.Pairs) != 3 {
			t.Errorf("%s on a topic: %+v", file, got)
		}
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	testenv.Must(t, err)
	return string(data)
}

func tempFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	testenv.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// table returns a header and n rows.
func table(header string, n int, row func(i int) string) string {
	lines := []string{header}
	for i := range n {
		lines = append(lines, row(i))
	}
	return strings.Join(lines, "\n") + "\n"
}

// noise is a number between 0 and 10 that has no pattern.
func noise(i, column int) float64 {
	_, fraction := math.Modf(math.Abs(43758.5453 * math.Sin(12.9898*float64(i)+78.233*float64(column))))
	return math.Round(1000*fraction) / 100
}

func TestSummaryWarnsAndAdvises(t *testing.T) {
	const t0 = 1767607200
	plain := table("time,a,b", 40, func(i int) string { return fmt.Sprint(t0+i, ",", noise(i, 0), ",", noise(i, 1)) })
	ticks := table("time,venue,symbol,price", 90, func(i int) string {
		return fmt.Sprintf("%d.%d,%c,%c,%v", t0+i/3, 1+i%3, 'X'+int(noise(i, 0))%2, 'A'+i%3, float64(100*(i%3))+noise(i, 1))
	})
	for name, c := range map[string]struct{ text, flags, want string }{
		"running total": {table("time,kwh,a,b", 60, func(i int) string {
			return fmt.Sprint(t0+i, ",", float64(20*i)+noise(i, 2), ",", noise(i, 0), ",", noise(i, 1))
		}), "", "--input.transform kwh=diff\n"},
		"calendar": {table("doy,station,a,b", 40, func(i int) string { return fmt.Sprint(1+i/3, ",", 7, ",", noise(i, 0), ",", noise(i, 1)) }),
			"", "--input.exclude doy,station\n"},
		"hours that start again": {table("doy,hr,a,b", 72, func(i int) string { return fmt.Sprint(1+i/24, ",", i%24, ",", noise(i, 0), ",", noise(i, 1)) }),
			"", "--input.exclude doy\n"},
		"devices at one time": {table("time,device_id,a,b", 40, func(i int) string { return fmt.Sprint(t0+i/2, ",", i%2, ",", noise(i, 0), ",", noise(i, 1)) }),
			"", "--input.key device_id\n"},
		"devices in turn": {table("time,pump,a,b", 40, func(i int) string {
			return fmt.Sprintf("%d,p%d,%v,%v", t0+i, i%2, float64(50*(i%2))+noise(i, 0), noise(i, 1))
		}), "", "--input.key pump\n"},
		"runs that start again": {table("a,b,c,t,rig", 60, func(i int) string {
			return fmt.Sprint(noise(i, 0), ",", noise(i, 1), ",", noise(i, 2), ",", float64(i%20)/2, ",", i/20)
		}), "", "--input.key rig\n"},
		"long form beside its places": {table("time,what,amount,height", 40, func(i int) string {
			return fmt.Sprintf("%d,%c,%v,%d.5", t0+i/2, 'A'+i%2, noise(i, 0), i%2)
		}), "", "--input.name what --input.value amount\n"},
		"a zone as Windows names it": {"(PDH-CSV 4.0) (Eastern Daylight Time)(240),a,b\n2026-01-05 10:00,1,2\n", "", "said to be in Eastern Daylight Time,"},
		"a zone of half hours":       {"time (UTC+5.5),a,b\n2026-01-05 10:00,1,2\n", "", "said to be in UTC+5.5"},
		"ticks":                      {ticks, "", "--input.name symbol --input.value price --input.align 1s\n"},
		"unaligned ticks":            {ticks, "--input.name=symbol --input.value=price", "--input.align 1s\n"},
		"null by timing":             {ticks, "--input.name=symbol --input.value=price", "every correlation is null: these have too few readings"},
		"null by value":              {"a,b\n1.5,2\n1.5,3\n1.5,1\n", "", "every correlation is null: these never change: a\n"},
		"shares": {table("a,b,c", 40, func(i int) string {
			return fmt.Sprint(noise(max(i, 19), 0), ",", noise(i, 1), ",", []any{"", 1.5, 2.5, 4}[i%4])
		}),
			"", "missing    c 25%\nstuck      a 50%\n"},
		"a word for no reading":          {readFile(t, export("missing_word_sparse.txt")), "", `DPD (mostly "MM"; if that means no reading, add it to input.missing)`},
		"clocks went back":               {readFile(t, export("dst_autumn.csv")), "", "set input.time_zone"},
		"unclear zone":                   {strings.Replace(readFile(t, export("dst_autumn.csv")), "time", "time (CST)", 1), "", "said to be in CST"},
		"zone above the table":           {"# Time zone: America/Denver\ntime,a,b\n2026-01-05 10:00,1,2\n", "", "--input.time_zone America/Denver\n"},
		"zone in a field":                {"time,tz,a,b\n2026-01-05 10:00,Asia/Tokyo,1,2\n", "", "--input.time_zone Asia/Tokyo\n"},
		"a table that repeats the times": {plain + "\n" + plain, "", "a further table starts at line 43"},
		"mixed units":                    {"time,a,b,c\n2026-01-05,1,2,5 °C\n2026-01-06,3,1,40 °F\n", "", `c (has units that cannot be converted into one another, as "5 °C" and "40 °F" have)`},
		"unmatched missing":              {plain, "--input.missing=c=999", `input.missing: nothing fits "c=999"`},
		"unmatched transform":            {plain, "--input.transform=A=diff", `input.transform: no variable fits "A"; the nearest is "a"`},
		"unmatched drivers":              {plain, "--alerts.drivers=A", `alerts.drivers: no variable fits "A"; the nearest is "a"`},
		"unmatched columns":              {plain, "--input.columns=time,a,b,c", "input.columns has 4 names, but the table has 3 columns"},
		"unmatched tags":                 {"m,x=1 a=1,b=2 1767607200\n", "--input.tags=y", `input.tags: nothing fits "y"`},
	} {
		t.Run(name, func(t *testing.T) {
			analyzeWhole(t, tempFile(t, "input", c.text), strings.Fields(c.flags)...).require(t, c.want)
		})
	}
}

// TestOtherExportsOfTheSameKinds gives each header ten rows, in which # stands
// for a reading and @ for the row's number.
func TestOtherExportsOfTheSameKinds(t *testing.T) {
	const nine = "2026-03-16T09:00:00Z"
	for name, c := range map[string]struct{ header, row, flags, start, variables string }{
		"mpstat":                        {"Linux 6.1 (a) 03/16/2026 _x86_64_ (4 CPU)\n\n08:59:00 AM CPU %usr %nice %sys %iowait %idle", "09:0@:00 AM all # # # # #", "", nine, "%usr, %nice, %sys, %iowait, %idle"},
		"a banner's unclear date":       {"Linux 6.1 (a) 03/04/26\n\n08:59:00 a b", "09:0@:00 # #", "--input.time_layout=mdy", "2026-03-04T09:00:00Z", "a, b"},
		"idle time at the end":          {"us sy id", "# # #", "", "1970-01-01T00:00:00Z", "us, sy, id"},
		"a day with no year":            {"Made on 2026-03-20\nDate,Time,a,b", "16/03,09:0@:00,#,#", "", nine, "a, b"},
		"a day that the banner decides": {"Date:,03 Feb 2026\ntime,a,b", "03-02 09:0@:00,#,#", "", "2026-02-03T09:00:00Z", "a, b"},
		"compact intervals":             {"TIMESTAMP_START,TIMESTAMP_END,a,b", "20260316090@,20260316091@,#,#", "", nine, "a, b"},
		"long uptime":                   {"time_ms,logged,a,b", "150000000@,2026-03-16 09:0@:00,#,#", "", nine, "a, b"},
		"a bare offset":                 {"time (+01:00),a,b", "2026-03-16 10:0@,#,#", "", nine, "a, b"},
		"a typeset offset":              {"Time (UTC−03:00),a,b", "2026-03-16 06:0@,#,#", "", nine, "a, b"},
		"an offset in lower case":       {"time_utc-5,a,b", "2026-03-16 04:0@,#,#", "", nine, "a, b"},
		"an offset above":               {"UTC offset: -05:00\ntime,a,b", "2026-03-16 04:0@,#,#", "", nine, "a, b"},
		"a zone in a table above":       {"lat,lon,timezone\n52.5,13.4,Europe/Berlin\n\ntime,a,b", "2026-03-16 10:0@,#,#", "", nine, "a, b"},
		"a place below the zone":        {"# Time zone: UTC\n# Site: Europe/Berlin\ntime,a,b", "2026-03-16 09:0@,#,#", "", nine, "a, b"},
		"Debezium, wrapped":             {"", `{"payload":{"after":{"a":#,"b":#},"source":{"connector":"mysql","pos":#,"ts_ms":177365160000@},"op":"c"}}`, "", nine, "payload.after.a, payload.after.b"},
		"Debezium, unwrapped":           {"", `{"a":#,"b":#,"__op":"c","__lsn":#,"__source_ts_ms":177365160000@}`, "", nine, "a, b"},
		"a CloudEvents extension":       {"", `{"specversion":"1.0","source":"s","type":"t","time":"2026-03-16T09:0@:00Z","dataversion":2,"data":{"a":#,"b":#}}`, "", nine, "data.a, data.b"},
	} {
		t.Run(name, func(t *testing.T) {
			text := table(c.header, 10, func(i int) string {
				row := strings.ReplaceAll(c.row, "@", fmt.Sprint(i))
				for column := range strings.Count(row, "#") {
					row = strings.Replace(row, "#", fmt.Sprint(int(10*noise(i, column))), 1)
				}
				return row
			})
			got := analyzeWhole(t, tempFile(t, "input", text), strings.Fields(c.flags)...)
			if got.require(t, ": "+c.variables+"\n"); got.last(t).Start != c.start {
				t.Errorf("it starts at %s, want %s:\n%s", got.last(t).Start, c.start, got.summary)
			}
		})
	}
}

func TestTheRepeatedHourWithGaps(t *testing.T) {
	zone, err := time.LoadLocation("Europe/Berlin")
	testenv.Must(t, err)
	// The hour from minute 60 is repeated, and both passes have gaps.
	minutes := []int{57, 58, 59, 60, 61, 110, 111, 112, 155, 156, 157, 178, 179, 180}
	for range 2 {
		write := func(zone *time.Location) string {
			return tempFile(t, "input", table("time,a,b", len(minutes), func(i int) string {
				at := time.Date(2026, 10, 24, 23, minutes[i], 0, 0, time.UTC)
				return fmt.Sprint(at.In(zone).Format(time.DateTime), ",", noise(i, 0), ",", noise(i, 1))
			}))
		}
		got := analyzeWhole(t, write(zone), "--input.time_zone=Europe/Berlin")
		if requireSameResult(t, analyzeWhole(t, write(time.UTC)), got); strings.Contains(got.summary, "out of time order") {
			t.Errorf("a row is in the wrong pass:\n%s", got.summary)
		}
		slices.Reverse(minutes)
	}
}

func TestJoinGivesTheResultOfOneTable(t *testing.T) {
	day := func(i int) string { return fmt.Sprintf("2026-01-%02d", 1+i) }
	aaa := tempFile(t, "AAA.csv", table("Date,Close,Volume", 30, func(i int) string { return fmt.Sprint(day(i), ",", noise(i, 0), ",", noise(i, 1)) }))
	// This one is newest first, lacks the first two days, and has a variable of its own.
	bbb := tempFile(t, "BBB.txt", table("day;Close;Yield", 28, func(i int) string { return fmt.Sprint(day(29-i), ";", noise(29-i, 2), ";", noise(29-i, 3)) }))
	whole := tempFile(t, "whole.csv", table("Date,AAA.Close,Volume,BBB.Close,Yield", 30, func(i int) string {
		if i < 2 {
			return fmt.Sprint(day(i), ",", noise(i, 0), ",", noise(i, 1), ",,")
		}
		return fmt.Sprint(day(i), ",", noise(i, 0), ",", noise(i, 1), ",", noise(i, 2), ",", noise(i, 3))
	}))
	join := pipeline.AnalyzeOptions{Join: true}
	requireSameResult(t, analyzeWhole(t, whole), analyze(t, join, []string{aaa, bbb}, "--window.size=all"))
	missing := fmt.Sprint("--input.missing=BBB.Close=", noise(5, 2))
	requireSameResult(t, analyzeWhole(t, whole, missing), analyze(t, join, []string{aaa, bbb}, "--window.size=all", missing))

	err := pipeline.Analyze(t.Context(), testenv.Settings(t), []string{aaa, tempFile(t, "bare.csv", "a,b\n1,2\n")}, join)
	if err == nil || !strings.Contains(err.Error(), "bare.csv has no time to join by") {
		t.Errorf("got %v", err)
	}
}
