package engine

import (
	"crypto/sha256"
	_ "embed" // for firstDefaults
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/window"
)

func windowOptions(cfg *config.Config) window.Options {
	size, step := cfg.Window.Size, cfg.Window.Stride()
	o := window.Options{
		Size: size.Records, Step: step.Records,
		Duration: size.Duration, Every: step.Duration,
		Lateness:    cfg.Window.Lateness,
		Align:       cfg.Input.Align,
		Fill:        cfg.Input.Fill,
		Transform:   transforms(cfg.Input.Transform),
		HorizonRows: cfg.Input.Horizon.Records, Horizon: cfg.Input.Horizon.Duration,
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
		MinRows:    c.MinRows,
		Parallel:   parallel,
	}
}

// firstDefaults lists, as KEY=VALUE, the default that each setting had in the
// release that added it. Lines are added, and never changed. A state that lacks
// a setting was saved at that value, and ids leave that value out. So a release
// that adds a setting changes no id, and one that changes a default is noticed.
//
//go:embed first_defaults.txt
var firstDefaults string

func firstDefault(key string) (value string, listed bool) {
	for line := range strings.Lines(firstDefaults) {
		if value, ok := strings.CutPrefix(strings.TrimRight(line, "\r\n"), key+"="); ok {
			return value, true
		}
	}
	return "", false
}

// savedValue returns what a setting was when a state was saved.
func savedValue(saved map[string]string, key string) string {
	value, ok := saved[key]
	if !ok {
		value, _ = firstDefault(key)
	}
	return value
}

// settings holds, by key, the settings that shape the state or the messages.
type settings struct {
	values          map[string]string
	results, alerts [sha256.Size]byte // fingerprints, for ids
}

func settingsOf(cfg *config.Config) settings {
	s := settings{values: make(map[string]string)}
	results, alerts := sha256.New(), sha256.New()
	for _, setting := range cfg.Settings() {
		key := setting.Key
		section, _, _ := strings.Cut(key, ".")
		inResults := section == "window" || section == "estimator" && key != "estimator.kernel" ||
			key == "output.scales" || key == "output.covariance"
		inRows := key == "input.transform" || slices.Contains(streamSettings(), key) || slices.Contains(timeSettings(), key)
		if !inResults && !inRows && section != "alerts" {
			continue
		}
		s.values[key] = setting.Value
		// What the input settings do is in the rows, and so in an id already.
		if first, _ := firstDefault(key); inRows || setting.Value == first {
			continue
		}
		if inResults {
			fmt.Fprintf(results, "%s=%q", key, setting.Value)
		}
		fmt.Fprintf(alerts, "%s=%q", key, setting.Value)
	}
	results.Sum(s.results[:0])
	alerts.Sum(s.alerts[:0])
	return s
}

// changedFrom lists the keys whose values differ from the saved ones.
func (s settings) changedFrom(saved map[string]string) (keys []string) {
	for _, key := range slices.Sorted(maps.Keys(s.values)) {
		if s.values[key] != savedValue(saved, key) {
			keys = append(keys, key)
		}
	}
	return keys
}
