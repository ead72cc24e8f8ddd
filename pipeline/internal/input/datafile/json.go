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
	o := object{text: append(dst, '{')}
	if rec.Timed {
		o.addTime(rec, in)
	}
	o.addParts(in.Key, rec.Key, "/")
	if len(in.Name) == 0 {
		for i, name := range rec.Names {
			o.addNumber(name, rec.Values[i])
		}
		return append(o.text, '}')
	}
	// In long form a variable is NAME, or NAME.field for one of several values.
	var base string
	for i, name := range rec.Names {
		value := in.Value[0]
		if base = name; len(in.Value) > 1 {
			value = longestSuffix(name, in.Value)
			base = strings.TrimSuffix(name, "."+value)
		}
		o.addNumber(value, rec.Values[i])
	}
	o.addParts(in.Name, base, ".")
	return append(o.text, '}')
}

func longestSuffix(name string, fields []string) (longest string) {
	for _, f := range fields {
		if len(f) > len(longest) && strings.HasSuffix(name, "."+f) {
			longest = f
		}
	}
	return longest
}

// object is a JSON object that lacks its closing brace.
type object struct{ text []byte }

func (o *object) addName(name string) {
	if o.text[len(o.text)-1] != '{' {
		o.text = append(o.text, ',')
	}
	o.text = append(literal.AppendString(o.text, name), ':')
}

func (o *object) addNumber(name string, x float64) {
	o.addName(name)
	o.text = literal.AppendNumber(o.text, x)
}

// addTime writes the time under the name that detection prefers to all others,
// and under those that the settings give.
func (o *object) addTime(rec record.Record, in *config.Input) {
	const detected = "timestamp"
	add := func(name, layout string) {
		o.addName(name)
		o.text = append(time.Unix(0, rec.Time).UTC().AppendFormat(append(o.text, '"'), layout), '"')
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
}

// addParts spreads text over the fields whose values were joined to make it.
func (o *object) addParts(fields []string, text, separator string) {
	for i, name := range fields {
		part := text
		if i < len(fields)-1 {
			part, text, _ = strings.Cut(text, separator)
		}
		if name != "none" && !strings.HasPrefix(name, "kafka:") {
			o.addName(name)
			o.text = literal.AppendString(o.text, part)
		}
	}
}
