// Package field holds what every input format is parsed into: a record flattened to a
// list of named values. Parsers fill a [Document]; package decode decides what the fields
// mean.
package field

import "strconv"

// Kind is the type that a format gave to a value.
type Kind uint8

// The kinds of value.
const (
	Text   Kind = iota // a string, which may hold a number, a time, or a word such as "NA"
	Number             // Number holds it, and may be NaN or infinite
	Null               // no value, where a number might have been
	Bool               // Number is 0 or 1
	Label              // text that by its schema cannot be a reading, such as a tag or an enum
	Time               // a time according to its schema; Text has it in ISO 8601
)

// Field is one value of a record.
type Field struct {
	// Name is the path to the value, with dots between the levels.
	Name   string
	Kind   Kind
	Number float64
	// Text is the value as written. It may point into the input, and may be
	// nil for a Number that loses nothing as a float64.
	Text []byte
}

// AppendText appends the field's value, as text, to dst.
func (f *Field) AppendText(dst []byte) []byte {
	switch {
	case f.Text != nil:
		return append(dst, f.Text...)
	case f.Kind == Number:
		return strconv.AppendFloat(dst, f.Number, 'f', -1, 64)
	case f.Kind == Bool:
		return strconv.AppendBool(dst, f.Number != 0)
	}
	return dst
}

// ColumnName returns the name of the i-th value, from 0, of a record that has no names.
func ColumnName(columns []string, i int) string {
	if i < len(columns) {
		return columns[i]
	}
	return "column" + strconv.Itoa(i+1)
}
