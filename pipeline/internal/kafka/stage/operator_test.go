package stage_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/control"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// withControl gives the group a control topic of its own, which does not exist yet.
func (r *rig) withControl() *rig {
	r.cfg.Control.Topic = r.cfg.Kafka.Group + ".control"
	return r
}

// control runs signcorr control, and returns what that prints.
func (r *rig) control(o pipeline.ControlOptions) (string, error) {
	var out strings.Builder
	o.Stdout, o.Timeout = &out, cmp.Or(o.Timeout, kafkatest.Patience)
	err := pipeline.Control(r.Context(), r.cfg, o)
	return out.String(), err
}

func (r *rig) mustControl(o pipeline.ControlOptions) string {
	r.Helper()
	out, err := r.control(o)
	if err != nil {
		r.Fatalf("%v\n%s", err, out)
	}
	return out
}

// answers returns the messages of type command as a committed reader gets them, repeats included.
func (r *rig) answers() (answers []output) {
	r.awaitMarkers()
	for _, raw := range r.all(r.cfg.Output.Alerts) {
		if o := parseOutput(r, raw.Value); o.Type == "command" {
			answers = append(answers, o)
		}
	}
	return answers
}

// analyze runs analyze on what the input topic holds.
func (r *rig) analyze(o pipeline.AnalyzeOptions) (outputs []output) {
	r.Helper()
	var rows, out bytes.Buffer
	for _, raw := range r.all(r.input) {
		if json.Valid(raw.Value) {
			fmt.Fprintf(&rows, "{\"stream\":%q,%s\n", raw.Key, raw.Value[1:])
		}
	}
	cfg := *r.cfg
	cfg.Input.Key, cfg.File.Order, o.Stdin, o.Stdout = []string{"stream"}, "file", &rows, &out
	must(r, pipeline.Analyze(r.Context(), &cfg, []string{"-"}, o))
	for line := range bytes.Lines(out.Bytes()) {
		outputs = append(outputs, parseOutput(r, bytes.TrimSpace(line)))
	}
	return outputs
}

// saveBaselines returns a file with the baselines of what the input topic holds.
func (r *rig) saveBaselines() (path string) {
	path = filepath.Join(r.TempDir(), "baselines")
	r.analyze(pipeline.AnalyzeOptions{SaveBaseline: path})
	return path
}

// wantEachCommandOnce checks that each command in the control topic has one message for each of
// the streams that its key matches. With at-least-once delivery, that may be repeated.
func (r *rig) wantEachCommandOnce(streams func(key string) int) {
	r.Helper()
	answers, seen := make(map[string]int), make(map[string]bool)
	for _, raw := range r.all(r.cfg.Output.Alerts) {
		if o := parseOutput(r, raw.Value); o.Command != "" && (!seen[o.ID] || r.cfg.Kafka.Delivery == "exactly-once") {
			answers[o.Command], seen[o.ID] = answers[o.Command]+1, true
		}
	}
	sent := make(map[string]int)
	for _, raw := range r.all(r.cfg.Control.Topic) {
		if c, _ := (&control.Reader{Group: r.cfg.Kafka.Group}).Decode(raw); c != nil && !c.Check {
			if sent[string(c.Action)]++; answers[c.ID] != streams(*c.Key) {
				r.Errorf("%d answers to %s", answers[c.ID], raw.Value)
			}
		}
	}
	r.Logf("commands sent: %v", sent)
}

var idFields = regexp.MustCompile(`"(id|episode)":"\w+",`)

// wantAlertsOfAnalyze checks that analyze, given the commands' messages, gives the same alerts. Ids depend
// on the partition, and silences on the streams that share it.
func (r *rig) wantAlertsOfAnalyze(baselines string) {
	r.Helper()
	alerts := func(outputs []output) map[string][]string {
		byKey := make(map[string][]string)
		for _, o := range outputs {
			if strings.HasPrefix(o.Type, "alert") && !o.WholeStream {
				byKey[o.Key] = append(byKey[o.Key], idFields.ReplaceAllString(o.text, ""))
			}
		}
		return byKey
	}
	var text strings.Builder
	o := pipeline.AnalyzeOptions{Commands: filepath.Join(r.TempDir(), "commands.jsonl")}
	for _, answer := range r.answers() {
		if fmt.Fprintln(&text, answer.text); answer.Action == "load" {
			o.Baseline = baselines
		}
	}
	must(r, os.WriteFile(o.Commands, []byte(text.String()), 0o600))
	wantSame(r, alerts(slices.Concat(slices.Collect(maps.Values(r.outputs()))...)), alerts(r.analyze(o)))
}
