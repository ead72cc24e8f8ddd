package pipeline_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/setup"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// madeUpRows is a multiple of the window's step, so that a file's end adds no message.
const madeUpRows = 40

var alikeFlags = []string{"--window.size=20", "--window.step=10", "--output.scales", "--alerts.enabled=false"}

// madeUpColumn is a field of made-up records. A cell that starts with a quote
// is a string in JSON.
type madeUpColumn struct {
	name string
	cell func(i int) string
}

// madeUp returns JSON or CSV lines with a random choice of the fields that only
// a look at many records can tell the meaning of.
func madeUp(r *rand.Rand) string {
	commas := r.IntN(3) == 0
	text := strconv.Quote
	number := func(format string, x float64) string {
		if commas {
			return text(strings.NewReplacer(".", ",", ",", ".").Replace(fmt.Sprintf(format, x)))
		}
		if format == "%.2f" {
			return fmt.Sprintf(format, x)
		}
		return text(fmt.Sprintf(format, x))
	}
	reading := func(int) string { return number("%.2f", 10*r.NormFloat64()) }
	sometimes := func(rare string, usual func(int) string) func(int) string {
		return func(i int) string {
			if i%7 == 3 {
				return rare
			}
			return usual(i)
		}
	}
	at := func(i int) time.Time { return time.Date(2026, 3, 5, 7*i, 0, 0, 0, time.UTC) }
	spelt := func(name, layout string) madeUpColumn {
		return madeUpColumn{name, func(i int) string { return text(at(i).Format(layout)) }}
	}
	digits := func(name, layout string) madeUpColumn {
		return madeUpColumn{name, func(i int) string { return strings.TrimPrefix(at(i).Format(layout), "0") }}
	}
	times := [][]madeUpColumn{
		{spelt("time", time.RFC3339)},
		{{"ts", func(i int) string { return fmt.Sprint(at(i).UnixMilli()) }}},
		{spelt("when", "02/01/2006 15:04")},
		{spelt("Date Time, GMT-04:00", "01/02/06 03:04:05 PM")},
		{spelt("day", "02.01.2006"), spelt("at", "15:04:05")},
		{digits("Year", "2006"), digits("Month", "1"), digits("Day", "2"), digits("Hour", "15")},
		{digits("MESS_DATUM", "2006010215")},
		{{"date", func(i int) string { return number("%.8f", float64(at(i).Unix())/86400+25569) }}},
		{spelt("TimeString", time.DateTime), {"Time_ms", func(i int) string { return fmt.Sprint(46097375000 + i) }}},
	}
	others := []madeUpColumn{
		{"n", func(i int) string { return fmt.Sprint(i + 1) }},
		{"logger", func(int) string { return "4711007" }},
		{"spare", func(int) string { return "null" }},
		{"flow.1", reading},
		{"gappy", sometimes("null", reading)},
		{"dirty", sometimes(text("offline"), reading)},
		{"remark", sometimes(text("12"), func(int) string { return text("all well") })},
		{"site", sometimes("null", func(int) string { return text("north") })},
		{"on", func(int) string { return fmt.Sprint(r.IntN(2) == 0) }},
		{"Index", reading},
		{"price", func(int) string { return number(fmt.Sprint(1+r.IntN(8), ",%.2f"), 100+800*r.Float64()) }},
		{"units", func(int) string { return number(fmt.Sprint(1+r.IntN(8), ",%.0f"), 100+800*r.Float64()) }},
		{"share", func(int) string { return number("%.1f%%", 100*r.Float64()) }},
		{"volume", func(int) string { return number("%.2f"+[]string{"K", "M"}[r.IntN(2)], 1+math.Abs(r.NormFloat64())) }},
		{"latency", func(int) string { return number("%.1f "+[]string{"ms", "s"}[r.IntN(2)], 100*r.Float64()) }},
	}
	r.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	columns := slices.Concat(times[r.IntN(len(times))], []madeUpColumn{{"flow", reading}, {"head", reading}}, others[:r.IntN(len(others))])

	separator := []string{"", ",", ";", "\t"}[r.IntN(4)] // none for JSON
	line := func(cell func(madeUpColumn) string) string {
		var cells []string
		for _, c := range columns {
			switch value := cell(c); {
			case separator == "":
				cells = append(cells, text(c.name)+":"+value)
			case value == "null":
				cells = append(cells, "")
			case strings.Contains(value, separator):
				cells = append(cells, value)
			default:
				cells = append(cells, strings.Trim(value, `"`))
			}
		}
		if separator == "" {
			return "{" + strings.Join(cells, ",") + "}\n"
		}
		return strings.Join(cells, separator) + "\n"
	}
	var lines strings.Builder
	if separator != "" {
		lines.WriteString(line(func(c madeUpColumn) string { return text(c.name) }))
	}
	for i := range madeUpRows {
		lines.WriteString(line(func(c madeUpColumn) string { return c.cell(i) }))
	}
	return lines.String()
}

