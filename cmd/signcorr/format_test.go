package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/spf13/pflag"
)

// hostile returns waves as JSON, with names that a spreadsheet, browser or terminal might
// execute.
func hostile() string {
	_, table, _ := strings.Cut(waves(400), "\n")
	return regexp.MustCompile(`(.*),(.*),(.*),(.*),(.*)`).ReplaceAllString(table, `{"time":$1,"=1+1":$2,"b\u001b[2J\u009b,\"":$3,"<b>":$4,"fault":$5}`)
}

// asCell makes the replacements that CSV output makes in those names.
var asCell = strings.NewReplacer("=1+1", "'=1+1", "\x1b", "\ufffd", "\u009b", "\ufffd")

func analyze(t *testing.T, stdin, args string) outcome {
	t.Helper()
	got := signcorr(t, stdin, strings.Fields("analyze --window.size 100 --window.step 70 --alerts.warmup 150 "+args)...)
	if got.status != 0 {
		t.Fatalf("analyze %s: %+v", args, got)
	}
	return got
}

func readCSV(t *testing.T, text string) [][]string {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	must(t, err)
	return rows
}

// messagesOf returns the messages of one type, with their numbers as they are written.
func messagesOf(t *testing.T, typ, lines string) (messages []map[string]any) {
	t.Helper()
	decoder := json.NewDecoder(strings.NewReader(lines))
	for decoder.UseNumber(); decoder.More(); {
		var m map[string]any
		must(t, decoder.Decode(&m))
		if m["type"] == typ {
			messages = append(messages, m)
		}
	}
	return messages
}

func cellOf(value any) string {
	if value == nil {
		return ""
	}
	return asCell.Replace(fmt.Sprint(value))
}

func TestCSVEqualsThePairsInJSON(t *testing.T) {
	for _, settings := range []string{"-", "- --output.covariance --output.scales", "- --estimator.confidence 0 --window.size 1000"} {
		rows := readCSV(t, analyze(t, hostile(), settings+" --format csv").stdout)
		pairs := messagesOf(t, "pair", analyze(t, hostile(), settings+" --output.layout pairs").stdout)
		if len(pairs) < 6 || len(rows) != 1+len(pairs) {
			t.Fatalf("%s: %d lines for %d pairs", settings, len(rows), len(pairs))
		}
		for i, pair := range pairs {
			pair["partial"] = pair["partial"] != nil
			for j, column := range rows[0] {
				if got, want := rows[1+i][j], cellOf(pair[column]); got != want {
					t.Fatalf("%s: in pair %d, %s is %q, want %q", settings, i, column, got, want)
				}
			}
		}
	}
}

func TestMatrixEqualsTheLastInJSON(t *testing.T) {
	for field, settings := range map[string]string{"correlation": "-", "covariance": "- --output.covariance"} {
		results := messagesOf(t, "correlation", analyze(t, hostile(), settings).stdout)
		last := results[len(results)-1]
		names := last["variables"].([]any)
		want := [][]any{append([]any{"variable"}, names...)}
		for i, row := range last[field].([]any) {
			want = append(want, append([]any{names[i]}, row.([]any)...))
		}
		got := readCSV(t, analyze(t, hostile(), settings+" --format matrix").stdout)
		if !slices.EqualFunc(got, want, func(cells []string, values []any) bool {
			return slices.EqualFunc(cells, values, func(cell string, value any) bool { return cell == cellOf(value) })
		}) {
			t.Errorf("the %s is\n%q, want\n%q", field, got, want)
		}
	}
}

