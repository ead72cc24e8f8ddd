package pipeline_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// renamed returns r with other names for its variables, given as old and new in turn.
func (r lastResult) renamed(names ...string) lastResult {
	pairs := make(map[string]float64)
	for pair, x := range r.Pairs {
		pairs[strings.Join(slices.Sorted(strings.FieldsSeq(strings.NewReplacer(names...).Replace(pair))), " ")] = x
	}
	r.Pairs = pairs
	return r
}

func TestExportsWhoseTwinsHaveMore(t *testing.T) {
	got := analyzeWhole(t, export("date_parts_no_header.txt")).last(t).renamed("column6", "flow", "column7", "head", "column8", "temp")
	requireSame(t, analyzeWhole(t, export("date_parts_no_header.clean.csv")).last(t), got)

	for _, layout := range []string{"auto", "%m/%d  %H:%M:%S"} {
		want := analyzeWhole(t, export("hour_24_no_year.clean.csv")).last(t)
		want.Start, want.End = "1972-03-14T01:00:00Z", "1972-03-16T00:00:00Z" // the file has no year
		requireSame(t, want, analyzeWhole(t, export("hour_24_no_year.csv"), "--input.time_layout="+layout).last(t))
	}
}

func TestANameAloneDropsNoReturns(t *testing.T) {
	analyzeWhole(t, export("ticker_day.csv")).require(t, "3: ABC, DAY, XYZ\n")
}

func TestAValueThatVariesWithTheOthersIsNoSentinel(t *testing.T) {
	for name, path := range map[string]string{
		"an inverter at night": export("standby_draw.csv"),
		"a machine that idles": tempFile(t, "input", table("load,power", 200, func(i int) string {
			if i%20 < 9 {
				return fmt.Sprint(noise(i, 0)/10, ",50")
			}
			return fmt.Sprint(40+noise(i, 0), ",", 1000+2*noise(i, 0)+noise(i, 1)/2)
		})),
	} {
		got := analyzeWhole(t, path)
		if strings.Contains(got.summary+fmt.Sprint(got.last(t).Notes), "sentinel") || strings.Contains(got.summary, "input.missing") {
			t.Errorf("%s: %q\n%s", name, got.last(t).Notes, got.summary)
		}
	}
}

func TestTheZoneAppliesOnlyToTimesWithoutOne(t *testing.T) {
	got := analyzeWhole(t, export("debezium_local_time.jsonl"), "--input.time_zone=Asia/Tokyo")
	topic := throughDecoder(t, recordsOf(readFile(t, export("debezium_local_time.jsonl"))), "--input.time_zone=Asia/Tokyo", "--window.size=30")
	if got.require(t, "in the zone Asia/Tokyo"); got.last(t).Start != "2026-01-05T01:00:00Z" || topic.last(t).Start != got.last(t).Start {
		t.Errorf("the file starts at %s, and the topic at %s", got.last(t).Start, topic.last(t).Start)
	}
	if got := analyzeWhole(t, export("otlp.jsonl"), "--input.time_zone=Asia/Tokyo"); strings.Contains(got.summary, "Tokyo") {
		t.Errorf("the zone is claimed for epoch times:\n%s", got.summary)
	}
}