func recordsOf(text string) (records []record.Raw) {
	for line := range strings.Lines(text) {
		records = append(records, record.Raw{Offset: int64(len(records)), Value: []byte(strings.TrimSuffix(line, "\n"))})
	}
	return records
}

// throughDecoder returns the messages that a stage makes of a partition's records.
func throughDecoder(t *testing.T, records []record.Raw, args ...string) (a analysed) {
	t.Helper()
	cfg := testenv.Settings(t, args...)
	formats, err := decode.New(cfg, slog.New(slog.DiscardHandler))
	testenv.Must(t, err)
	e, err := setup.Engine(cfg, driver.Options{}, nil)
	testenv.Must(t, err)
	decoder, partition := formats.NewDecoder(), e.NewPartition(driver.Source{})
	defer partition.Close()
	for _, raw := range records {
		raw.Time = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
		decoded, err := decoder.Decode(t.Context(), nil, &raw)
		if err != nil {
			a.summary += fmt.Sprintf("%.60q: %v\n", raw.Value, err)
		}
		for _, o := range partition.Process([]driver.Input{{Raw: &raw, Records: decoded}}) {
			if o.Message != nil {
				value, _ := o.Message.MarshalJSON()
				a.messages = append(append(a.messages, value...), '\n')
			}
		}
	}
	return a
}

func TestTopicsAndFilesReadAlike(t *testing.T) {
	const cases = 300
	needed := 0
	for seed := range uint64(cases) {
		text := madeUp(rand.New(rand.NewPCG(seed, 15)))
		file := analyze(t, pipeline.AnalyzeOptions{Stdin: strings.NewReader(text)}, []string{"-"}, alikeFlags...)
		topic := throughDecoder(t, recordsOf(text), append(flagsOn(file.summary, "settings"), alikeFlags...)...)
		if diff := cmp.Diff(string(file.messages), string(topic.messages)); diff != "" || bytes.Count(file.messages, []byte("\n")) != 3 {
			t.Fatalf("seed %d:\n%.500s\n%s%s-file +topic:\n%s", seed, text, file.summary, topic.summary, diff)
		}
		if !bytes.Equal(file.messages, throughDecoder(t, recordsOf(text), alikeFlags...).messages) {
			needed++
		}
	}
	if needed < cases/2 {
		t.Errorf("only %d cases need their settings, so the test shows little", needed)
	}
}

// The same, from end to end: check must print settings too, and run must obey them.
func TestRunGivesTheMessagesOfAnalyze(t *testing.T) {
	brokers := kafkatest.Brokers(t)
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			text := madeUp(rand.New(rand.NewPCG(seed, 16)))
			file := analyze(t, pipeline.AnalyzeOptions{Stdin: strings.NewReader(text)}, []string{"-"}, alikeFlags...)
			cfg := kafkatest.Config(brokers)
			kafkatest.Produce(t, brokers, cfg.Input.Topics[0], recordsOf(text)...)
			var report strings.Builder
			_ = pipeline.Check(t.Context(), cfg, pipeline.CheckOptions{Stdout: &report}) // it fails if records are unreadable without the settings
			if flagsOn(report.String(), "settings") == nil {
				t.Errorf("check prints no settings:\n%s\nanalyze:\n%s", &report, file.summary)
			}

			given := testenv.Settings(t, append(flagsOn(file.summary, "settings"), alikeFlags...)...)
			given.Input.Topics = cfg.Input.Topics
			cfg.Input, cfg.Window, cfg.Alerts, cfg.Output.Scales, cfg.Output.PartialAfter = given.Input, given.Window, given.Alerts, true, 0
			kafkatest.Create(t, brokers, 1, cfg.Output.Results)
			ctx, stop := context.WithCancel(t.Context())
			done := make(chan error, 1)
			go func() { done <- pipeline.Run(ctx, cfg, pipeline.RunOptions{}) }()
			var got []byte
			for _, raw := range kafkatest.Consume(t, brokers, cfg.Output.Results, 3) {
				got = append(append(got, raw.Value...), '\n')
			}
			if stop(); <-done != nil {
				t.Error("the stage did not stop cleanly")
			}
			if diff := cmp.Diff(string(file.messages), string(got)); diff != "" {
				t.Errorf("-analyze +run:\n%s", diff)
			}
		})
	}
}
