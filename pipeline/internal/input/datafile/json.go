package datafile

import (
	"slices"
	"strings"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// AppendJSON appends rec as a flat JSON object from which a stage with the same
// settings reads the same record. A wide record needs no settings, provided
// that rec.Key is sent as the Kafka key.
func AppendJSON(dst []byte, rec record.Record, cfg *config.Config) []byte {
	in := &cfg.Input
	dst = append(dst, '{')
	if rec.Timed {
		dst = appendTime(dst, rec, in)
	}
	dst = appendParts(dst, in.Key, rec.Key, "/")
	var base string
	for i, name := range rec.Names {
		if len(in.Name) > 0 {
			base, name = splitVariable(name, in.Value)
		}
		dst = literal.AppendNumber(appendName(dst, name), rec.Values[i])
	}
	return append(appendParts(dst, in.Name, base, "."), '}')
}

// splitVariable splits a variable in long form, which is NAME, or NAME.field if there are
// several fields of values. The longest field that fits is taken.
func splitVariable(variable string, fields []string) (name, field string) {
	if len(fields) == 1 {
		return variable, fields[0]
	}
	for _, f := range fields {
		if len(f) > len(field) && strings.HasSuffix(variable, "."+f) {
			field = f
		}
	}
	return strings.TrimSuffix(variable, "."+field), field
}

// appendName starts a member of a JSON object that lacks its closing brace.
func appendName(dst []byte, name string) []byte {
	if dst[len(dst)-1] != '{' {
		dst = append(dst, ',')
	}
	return append(literal.AppendString(dst, name), ':')
}

// appendTime writes the time under the name that detection prefers to all others,
// and under those that the settings give.
func appendTime(dst []byte, rec record.Record, in *config.Input) []byte {
	const detected = "timestamp"
	add := func(name, layout string) {
		dst = append(appendName(dst, name), '"')
		dst = append(time.Unix(0, rec.Time).UTC().AppendFormat(dst, layout), '"')
	}
	if !slices.Contains(in.Time, detected) && !slices.Contains(rec.Names, detected) {
		add(detected, time.RFC3339Nano)
	}
	for i, name := range in.Time {
		switch {
		case len(in.Time) == 1:
			add(name, time.RFC3339Nano)
		case i < 2:
			add(name, []string{time.DateOnly, "15:04:05.999999999Z"}[i])
		default:
			add(name, "")
		}
	}
	return dst
}

// appendParts spreads text over the fields whose values were joined to make it.
func appendParts(dst []byte, fields []string, text, separator string) []byte {
	for i, name := range fields {
		part := text
		if i < len(fields)-1 {
			part, text, _ = strings.Cut(text, separator)
		}
		if name != "none" && !strings.HasPrefix(name, "kafka:") {
			dst = literal.AppendString(appendName(dst, name), part)
		}
	}
	return dst
}