// TestLayoutsOfTheSameKinds gives each header 48 rows. In a row, # stands for a reading, and
// %[1]d to %[4]d for the row's number, the day from 14 on, the hour, and the row's number modulo 3.
func TestLayoutsOfTheSameKinds(t *testing.T) {
	const timed = "2026-03-%[2]d %02[3]d:00,#,#"
	for name, c := range map[string]struct{ header, row, variables, start, says string }{
		"a station above":                  {"station,lat,lon\n7,51.2,-1.4\nstation,time,a,b", "S," + timed, "a, b", "", "lines 1, 2"},
		"a station above, as wide":         {"id,lat,lon\n7,51.2,-1.4\nt,a,b", "%[1]d,#,#", "a, b", "1970", ""},
		"a station with a date above":      {"date,lat,lon\n2020-01-01,51.2,-1.4\n\ndate,a,b", timed, "a, b", "", ""},
		"many stations above":              {"site,lat,lon" + strings.Repeat("\nS,51.2,-1.4", 30) + "\nsite,time,a,b", "S," + timed, "lat, lon", "1970", "--file.header 32 reads that one"},
		"a mark before the names":          {"%% a b", "# #", "a, b", "1970", ""},
		"a mark before tabs":               {"~A\ta\tb", "#\t#", "a, b", "1970", ""},
		"a name too many":                  {"DATA,a,b", "#,#", "DATA, a", "1970", "more names than any row has values"},
		"two levels of groups":             {",P1,,P2,\n,in,out,in,out\ntime,T,T,T,T", timed + ",#,#", "P1 in T, P1 out T, P2 in T, P2 out T", "", ""},
		"a date in unnamed columns":        {"", "2026 3 %[2]d %[3]d # #", "column5, column6", "", ""},
		"the year last":                    {"", "%[2]d,3,2026,%[3]d,#,#", "column5, column6", "", ""},
		"a date with spaces":               {"time,a,b", "2026 03 %[2]d %02[3]d:00,#,#", "a, b", "", ""},
		"tickers named as other things":    {"Date,ID,TIME,YEAR", timed + ",#", "ID, TIME, YEAR", "", ""},
		"volumes under a ticker":           {"time,DAY,a", "2026-03-%[2]d %02[3]d:00,%[4]d%[3]d00,#", "DAY, a", "", ""},
		"a flag after a number":            {"time,a,b\n2026-03-14 00:00,1.5*,2.5 (e)", timed, "a, b", "", "without their flags"},
		"a word after the last value":      {"a b\n1.5 2.5 cleaned", "# #", "a, b", "1970", "rows       49 in"},
		"a comma that makes cells slip":    {"site,a,b,state\nN,E,1.5,2.5,ok", "N,#,#,ok", "a, b", "1970", "1 row (malformed)"},
		"tags in turn, at their own times": {"time,Nr,Messwert", "2026-03-14 00:%02[1]d,10%[4]d,#", "Nr, Messwert", "", "--input.name Nr --input.value Messwert --input.align"},
		"a column that is only a code":     {"time,a,b,c", timed + ",9999", "a, b, c", "", "  --input.exclude c\n"},
	} {
		t.Run(name, func(t *testing.T) {
			got := analyzeWhole(t, tempFile(t, "input", table(strings.ReplaceAll(c.header, "%%", "%"), 48, func(i int) string {
				row, _, _ := strings.Cut(fmt.Sprintf(c.row, i, 14+i/24, i%24, i%3), "%!(EXTRA")
				for column := range strings.Count(row, "#") {
					row = strings.Replace(row, "#", fmt.Sprintf("%.2f", noise(i, column)-3), 1)
				}
				return row
			})))
			if c.start == "" {
				c.start = "2026-03-14T00:00:00Z"
			}
			if got.require(t, ": "+c.variables+"\n", c.says); !strings.HasPrefix(got.last(t).Start, c.start) {
				t.Errorf("it starts at %s, want %s:\n%s", got.last(t).Start, c.start, got.summary)
			}
		})
	}
}

func TestWeakEvidenceGetsNoAdviceOnShape(t *testing.T) {
	const t0 = 1767607200
	for name, text := range map[string]string{
		"a count that decides the price": table("time,count,price", 300, func(i int) string {
			return fmt.Sprint(t0+i, ",", int(noise(i, 0)/2), ",", 10*math.Floor(noise(i, 0)/2)+noise(i, 1)/10)
		}),
		"a gear":                    table("time,gear,speed", 300, func(i int) string { return fmt.Sprint(t0+i, ",", i/15%5, ",", float64(i/15%5*10)+noise(i, 1)/10) }),
		"the hours of unnamed days": table("", 96, func(i int) string { return fmt.Sprint(60+i/24, ",", i%24, ",", noise(i, 0), ",", noise(i, 1)) }),
	} {
		if got := analyzeWhole(t, tempFile(t, "input", text)); strings.Contains(got.summary, "--input.name") || strings.Contains(got.summary, "--input.key") {
			t.Errorf("%s:\n%s", name, got.summary)
		}
	}
}