func TestTheTableSaysWhatHappened(t *testing.T) {
	got := analyze(t, hostile(), "- --format table --input.exclude fault")
	for _, want := range []string{
		"window     100 rows, 2023-11-14 22:18:00 to 22:19:39; spatial-sign\n 1 =1+1\n",
		"2023-11-14 22:17:30 to 22:17:50, recovered\n           b\ufffd[2J\ufffd,\" ",
		"judged     250, after a warm-up of 150",
		"no window  20 rows after 2023-11-14 22:19:39",
		"--report report.html",
	} {
		if !strings.Contains(got.stdout, want) {
			t.Errorf("no %q in\n%s", want, got.stdout)
		}
	}
	summary := analyze(t, hostile(), "- --window.step 150").stderr
	if strings.ContainsFunc(got.stdout+summary, func(r rune) bool { return r != '\n' && unicode.IsControl(r) }) || got.stderr != "" {
		t.Errorf("a control character, or a summary beside the table: %q", []string{got.stdout, got.stderr, summary})
	}
	if !strings.Contains(summary, "no window  100 rows before or between the windows") {
		t.Errorf("the gaps between the windows are not in\n%s", summary)
	}
}

func TestLongAdviceHasALineOfItsOwn(t *testing.T) {
	long := "time,sensor,reading\n"
	for i := range 300 {
		long += fmt.Sprintf("%d,%s,%d.%d\n", 1_700_000_000+i/3, []string{"flow", "heat", "speed"}[i%3], 100*(i%3), i*i%97)
	}
	_, steps, _ := strings.Cut(analyze(t, long, "- --format table").stdout, "Try next\n")
	lines := strings.Split(steps, "\n")
	if !strings.HasSuffix(lines[0], "--input.value reading") || strings.Index(lines[1], "first, for") != strings.Index(lines[2], "a page") {
		t.Errorf("the steps are\n%s", steps)
	}
}

func TestSeveralFilesAreNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, rows := range map[string]int{"calm.csv": 190, "spiky.csv": 400} {
		must(t, os.WriteFile(name, []byte(waves(rows)), 0o600))
	}
	lines := analyze(t, "", "calm.csv spiky.csv").stdout
	if messagesOf(t, "correlation", lines)[0]["file"] != "calm.csv" || messagesOf(t, "alert", lines)[0]["file"] != "spiky.csv" {
		t.Errorf("the messages do not name their files:\n%s", lines)
	}
	if one := analyze(t, "", "spiky.csv").stdout; !strings.HasSuffix(strings.ReplaceAll(lines, `,"file":"spiky.csv"`, ""), one) {
		t.Error("a file's messages differ in more than its name when it is alone")
	}
	if rows := readCSV(t, analyze(t, "", "calm.csv spiky.csv --format csv").stdout); rows[0][0] != "file" || rows[len(rows)-1][0] != "spiky.csv" {
		t.Errorf("the table begins with %q and ends with %q", rows[0], rows[len(rows)-1])
	}
	analyze(t, "", "./calm.csv ./spiky.csv --report both.html") // which leaves out their folder
	page, err := os.ReadFile("both.html")
	if err != nil || !strings.Contains(string(page), `"topic":"calm.csv","partition":0,"state":"ok","rows":190`) {
		t.Errorf("the report does not keep the files apart: %v", err)
	}
}

func TestHelpHasExamplesFirstAndEverySettingUnderAHeading(t *testing.T) {
	help := signcorr(t, "", "run", "--help").stdout
	common, rest, _ := strings.Cut(help, "\nKafka:\n")
	if examples, flags, _ := strings.Cut(common, "Common flags:"); !strings.Contains(examples, "Examples:") || strings.Count(flags, "\n      --") > 10 {
		t.Errorf("the help begins with\n%s", common)
	}
	newRunCommand().Flags().VisitAll(func(f *pflag.Flag) {
		if n := strings.Count(common+rest, "      --"+f.Name+" "); n != 1 {
			t.Errorf("--%s is listed %d times", f.Name, n)
		}
	})
}

func TestNoHelpHasAnEmptyHeading(t *testing.T) {
	for _, cmd := range newRootCommand().Commands() {
		if help := signcorr(t, "", cmd.Name(), "--help").stdout; strings.Contains(help, ":\n\n") {
			t.Errorf("the help of %s is\n%s", cmd.Name(), help)
		}
	}
}
