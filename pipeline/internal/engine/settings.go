package engine

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/glob"
	"github.com/signcorr/signcorr/window"
)

func windowOptions(cfg *config.Config) window.Options {
	size, step := cfg.Window.Size, cfg.Window.Stride()
	o := window.Options{
		Size: size.Records, Step: step.Records,
		Duration: size.Duration, Every: step.Duration,
		Lateness:  cfg.Window.Lateness,
		Align:     cfg.Input.Align,
		Fill:      cfg.Input.Fill,
		Transform: transforms(cfg.Input.Transform),
		SortNames: cfg.Input.Merge, // which partition speaks first means nothing
		Discard:   isRecursive(cfg),
	}
	if isLongForm(cfg) && o.Align == 0 {
		o.Align = 1
	}
	return o
}

func isLongForm(cfg *config.Config) bool { return len(cfg.Input.Name) > 0 }

func isRecursive(cfg *config.Config) bool {
	return estimator.Method(cfg.Estimator.Method) == estimator.SpatialSignRecursive
}

// transforms interprets input.transform: the first entry whose pattern matches
// a name applies, or else the entry without a pattern.
func transforms(entries []string) func(name string) window.Transform {
	byName := map[string]window.Transform{"diff": window.Diff, "log-return": window.LogReturn}
	return func(name string) window.Transform {
		forAll := window.None
		for _, entry := range entries {
			pattern, transform := config.SplitTransform(entry)
			if pattern == "" {
				forAll = byName[transform]
			} else if glob.Match(pattern, name) {
				return byName[transform]
			}
		}
		return forAll
	}
}

func estimatorOptions(c config.Estimator, parallel func(int, func(int))) estimator.Options {
	return estimator.Options{
		Method:     estimator.Method(c.Method),
		Scale:      estimator.Scale(c.Scale),
		Location:   estimator.Location(c.Location),
		Kernel:     estimator.Kernel(c.Kernel),
		PSD:        c.PSD,
		Confidence: c.Confidence,
		Parallel:   parallel,
	}
}

// settings holds, by key, the settings that shape the state or the messages.
// Those at their default are left out, so that a release which adds a setting
// changes no id and discards no state.
type settings struct {
	values          map[string]string
	results, alerts [sha256.Size]byte // fingerprints, for ids
}

// rowSettings decide which streams there are, and what their rows and windows
// mean. When one changes, the saved streams cannot go on.
func rowSettings() []string {
	return []string{
		"input.time", "input.time_layout", "input.time_zone", "input.key", "input.name", "input.value",
		"input.align", "input.transform", "input.merge", "window.size", "window.lateness",
	}
}

func settingsOf(cfg *config.Config) settings {
	s := settings{values: make(map[string]string)}
	results, alerts := sha256.New(), sha256.New()
	for _, setting := range cfg.Settings() {
		key := setting.Key
		section, _, _ := strings.Cut(key, ".")
		inResults := section == "window" || section == "estimator" && key != "estimator.kernel" || key == "output.scales"
		if setting.Value == setting.Default || !inResults && section != "alerts" && !slices.Contains(rowSettings(), key) {
			continue
		}
		s.values[key] = setting.Value
		// What the input settings do is in the rows, and so in an id already.
		if inResults {
			fmt.Fprintf(results, "%s=%q", key, setting.Value)
		}
		if section != "input" {
			fmt.Fprintf(alerts, "%s=%q", key, setting.Value)
		}
	}
	results.Sum(s.results[:0])
	alerts.Sum(s.alerts[:0])
	return s
}

// changedFrom lists the keys whose values differ from the saved ones.
func (s settings) changedFrom(saved map[string]string) []string {
	all := maps.Clone(s.values)
	maps.Copy(all, saved)
	maps.DeleteFunc(all, func(key, _ string) bool { return s.values[key] == saved[key] })
	return slices.Sorted(maps.Keys(all))
}
