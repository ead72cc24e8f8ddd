package field

import (
	"slices"
	"strconv"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// Limits bounds the work that one record can cause.
type Limits struct {
	Depth  int // levels of nesting
	Fields int // values in a record, or in one element of a List
}

// Document is one record, flattened. It is reused from record to record and caches their
// names, so that a layout that it has seen before allocates nothing.
type Document struct {
	Fields []Field
	Lists  []List
	Limits Limits

	names      pathTree
	text       []byte // storage for the Text of fields that do not point into the input
	ends       []int  // storage for the Ends of Lists
	inList     bool
	fieldLimit int // the largest len(Fields) that is allowed at this point
}

// List is an array of objects or arrays, which may turn out to be a batch of
// records. Its elements' fields are therefore named as if each element stood
// alone. Only the outermost such arrays are Lists.
type List struct {
	Name  string
	Start int   // the first element is Fields[Start:Ends[0]]
	Ends  []int // the next is Fields[Ends[0]:Ends[1]], and so on
}

// End returns the index in Fields that follows the list's last field.
func (l *List) End() int {
	if len(l.Ends) == 0 {
		return l.Start
	}
	return l.Ends[len(l.Ends)-1]
}

// NewDocument returns an empty Document. Columns name the elements of a record
// that is an array.
func NewDocument(limits Limits, columns []string) *Document {
	return &Document{Limits: limits, names: pathTree{columns: columns}}
}

// Reset empties d and returns the path of a record's top level.
func (d *Document) Reset() *Path {
	if cap(d.Fields)+cap(d.ends) > 1<<17 { // so that one huge record does not hold its memory for ever
		d.Fields, d.Lists, d.text, d.ends = nil, nil, nil, nil
	}
	d.Fields, d.Lists, d.text, d.ends = d.Fields[:0], d.Lists[:0], d.text[:0], d.ends[:0]
	d.inList, d.fieldLimit = false, d.Limits.Fields
	return d.names.reset()
}

// Check returns a rejection if a value at this path and depth exceeds a limit. Parsers
// call it before each value, so that they stop early.
func (d *Document) Check(at *Path, depth int) error {
	if depth > d.Limits.Depth || len(d.Fields) > d.fieldLimit || len(at.name) > MaxName {
		return d.limitError(at, depth)
	}
	return nil
}

func (d *Document) limitError(at *Path, depth int) error {
	switch {
	case depth > d.Limits.Depth:
		return d.TooDeep()
	case len(at.name) > MaxName:
		return record.Reject(record.Limit, "the name that starts %.40q is longer than %d bytes", at.name, MaxName)
	case len(d.Fields) > d.MaxValues():
		return d.TooManyValues()
	}
	return d.TooManyFields()
}

// MaxValues bounds the fields of all a record's Lists together.
func (d *Document) MaxValues() int { return max(d.Limits.Fields, 1<<20) }

// TooManyValues returns the rejection for a record past MaxValues.
func (d *Document) TooManyValues() error {
	return record.Reject(record.Limit, "the record has too many values to hold at once; send batches of well under %d", d.MaxValues())
}

// TooDeep returns the rejection for a record past Limits.Depth.
func (d *Document) TooDeep() error {
	return record.Reject(record.Limit, "the record is nested more than %d deep; raise limits.nesting if that is meant", d.Limits.Depth)
}

// TooManyFields returns the rejection for a record past Limits.Fields.
func (d *Document) TooManyFields() error {
	return record.Reject(record.Limit, "the record has more than %d fields; choose some with input.fields, or raise limits.variables", d.Limits.Fields)
}

// Add appends a field.
func (d *Document) Add(at *Path, kind Kind, number float64, text []byte) {
	// Filling it in place is faster than appending a copy.
	n := len(d.Fields)
	d.Fields = slices.Grow(d.Fields, 1)[:n+1]
	f := &d.Fields[n]
	f.Name, f.Kind, f.Number, f.Text = at.name, kind, number, text
}

// AddBool appends a Bool.
func (d *Document) AddBool(at *Path, b bool) {
	if b {
		d.Add(at, Bool, 1, nil)
	} else {
		d.Add(at, Bool, 0, nil)
	}
}

// AddInt appends a Number and keeps its exact digits, since it may be a time or a key.
func (d *Document) AddInt(at *Path, n int64) {
	var digits [20]byte
	d.Add(at, Number, float64(n), d.Keep(strconv.AppendInt(digits[:0], n, 10)))
}

// AddFloat32 appends the Number that x would be if written as text: 0.1 and
// not 0.10000000149, so that it can equal a value in input.missing.
func (d *Document) AddFloat32(at *Path, x float32) {
	var digits [24]byte
	wide, _ := ParseNumber(strconv.AppendFloat(digits[:0], float64(x), 'g', -1, 32))
	d.Add(at, Number, wide, nil)
}

// Keep returns a copy of text that lasts until Reset.
func (d *Document) Keep(text []byte) []byte {
	start := len(d.text)
	d.text = append(d.text, text...)
	return d.text[start:len(d.text):len(d.text)]
}

// Array supplies the paths of one array's elements while a parser reads it.
type Array struct {
	doc        *Document
	at         *Path
	length     int
	list       bool
	fieldLimit int // the document's, to be restored after a list
}

// Array starts an array. Nested says whether it holds objects or arrays.
func (d *Document) Array(at *Path, nested bool) Array {
	a := Array{doc: d, at: at, list: nested && !d.inList, fieldLimit: d.fieldLimit}
	if a.list {
		d.inList = true
		d.Lists = append(d.Lists, List{Name: at.name, Start: len(d.Fields)})
	}
	return a
}

// Next returns the path of the next element.
func (a *Array) Next() *Path {
	d := a.doc
	a.length++
	if !a.list {
		return a.at.Index(a.length - 1)
	}
	if a.length > 1 {
		d.ends = append(d.ends, len(d.Fields))
	}
	d.fieldLimit = min(len(d.Fields)+d.Limits.Fields, d.MaxValues())
	return d.names.element
}

// Close ends the array.
func (a *Array) Close() {
	if !a.list {
		return
	}
	d := a.doc
	if a.length > 0 {
		d.ends = append(d.ends, len(d.Fields))
	}
	list := &d.Lists[len(d.Lists)-1]
	list.Ends = d.ends[len(d.ends)-a.length:]
	d.inList, d.fieldLimit = false, min(a.fieldLimit+len(d.Fields)-list.Start, d.MaxValues())
}
