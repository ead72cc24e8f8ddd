package decode

import (
	"bytes"
	"math"
	"slices"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// notation is what the settings say about how one variable's values are written.
type notation struct {
	mark    field.Mark
	missing []missingValue
}

type missingValue struct {
	entry, text string
	number      float64 // NaN if the text is none
}

func (r *rules) notationOf(name string) (n notation) {
	for _, entry := range slices.Backward(r.Decimal) { // the first that names it wins, or else one for all
		if pattern, mark := config.SplitTransform(entry); pattern == "" && n.mark == field.NoMark || pattern != "" && matches(pattern, name) {
			n.mark = map[string]field.Mark{"point": field.Point, "comma": field.Comma}[mark]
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

// isMissing reports whether input.missing has the number x, or else the text.
func (m *Mapper) isMissing(n *notation, x float64, text []byte) bool {
	for i := range n.missing {
		if v := &n.missing[i]; v.number == x || v.text == string(text) && text != nil {
			m.account.found.add(v.entry)
			return true
		}
	}
	return false
}

// reading returns a field's value as a reading, NaN for none, and whether it is
// a reading at all. A field that the settings name may also be a boolean or have
// a unit. The separator is that of the CSV line that the field is from, or 0.
func (m *Mapper) reading(f *field.Field, n *notation, named bool, separator byte) (float64, bool) {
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
		if x, length = literal.ScanNumber(f.Text); length < len(f.Text) || length == 0 || n.mark == field.Comma {
			text := bytes.TrimSpace(f.Text)
			if m.isMissing(n, math.NaN(), text) {
				return math.NaN(), true
			}
			var ok bool
			if x, ok = n.parse(text, named, separator); !ok {
				return math.NaN(), false
			}
		}
	}
	if math.IsInf(x, 0) || n.missing != nil && m.isMissing(n, x, nil) {
		return math.NaN(), true
	}
	return x, true
}

// parse reads text that is no plain number. Text such as 1,2 or (555) may as
// well be a list or a code, so it takes a setting to make it a number. Only
// 1,234.5 and its like need none, and decimal commas between semicolons.
func (n *notation) parse(text []byte, named bool, separator byte) (float64, bool) {
	hasComma := bytes.IndexByte(text, ',') >= 0
	if named || n.mark != field.NoMark || hasComma && (separator == ';' || bytes.IndexByte(text, '.') >= 0) {
		x, shown, ok := field.ParseWritten(text, n.mark)
		if !ok && named {
			x, _, shown, ok = field.ParseQuantity(text, n.mark)
		}
		if ok {
			return x, shown != field.MaybeComma || n.mark != field.NoMark || separator == ';'
		}
	}
	if named {
		if x, ok := parseBool(text); ok {
			return x, true
		}
	}
	return field.ParseNumber(text)
}

func parseBool(text []byte) (float64, bool) {
	if bytes.EqualFold(text, []byte("true")) {
		return 1, true
	}
	return 0, bytes.EqualFold(text, []byte("false"))
}
