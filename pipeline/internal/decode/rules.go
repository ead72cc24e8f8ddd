package decode

import (
	"math"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/glob"
)

// Values of settings that are not the names of fields.
const (
	none       = "none"
	kafkaKey   = "kafka:key"
	kafkaTopic = "kafka:topic"
)

const (
	// spareFields is how many fields beyond limits.variables a record may have,
	// for its time, key and other text.
	spareFields = 256
	// manyFields bounds a record from which the settings pick some fields.
	manyFields = 100_000
)

// rules holds the settings in the form that mapping needs. It is immutable.
type rules struct {
	config.Input
	limits  config.Limits
	hints   Hints
	times   timestamp.Parser
	missing []float64 // the entries of input.missing that are numbers

	noTime, noKey, long bool
}

func newRules(cfg *config.Config, hints Hints) (*rules, error) {
	r := &rules{Input: cfg.Input, limits: cfg.Limits, hints: hints, long: len(cfg.Input.Name) > 0}
	var err error
	if r.times, err = timestamp.NewParser(r.TimeLayout, r.TimeZone); err != nil {
		return nil, &config.Error{Problems: []string{err.Error()}}
	}
	if r.times.Order == timestamp.Unsettled {
		r.times.Order = hints.Order
	}
	if len(r.Time) == 0 {
		r.Time = hints.Time
	}
	if r.noTime = isNone(r.Time); r.noTime {
		r.Time = nil
	}
	if r.noKey = isNone(r.Key); r.noKey {
		r.Key = nil
	}
	for _, text := range r.Missing {
		if x, ok := field.ParseNumber([]byte(text)); ok {
			r.missing = append(r.missing, x)
		}
	}
	return r, nil
}

func isNone(names []string) bool { return len(names) == 1 && names[0] == none }

func (r *rules) fieldLimits() field.Limits {
	fields := min(r.limits.Variables, math.MaxInt32) + spareFields
	if r.long || len(r.Fields)+len(r.Exclude) > 0 {
		fields = max(fields, manyFields)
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

// reading returns a field's value as a reading, NaN for none, and whether the
// field is a variable at all. One that the settings name always is.
func (r *rules) reading(f *field.Field, named bool) (float64, bool) {
	x := f.Number
	switch f.Kind {
	case field.Number:
	case field.Null:
		return math.NaN(), true
	case field.Bool:
		return x, named
	default:
		if f.Kind != field.Text && !named {
			return 0, false
		}
		var ok bool
		if x, ok = field.ParseNumber(f.Text); !ok {
			return x, named || r.isMissingText(f.Text)
		}
	}
	if math.IsInf(x, 0) || slices.Contains(r.missing, x) {
		return math.NaN(), true
	}
	return x, true
}

func (r *rules) isMissingText(text []byte) bool {
	return len(r.Missing) > 0 && slices.Contains(r.Missing, strings.TrimSpace(string(text)))
}

func matchesAny(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return matches(pattern, name) })
}

// matches reports whether pattern is the name, a glob that fits it, or a parent
// of it, as a is of a.b.
func matches(pattern, name string) bool {
	rest, ok := strings.CutPrefix(name, pattern)
	return ok && strings.HasPrefix(rest, ".") || glob.Match(pattern, name)
}
