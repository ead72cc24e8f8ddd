package registry

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/twmb/avro"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// avroType is a schema with its names resolved, so it may have cycles.
//
// The library parses schemas, but bodies are read here: decoded into Go values
// they would lose the order of maps and the types of nulls, and the limits on
// nesting and fields could only apply after the work was done.
type avroType struct {
	*avro.SchemaNode
	logical string
	time    string      // its name for field.Document.NamedTime, if it is a time
	parts   []*avroType // a record's fields, a union's branches, or the one type of a container
	symbols [][]byte    // an enum's, which its values share

	variableDecimal bool // it is Debezium's record of a scale and an unscaled value
	nests           bool // its values may hold others
	reading         bool // its values may be numbers that measure something
}

func compileAvro(text string, references []source) (_ *Schema, err error) {
	defer recoverAs(&err, "it is not a valid Avro schema")
	var cache avro.SchemaCache
	named := make(map[string]*avroType)
	var root *avroType
	for _, s := range append(references, source{text: text}) {
		parsed, err := cache.Parse(withoutDefaults(s.text), avro.WithLaxNames(nil))
		if err != nil {
			return nil, err
		}
		if root, err = resolveAvro(parsed.Root(), "", named); err != nil {
			return nil, err
		}
	}
	return &Schema{Format: "avro", Title: "Avro", flatten: func(doc *field.Document, _ ID, body []byte) error {
		r := avroReader{doc: doc, data: body, steps: min(16*len(body)+4*doc.Limits.Fields, 4*doc.MaxValues())}
		if r.value(root, doc.Reset(), 0); r.err == nil && len(r.data) > 0 {
			return fmt.Errorf("%d bytes are left over", len(r.data))
		}
		return r.err
	}}, nil
}

// withoutDefaults drops a schema's defaults. They play no part in reading a record
// with its own schema, and registries accept invalid ones, such as null for a double.
func withoutDefaults(text string) string {
	var root any
	if json.Unmarshal([]byte(text), &root) != nil {
		return text // the parser will report the error
	}
	dropDefaults(root)
	plain, _ := json.Marshal(root) // a decoded value cannot fail
	return string(plain)
}

func dropDefaults(node any) {
	children, _ := node.([]any)
	if object, ok := node.(map[string]any); ok {
		delete(object, "default")
		children = slices.Collect(maps.Values(object))
	}
	for _, child := range children {
		dropDefaults(child)
	}
}

func resolveAvro(node *avro.SchemaNode, namespace string, named map[string]*avroType) (*avroType, error) {
	if t := cmp.Or(named[namespace+"."+node.Type], named[strings.TrimPrefix(node.Type, ".")]); t != nil && isReference(node) {
		return t, nil
	}
	t := &avroType{SchemaNode: node}
	if node.OkLogicalType() {
		t.logical = node.LogicalType
	}
	connect, _ := node.Props["connect.name"].(string)
	for _, name := range []string{connect, field.Avro + t.logical} { // the logical type wins
		if _, text := new(field.Document).NamedTime(name, 0); text != nil {
			t.time = name
		}
	}
	var parts []*avro.SchemaNode
	switch node.Type {
	case "null", "boolean", "string", "bytes":
	case "int", "long", "float", "double":
		t.reading = t.logical == "" && t.time == ""
	case "record", "error", "enum", "fixed":
		name := node.Name
		if i := strings.LastIndexByte(name, '.'); i >= 0 {
			namespace, name = name[:i], name[i+1:]
		} else {
			namespace = node.Namespace
		}
		named[strings.TrimPrefix(namespace+"."+name, ".")] = t
		for i := range node.Fields {
			parts = append(parts, &node.Fields[i].Type)
		}
		for _, symbol := range node.Symbols {
			t.symbols = append(t.symbols, slices.Clip([]byte(symbol)))
		}
		t.variableDecimal = connect == field.VariableDecimal && len(parts) == 2 && parts[0].Type == "int" && parts[1].Type == "bytes"
		t.nests = (node.Type == "record" || node.Type == "error") && !t.variableDecimal
	case "array":
		t.nests, parts = true, append(parts, node.Items)
	case "map":
		t.nests, parts = true, append(parts, node.Values)
	case "union":
		for i := range node.Branches {
			parts = append(parts, &node.Branches[i])
		}
	default:
		return nil, fmt.Errorf("the type %q is not defined", node.Type)
	}
	t.reading = t.reading || t.variableDecimal || t.logical == "decimal" || t.logical == "big-decimal"
	for _, part := range parts {
		resolved, err := resolveAvro(part, namespace, named)
		if err != nil {
			return nil, err
		}
		t.parts = append(t.parts, resolved)
		if node.Type == "union" {
			t.nests, t.reading = t.nests || resolved.nests, t.reading || resolved.reading
		}
	}
	return t, nil
}

// isReference reports whether node may only name a type. Such a name can be "error" or "map".
func isReference(node *avro.SchemaNode) bool {
	switch node.Type {
	case "null", "boolean", "string", "bytes", "int", "long", "float", "double":
		return false
	case "record", "error", "enum", "fixed", "array", "map", "union":
		return node.Name == "" && node.Items == nil && node.Values == nil && node.Branches == nil
	}
	return true
}

