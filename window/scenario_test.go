package window_test

import (
	"flag"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/window"
)

var update = flag.Bool("update", false, "rewrite the expected output in testdata")

// A scenario is a text file of commands, each followed by what it emits, indented:
//
//	new size=3 step=1 transform=diff
//	push 5s a=1 b=2
//	peek
//	flush
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatal("no scenarios", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			want, err := os.ReadFile(path)
			must(t, err)
			got := play(t, string(want))
			if *update {
				must(t, os.WriteFile(path, []byte(got), 0o644))
			} else if diff := cmp.Diff(string(want), got); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

func play(t *testing.T, script string) string {
	var (
		out strings.Builder
		s   *window.Stream
	)
	for line := range strings.Lines(script) {
		if strings.HasPrefix(line, "\t") {
			continue
		}
		out.WriteString(line)
		r := new(recorder)
		switch command, args, _ := strings.Cut(strings.TrimSpace(line), " "); command {
		case "new":
			s = newStream(t, parseOptions(t, args))
		case "push":
			if outcome := s.Push(parseRecord(t, args), r); outcome != window.Taken {
				r.log = append(r.log, outcomeName(outcome))
			}
		case "peek":
			s.Peek(r)
		case "flush":
			s.Flush(r)
		}
		for _, event := range r.log {
			out.WriteString("\t" + event + "\n")
		}
	}
	return out.String()
}

func parse[T any](t *testing.T, parser func(string) (T, error), text string) T {
	v, err := parser(text)
	must(t, err)
	return v
}

func parseOptions(t *testing.T, args string) window.Options {
	var o window.Options
	counts := map[string]*int{"size": &o.Size, "step": &o.Step, "horizon-rows": &o.HorizonRows}
	spans := map[string]*time.Duration{"duration": &o.Duration, "every": &o.Every, "lateness": &o.Lateness, "align": &o.Align, "fill": &o.Fill, "horizon": &o.Horizon}
	for arg := range strings.FieldsSeq(args) {
		switch key, value, _ := strings.Cut(arg, "="); {
		case counts[key] != nil:
			*counts[key] = parse(t, strconv.Atoi, value)
		case spans[key] != nil:
			*spans[key] = parse(t, time.ParseDuration, value)
		case key == "transform":
			transform := map[string]window.Transform{"diff": window.Diff, "log-return": window.LogReturn}[value]
			o.Transform = func(string) window.Transform { return transform }
		case key == "sort":
			o.SortNames = true
		default:
			t.Fatalf("unknown option %s", key)
		}
	}
	return o
}

func parseRecord(t *testing.T, args string) window.Record {
	at, readings, _ := strings.Cut(args, " ")
	r := window.Record{Time: int64(parse(t, time.ParseDuration, at))}
	for reading := range strings.FieldsSeq(readings) {
		name, value, _ := strings.Cut(reading, "=")
		v, err := strconv.ParseFloat(value, 64)
		must(t, err)
		r.Names, r.Values = append(r.Names, name), append(r.Values, v)
	}
	return r
}
