package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A Stream is an entry of the list streams: the settings for some keys.
type Stream struct {
	// Keys are names, or globs in which * is any text and ? any one character.
	Keys []string
	// Ignore drops the keys' records.
	Ignore bool
	// Settings holds settings of the sections window, estimator and alerts, by key and as
	// a flag would give them. The others are inherited.
	Settings map[string]string
}

// ForEntry returns the settings of the keys that get an entry of c.Streams, which must be valid.
// They share their lists with c, and have no Streams.
func (c *Config) ForEntry(entry Stream) *Config { return c.withEntry(entry, new(problems)) }

func (c *Config) withEntry(entry Stream, p *problems) *Config {
	own := *c
	own.Streams = nil
	fields := own.fields()
	for _, key := range slices.Sorted(maps.Keys(entry.Settings)) {
		switch i := slices.IndexFunc(fields, func(f field) bool { return f.key == key }); {
		case i < 0:
			p.add(key, "unknown key; did you mean %s?", nearestInEntry(key))
		case !byStream(key):
			p.add(key, "cannot differ by stream; only the sections window, estimator and alerts can")
		default:
			if err := fields[i].set(entry.Settings[key]); err != nil {
				p.add(key, "%v", err)
			}
		}
	}
	own.Output.Scores = own.Output.Scores && own.Alerts.Enabled
	return &own
}

// byStream reports whether an entry may have this setting.
func byStream(key string) bool {
	section, _, _ := strings.Cut(key, ".")
	return section == "window" || section == "estimator" || section == "alerts"
}

func nearestInEntry(key string) string {
	if best, typo := Suggest(key, []string{"keys", "ignore"}); typo {
		return best
	}
	return Nearest(key)
}

// entryPrefix starts the names of an entry's keys in problems. Entries count from 1.
func entryPrefix(i int) string { return fmt.Sprintf("streams[%d].", i+1) }

// validateStreams adds the problems of the entries, except those that they inherit.
func (c *Config) validateStreams(p *problems) {
	inherited := slices.Clone(*p)
	for i, entry := range c.Streams {
		var own problems
		if len(entry.Keys) == 0 {
			own.add("keys", "is missing; name the streams that the entry is for, as in keys: [pump-7, \"test-*\"]")
		}
		if entry.Ignore && len(entry.Settings) > 0 {
			own.add("ignore", "an ignored stream has no settings; remove them, or remove this")
		}
		c.withEntry(entry, &own).validate(&own)
		for _, problem := range own {
			if !slices.Contains(inherited, problem) {
				*p = append(*p, entryPrefix(i)+problem)
			}
		}
	}
}
