package advice

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
)

// Entries finds out which entry of the list streams each key of some records gets.
type Entries struct {
	cfg  *config.Config
	keys map[string]int // the index of each key's entry, or -1
}

// NewEntries returns an Entries that has seen no key.
func NewEntries(cfg *config.Config) *Entries { return &Entries{cfg, make(map[string]int)} }

// Add notes a record's key, and reports whether it is ignored.
func (e *Entries) Add(key string) (ignored bool) {
	if len(e.cfg.Streams) == 0 {
		return false
	}
	i, seen := e.keys[key]
	if !seen {
		i = entryOf(e.cfg, key)
		if len(e.keys) < 2*e.cfg.Limits.Streams {
			e.keys[key] = i
		}
	}
	return i >= 0 && e.cfg.Streams[i].Ignore
}

// entryOf returns the index of a key's entry, or -1.
func entryOf(cfg *config.Config, key string) int {
	return slices.IndexFunc(cfg.Streams, func(entry config.Stream) bool { return glob.Any(entry.Keys, key) })
}

// Alerting reports whether the stream with this key has alerts.
func Alerting(cfg *config.Config, key string) bool {
	if i := entryOf(cfg, key); i >= 0 {
		return !cfg.Streams[i].Ignore && cfg.ForEntry(cfg.Streams[i]).Alerts.Enabled
	}
	return cfg.Alerts.Enabled
}

// keysOf returns the keys that get an entry, or none for -1.
func (e *Entries) keysOf(entry int) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(e.keys)), func(key string) bool { return e.keys[key] != entry })
}

// Describe returns what an entry says, in a line.
func Describe(entry config.Stream) string {
	var parts []string
	for _, key := range slices.Sorted(maps.Keys(entry.Settings)) {
		parts = append(parts, key+" "+entry.Settings[key])
	}
	switch {
	case entry.Ignore:
		return "ignored"
	case parts == nil:
		return "the common settings"
	}
	return strings.Join(parts, "; ")
}

// Lines returns a line for each entry that some key gets, and one for the other keys.
func (e *Entries) Lines() (lines []string) {
	const most = 50
	for i, entry := range e.cfg.Streams {
		if keys := e.keysOf(i); len(keys) > 0 {
			lines = append(lines, fmt.Sprintf("entry %d (%s): %s", i+1, Describe(entry), Names(keys, most)))
		}
	}
	if keys := e.keysOf(-1); len(keys) > 0 {
		lines = append(lines, "no entry: "+Names(keys, most))
	}
	return lines
}

// Warnings returns one for each key or glob of an entry that gives the entry to none of the keys.
// It adds the [PatternWarnings] that only an entry's own settings cause.
func (e *Entries) Warnings(variables []string) (warnings []string) {
	all := slices.Sorted(maps.Keys(e.keys))
	if len(all) == 0 {
		return nil
	}
	common := PatternWarnings(e.cfg, variables)
	for i, entry := range e.cfg.Streams {
		own := e.keysOf(i)
		for _, pattern := range entry.Keys {
			fits := func(key string) bool { return glob.Match(pattern, key) }
			if first := slices.IndexFunc(all, fits); first < 0 {
				nearest, _ := config.Suggest(pattern, all)
				warnings = append(warnings, fmt.Sprintf("streams[%d].keys: %q matches no key; the nearest is %q", i+1, pattern, nearest))
			} else if !slices.ContainsFunc(own, fits) {
				warnings = append(warnings, fmt.Sprintf("streams[%d].keys: %q has no effect, since entry %d matches its keys first", i+1, pattern, e.keys[all[first]]+1))
			}
		}
		for _, warning := range PatternWarnings(e.cfg.ForEntry(entry), variables) {
			if len(own) > 0 && !slices.Contains(common, warning) {
				warnings = append(warnings, fmt.Sprintf("streams[%d].%s", i+1, warning))
			}
		}
	}
	return warnings
}
