package decode

import (
	"math"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// Values of settings that are not the names of fields.
const (
	None       = "none"
	kafkaKey   = "kafka:key"
	kafkaTopic = "kafka:topic"
)

const (
	// spareFields is how many fields beyond limits.variables a record may have,
	// for its time, key and other text.
	spareFields = 256
	// MaxFields is how many fields a record may have if the settings choose among them.
	MaxFields = 100_000
)

// rules holds the settings in the form that mapping needs. It is immutable.
type rules struct {
	config.Input
	limits                        config.Limits
	format                        *Format // nil for auto
	file                          File
	times                         timestamp.Parser
	missingPatterns, markPatterns []string // from input.missing and input.decimal
	isFile, noTime, noKey, long   bool
}

func newRules(cfg *config.Config) (*rules, error) {
	r := &rules{Input: cfg.Input, limits: cfg.Limits, format: FormatNamed(cfg.Input.Format), long: len(cfg.Input.Name) > 0}
	r.missingPatterns, r.markPatterns = advice.Patterns(r.Missing), advice.Patterns(r.Decimal)
	var err error
	if r.times, err = timestamp.NewParser(r.TimeLayout, r.TimeZone); err != nil {
		return nil, &config.Error{Problems: []string{err.Error()}}
	}
	if r.noTime = slices.Equal(r.Time, []string{None}); r.noTime {
		r.Time = nil
	}
	if r.noKey = slices.Equal(r.Key, []string{None}); r.noKey {
		r.Key = nil
	}
	return r, nil
}

// Validate checks the settings that package config cannot: the layout and the zone of
// times. It reads no file that they name. An error is a *config.Error.
func Validate(cfg *config.Config) error {
	_, err := newRules(cfg)
	return err
}

func (r *rules) fieldLimits() field.Limits {
	fields := min(r.limits.Variables, math.MaxInt32) + spareFields
	if r.long || len(r.Fields)+len(r.Exclude) > 0 {
		fields = max(fields, MaxFields)
	}
	return field.Limits{Depth: r.limits.Nesting, Fields: fields}
}

// unselected says why the settings leave a variable out, or "" if they do not.
func (r *rules) unselected(name string) string {
	switch {
	case matchesAny(r.Exclude, name):
		return "in input.exclude"
	case len(r.Fields) > 0 && !matchesAny(r.Fields, name):
		return "not in input.fields"
	}
	return ""
}

func matchesAny(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return matches(pattern, name) })
}

// matches reports whether pattern is the name, a glob that matches it, or a parent
// of it, as a is of a.b. A pattern such as =a matches only the name itself.
func matches(pattern, name string) bool {
	if exact, ok := strings.CutPrefix(pattern, "="); ok && exact == name {
		return true
	}
	rest, ok := strings.CutPrefix(name, pattern)
	return ok && strings.HasPrefix(rest, ".") || glob.Match(pattern, name)
}
