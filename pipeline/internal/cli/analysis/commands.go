package analysis

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/operator/baselines"
	"github.com/signcorr/signcorr/pipeline/internal/operator/commands"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A Plan holds the commands and the baselines with which each file is analysed.
type Plan struct {
	commands     []driver.Input
	lines        []string // the ids of those that are from a file
	baselineFile string
	baselines    map[string][]byte // by key, which is their reference too
}

// ReadPlan reads a file of commands and one of baselines. Either path may be empty.
func ReadPlan(cfg *config.Config, commandFile, baselineFile string) (p Plan, err error) {
	p.baselineFile, p.baselines = baselineFile, make(map[string][]byte)
	start := &driver.Command{Action: message.Load, Reason: "--baseline", Baselines: make(map[string]string)}
	if baselineFile != "" {
		err := baselines.ReadFile(baselineFile, func(key string, baseline []byte) error {
			p.baselines[key], start.Baselines[key] = baseline, key
			return nil
		})
		if err != nil {
			return p, fmt.Errorf("--baseline: %w", err)
		}
		p.commands = append(p.commands, driver.Input{Command: start})
	}
	if commandFile == "" {
		return p, nil
	}
	text, err := os.ReadFile(commandFile)
	if err != nil {
		return p, fmt.Errorf("--commands: %w", err)
	}
	times, err := timestamp.NewParser("", cfg.Input.TimeZone)
	if err != nil {
		return p, &config.Error{Problems: []string{err.Error()}}
	}
	lines, err := commands.ReadLines(text, times)
	for i := 0; i < len(lines) && err == nil; i++ {
		if lines[i].Action == message.Load {
			// A line says when its streams get a baseline. The messages of a stage say that of all streams.
			maps.DeleteFunc(start.Baselines, func(key, _ string) bool { return lines[i].Record != nil || lines[i].Names(key) })
			err = p.chooseBaseline(lines[i])
		}
		p.commands, p.lines = append(p.commands, driver.Input{Command: lines[i].Command}), append(p.lines, lines[i].ID)
	}
	if err != nil {
		return p, fmt.Errorf("--commands: %s, %w", commandFile, err)
	}
	return p, nil
}

func (p *Plan) chooseBaseline(load commands.Line) error {
	switch load.Baseline = load.Key; {
	case p.baselineFile == "":
		return fmt.Errorf("%s: a load needs --baseline, with the file that was loaded", load.ID)
	case load.Like != nil:
		load.Baseline = *load.Like
	case !load.NamesOne():
		load.Baselines = make(map[string]string)
		for key := range p.baselines {
			if load.Names(key) {
				load.Baselines[key] = key
			}
		}
		return nil
	}
	if p.baselines[load.Baseline] == nil {
		return fmt.Errorf("%s: %s has no baseline of %q", load.ID, p.baselineFile, load.Baseline)
	}
	return nil
}

// effects is an observer.Observer that collects what the commands did.
type effects struct {
	observer.Observers // empty

	counts   map[message.Action]int
	loaded   map[string]bool // by key
	answered map[string]bool // by command
	refusals []*message.Command
}

func newEffects() *effects {
	return &effects{counts: make(map[message.Action]int), loaded: make(map[string]bool), answered: make(map[string]bool)}
}

// Command implements observer.Observer.
func (e *effects) Command(s observer.Stream, c *message.Command) {
	if e.answered[c.Command] = true; c.Refused {
		e.refusals = append(e.refusals, c)
		return
	}
	e.counts[c.Action]++
	e.loaded[s.Key] = e.loaded[s.Key] || c.Action == message.Load
}

// checkLoads fails if a stream has refused its baseline.
func (f *fileRun) checkLoads() error {
	for _, c := range f.effects.refusals {
		if c.Action == message.Load {
			return fmt.Errorf("--baseline: %s does not fit stream %s of %s: %s", f.Plan.baselineFile, advice.Printable(c.Key), f.name, c.Summary)
		}
	}
	return nil
}

// checkUsed fails if no stream of the whole file has had a baseline.
func (f *fileRun) checkUsed() error {
	if f.Plan.baselineFile == "" || f.effects.counts[message.Load] > 0 {
		return nil
	}
	return fmt.Errorf("--baseline: no baseline was used: %s holds those of %s, and %s has %s; a load in --commands can give a stream another's",
		f.Plan.baselineFile, advice.Names(slices.Sorted(maps.Keys(f.Plan.baselines)), 5), f.name, advice.Names(slices.Sorted(maps.Keys(f.stats.streams)), 5))
}

// writeCommands says what the commands and the baselines did.
func (f *fileRun) writeCommands(p *printer) {
	e := f.effects
	var done []string
	for _, action := range slices.Sorted(maps.Keys(e.counts)) {
		done = append(done, fmt.Sprintf("%s %s", action, advice.Plural(e.counts[action], "time")))
	}
	if done != nil {
		p.line("commands", "%s", strings.Join(done, ", "))
	}
	for _, c := range e.refusals[:min(len(e.refusals), maxExamples)] {
		p.line("warning", "stream %s refused the command on %s: %s", advice.Printable(c.Key), c.Command, c.Summary)
	}
	if idle := slices.DeleteFunc(slices.Clone(f.Plan.lines), func(id string) bool { return e.answered[id] }); len(idle) > 0 {
		p.line("warning", "--commands: no stream was reached by %s; check the key and the time", advice.Some(idle, 8))
	}
	cold := slices.DeleteFunc(slices.Sorted(maps.Keys(f.stats.streams)), func(key string) bool { return e.loaded[key] })
	if f.Plan.baselineFile != "" && len(cold) > 0 {
		p.line("note", "--baseline has none for %s, which had to warm up", advice.Names(cold, 8))
	}
}

// saveBaselines writes what the alerts have learnt of each stream.
func (f *fileRun) saveBaselines(p *printer) error {
	keys := slices.DeleteFunc(slices.Sorted(f.partition.Keys()), func(key string) bool { return !f.engine.Alerting(key) })
	if len(keys) == 0 {
		return fmt.Errorf("--save-baseline: no stream of %s has alerts, so nothing was learnt", f.name)
	}
	if err := baselines.WriteFile(f.SaveBaseline, len(keys), func(i int) (string, []byte, error) { return f.partition.Baseline(keys[i]) }); err != nil {
		return fmt.Errorf("--save-baseline: %w", err)
	}
	p.line("saved", "the baselines of %s, in %s", advice.Plural(len(keys), "stream"), f.SaveBaseline)
	if cold := slices.DeleteFunc(keys, func(key string) bool { return f.stats.streams[key].warm }); len(cold) > 0 {
		p.line("warning", "%s had too few rows to finish the warm-up, which will go on after a load", advice.Names(cold, 8))
	}
	return nil
}