func TestAnAmbiguousDateWithSpacesSaysSo(t *testing.T) {
	path := tempFile(t, "input", table("time,a,b", 10, func(i int) string { return fmt.Sprint("12 03 2026 22:0", i, ",", noise(i, 0), ",", noise(i, 1)) }))
	err := pipeline.Analyze(t.Context(), testenv.Settings(t), []string{path}, pipeline.AnalyzeOptions{})
	if err == nil || !strings.Contains(err.Error(), "may have the day or the month first, and no other date tells; set input.time_layout to dmy or mdy") {
		t.Errorf("got %v", err)
	}
	if start := analyzeWhole(t, path, "--input.time_layout=mdy").last(t).Start; start != "2026-12-03T22:00:00Z" {
		t.Errorf("it starts at %s", start)
	}
}

func TestSeveralFilesGetTheAdviceThatJoinsOrAppendsThem(t *testing.T) {
	run := func(o pipeline.AnalyzeOptions, pattern string, args ...string) analysed {
		paths, _ := filepath.Glob(export(pattern))
		return analyze(t, o, paths, append(args, "--window.size=all")...)
	}
	apart, joined, appended := pipeline.AnalyzeOptions{}, pipeline.AnalyzeOptions{Join: true}, pipeline.AnalyzeOptions{Append: true}
	for _, points := range []string{"points/*", "points"} {
		got := run(apart, points)
		if got.require(t, "  try      --join --input.align 5m\n"); strings.Contains(got.summary, "input.name") {
			t.Errorf("%s:\n%s", points, got.summary)
		}
		run(joined, points).require(t, "  try      --input.align 5m\n")
		got = run(joined, points, "--input.align=5m")
		requireSame(t, analyzeWhole(t, export("point.clean.csv")).last(t), got.last(t).renamed("point_", "", ".value", ""))
		got.requireNo(t, "  try", "missing")
	}
	run(apart, "parts/*.parquet").require(t, "  try      --append\n")
	run(joined, "parts/*.parquet").require(t, "append them, and leave out --join\n  try      --append\n")
	for _, got := range []analysed{run(apart, "parts"), run(appended, "parts/*.parquet"), run(appended, "parts")} {
		requireSameResult(t, analyzeWhole(t, export("part.clean.csv")), got)
		got.requireNo(t, "  try")
	}
}

func TestAFolderIsOneTable(t *testing.T) {
	for name, c := range map[string]struct {
		header string
		row    func(i int) string
		part   func(i int) int
	}{
		"parts that interleave": {"time,a,b", func(i int) string {
			return fmt.Sprint(time.Date(2026, 1, 5, i, 0, 0, 0, time.UTC).Format(time.DateTime), ",", noise(i, 0), ",", noise(i, 1))
		}, func(i int) int { return 1 + i%3 }},
		"parts with no times": {"a,b", func(i int) string { return fmt.Sprint(noise(i, 0), ",", noise(i, 1)) }, func(i int) int { return 1 + i/20 }},
	} {
		t.Run(name, func(t *testing.T) {
			folder, parts := t.TempDir(), slices.Repeat([]string{c.header + "\n"}, 4) // the first stays empty
			for i := range 60 {
				parts[c.part(i)] += c.row(i) + "\n"
			}
			testenv.Must(t, os.Mkdir(filepath.Join(folder, "day=1"), 0o700))
			for i, text := range append(parts, "no table") {
				testenv.Must(t, os.WriteFile(filepath.Join(folder, "day=1", []string{"part-0", "part-1", "part-2", "part-3", ".crc"}[i]), []byte(text), 0o600))
			}
			got := analyzeWhole(t, folder)
			requireSameResult(t, analyzeWhole(t, tempFile(t, "whole", table(c.header, 60, c.row))), got)
			got.requireNo(t, "  try")
		})
	}
	for want, paths := range map[string][]string{
		"holds no data file":                 {t.TempDir()},
		"so they are not parts of one table": {export("part.clean.csv"), export("ticker_day.csv")},
	} {
		if err := pipeline.Analyze(t.Context(), testenv.Settings(t), paths, pipeline.AnalyzeOptions{Append: true}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