// avroReader reads Avro's binary encoding. After its first error it reads zeros.
type avroReader struct {
	doc   *field.Document
	data  []byte
	steps int // how many more values may be read; needed since nulls and empty records take no bytes
	err   error
}

func (r *avroReader) fail(err error) {
	if r.err == nil {
		r.data, r.err = nil, err
	}
}

func (r *avroReader) take(n int64) []byte {
	if n < 0 || n > int64(len(r.data)) {
		r.fail(errors.New("it ends too early"))
		return make([]byte, 8)
	}
	taken := r.data[:n]
	r.data = r.data[n:]
	return taken
}

func (r *avroReader) long() int64 {
	n, size := binary.Varint(r.data)
	if size <= 0 {
		r.fail(errors.New("it ends too early, or an integer is too long"))
		return 0
	}
	r.data = r.data[size:]
	return n
}

// choice reads the index of one of n branches or symbols.
func (r *avroReader) choice(at *field.Path, n int) (int64, bool) {
	i := r.long()
	if i < 0 || i >= int64(n) {
		r.fail(fmt.Errorf("%s has %d choices, but is number %d", at.Name(), n, i))
	}
	return i, r.err == nil
}

func (r *avroReader) value(t *avroType, at *field.Path, depth int) {
	if t.Type != "union" && t.nests {
		depth++
	}
	if err := r.doc.Check(at, depth); err != nil {
		r.fail(err)
	}
	if r.steps--; r.steps < 0 {
		r.fail(r.doc.TooManyValues())
	}
	if r.err != nil {
		return
	}
	switch t.Type {
	case "record", "error":
		if t.variableDecimal {
			scale := r.long()
			r.decimal(at, r.take(r.long()), int(scale))
			return
		}
		for i := 0; i < len(t.parts) && r.err == nil; i++ {
			r.value(t.parts[i], at.Member(t.Fields[i].Name), depth)
		}
	case "array":
		array := r.doc.Array(at, t.parts[0].nests)
		r.blocks(func() { r.value(t.parts[0], array.Next(), depth) })
		array.Close()
	case "map":
		r.blocks(func() {
			r.value(t.parts[0], at.Member(strings.ToValidUTF8(string(r.take(r.long())), "\uFFFD")), depth)
		})
	case "union":
		r.union(t, at, depth)
	default:
		r.scalar(t, at)
	}
}

func (r *avroReader) blocks(item func()) {
	for count := r.long(); count != 0; count = r.long() {
		if count < 0 {
			count = -count
			r.long() // the block's size in bytes
		}
		for ; count > 0 && r.err == nil; count-- {
			item()
		}
	}
}

// union reads a branch. A null is a missing reading only where the union could
// have held a number.
func (r *avroReader) union(t *avroType, at *field.Path, depth int) {
	i, ok := r.choice(at, len(t.parts))
	switch {
	case !ok:
	case t.parts[i].Type != "null":
		r.value(t.parts[i], at, depth)
	case t.reading:
		r.doc.Add(at, field.Null, 0, nil)
	case !t.nests:
		r.doc.Add(at, field.Label, 0, nil)
	}
}

func (r *avroReader) scalar(t *avroType, at *field.Path) {
	doc := r.doc
	switch t.Type {
	case "null":
		doc.Add(at, field.Label, 0, nil)
	case "boolean":
		doc.AddBool(at, r.take(1)[0] != 0)
	case "int", "long":
		n := r.long()
		if kind, text := doc.NamedTime(t.time, n); text != nil {
			doc.Add(at, kind, 0, text)
		} else {
			doc.AddInt(at, n)
		}
	case "float":
		doc.AddFloat32(at, math.Float32frombits(binary.LittleEndian.Uint32(r.take(4))))
	case "double":
		doc.Add(at, field.Number, math.Float64frombits(binary.LittleEndian.Uint64(r.take(8))), nil)
	case "string":
		doc.Add(at, field.Text, 0, r.take(r.long()))
	case "enum":
		if i, ok := r.choice(at, len(t.symbols)); ok {
			doc.Add(at, field.Label, 0, t.symbols[i])
		}
	case "bytes":
		r.bytes(t, at, r.take(r.long()))
	case "fixed":
		r.bytes(t, at, r.take(int64(t.Size)))
	}
}

func (r *avroReader) bytes(t *avroType, at *field.Path, data []byte) {
	if !t.reading {
		r.doc.Add(at, field.Label, 0, data)
		return
	}
	scale := t.Scale
	if t.logical == "big-decimal" { // each value carries its own scale
		inner := avroReader{data: data}
		data = inner.take(inner.long())
		if scale = int(inner.long()); inner.err != nil {
			data = nil
		}
	}
	r.decimal(at, data, scale)
}

func (r *avroReader) decimal(at *field.Path, unscaled []byte, scale int) {
	x, ok := field.Decimal(unscaled, scale)
	if !ok {
		r.fail(fmt.Errorf("%s is not a decimal of a usable size", at.Name()))
	}
	r.doc.Add(at, field.Number, x, nil)
}
