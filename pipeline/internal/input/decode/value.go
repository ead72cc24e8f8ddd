package decode

import (
	"bytes"
	"math"
	"slices"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// Notation is what the settings say about how one variable's values are written.
type Notation struct {
	Mark    field.Mark
	missing []missingValue
}

type missingValue struct {
	entry, text string
	number      float64 // NaN if the text is not a number
}

func (r *rules) notationOf(name string) (n Notation) {
	for _, entry := range slices.Backward(r.Decimal) { // the first entry that matches wins, or else one without a pattern
		if pattern, mark := config.SplitTransform(entry); pattern == "" && n.Mark == field.NoMark || pattern != "" && matches(pattern, name) {
			n.Mark = map[string]field.Mark{"point": field.Point, "comma": field.Comma}[mark]
		}
	}
	for _, entry := range r.Missing {
		pattern, text := config.SplitTransform(entry)
		if pattern == "" || !matches(pattern, name) {
			text = entry // which may be a text that has an equals sign
		}
		x, _ := field.ParseNumber([]byte(text))
		n.missing = append(n.missing, missingValue{entry, text, x})
	}
	return n
}

// IsMissing reports whether input.missing has the number x, or else the text.
func (m *Mapper) IsMissing(n *Notation, x float64, text []byte) bool {
	for i := range n.missing {
		if v := &n.missing[i]; v.number == x || v.text == string(text) && text != nil {
			m.describer.found.add(v.entry)
			return true
		}
	}
	return false
}

// valueOf returns a field's value as a reading, NaN if that is missing, and whether it is
// a reading at all. A field that the settings name may also be a boolean or have
// a unit or a flag. The separator is that of the CSV line that the field is from, or 0.
func (m *Mapper) valueOf(f *field.Field, n *Notation, named bool, separator byte) (float64, bool) {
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
		var length int
		if x, length = literal.ScanNumber(f.Text); length < len(f.Text) || length == 0 || n.Mark == field.Comma {
			text := bytes.TrimSpace(f.Text)
			if m.IsMissing(n, math.NaN(), text) {
				return math.NaN(), true
			}
			var ok bool
			if x, ok = n.Parse(text, named, separator); !ok {
				return math.NaN(), false
			}
		}
	}
	if math.IsInf(x, 0) || n.missing != nil && m.IsMissing(n, x, nil) {
		return math.NaN(), true
	}
	return x, true
}

// Parse reads text that is not a plain number. Text such as 1,2 or (555) may as
// well be a list or a code, so it is a number only with a setting. The exceptions are
// forms such as 1,234.5, and decimal commas in a line that semicolons separate.
func (n *Notation) Parse(text []byte, named bool, separator byte) (float64, bool) {
	hasComma := bytes.IndexByte(text, ',') >= 0
	if named || n.Mark != field.NoMark || hasComma && (separator == ';' || bytes.IndexByte(text, '.') >= 0) {
		x, shown, ok := field.ParseWritten(text, n.Mark)
		if !ok && named {
			if number, isFlagged := field.CutFlag(text); isFlagged {
				x, shown, ok = field.ParseWritten(number, n.Mark)
			} else {
				x, _, shown, ok = field.ParseQuantity(text, n.Mark)
			}
		}
		if ok {
			return x, shown != field.MaybeComma || n.Mark != field.NoMark || separator == ';'
		}
	}
	if named {
		if x, ok := ParseBool(text); ok {
			return x, true
		}
	}
	return field.ParseNumber(text)
}

// ParseBool reads true as 1 and false as 0, in any case.
func ParseBool(text []byte) (float64, bool) {
	if bytes.EqualFold(text, []byte("true")) {
		return 1, true
	}
	return 0, bytes.EqualFold(text, []byte("false"))
}
