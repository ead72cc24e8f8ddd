package registry

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/signcorr/signcorr/pipeline/internal/decode/field"
)

// builtin holds files that Confluent's serializers import without registering
// them. The compiler itself has those of google/protobuf.
//
//go:embed builtin
var builtin embed.FS

func compileProtobuf(ctx context.Context, text string, references []source) (*Schema, error) {
	const rootName = "(the schema)"
	texts := map[string]string{rootName: text}
	for _, ref := range references {
		texts[ref.name] = ref.text
	}
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(&protocompile.SourceResolver{
		Accessor: func(path string) (io.ReadCloser, error) {
			if text, ok := texts[path]; ok {
				return io.NopCloser(strings.NewReader(text)), nil
			}
			file, err := builtin.Open("builtin/" + path)
			if err != nil {
				return nil, fmt.Errorf("it imports %s, which is not among its references", path)
			}
			return file, nil
		},
	})}
	files, err := compiler.Compile(ctx, rootName)
	if err != nil {
		return nil, err
	}
	return &Schema{Format: "protobuf", Title: "Protobuf", flatten: func(doc *field.Document, id ID, body []byte) error {
		return flattenProtobuf(doc, files[0], id, body)
	}}, nil
}

func flattenProtobuf(doc *field.Document, file protoreflect.FileDescriptor, id ID, body []byte) error {
	var descriptor protoreflect.MessageDescriptor
	var err error
	switch {
	case !id.inHeader:
		descriptor, body, err = cutIndexes(file, body)
	case len(id.indexes) > 0:
		descriptor, _, err = cutIndexes(file, id.indexes)
	default:
		descriptor, _, err = cutIndexes(file, []byte{0})
	}
	if err != nil {
		return err
	}
	size := protoSize{doc: doc}
	if err := size.measure(descriptor, body, 1); err != nil {
		return err
	}
	message := dynamicpb.NewMessage(descriptor)
	options := proto.UnmarshalOptions{DiscardUnknown: true, AllowPartial: true}
	if guard(func() error { return options.Unmarshal(body, message) }) != nil {
		// The library's wording varies from build to build, on purpose.
		return fmt.Errorf("it is not a valid %s", descriptor.FullName())
	}
	return protoWriter{doc}.message(message, doc.Reset(), 0)
}

// protoSize rejects a body that is clearly past the limits, before the library
// turns each two bytes of it into a message in memory. The exact limits apply
// afterwards, and bytes that make no sense are left for the library to refuse.
type protoSize struct {
	doc    *field.Document
	values int
}

func (s *protoSize) measure(message protoreflect.MessageDescriptor, body []byte, depth int) error {
	// Map entries and wrappers are levels on the wire, but not in a Document.
	const levelsOnWire, messageCost = 3, 4
	if depth/levelsOnWire > s.doc.Limits.Depth {
		return s.doc.TooDeep()
	}
	for len(body) > 0 {
		number, kind, length := protowire.ConsumeField(body)
		if length < 0 {
			break
		}
		_, _, tagLength := protowire.ConsumeTag(body)
		content := body[tagLength:length]
		if kind == protowire.BytesType {
			content, _ = protowire.ConsumeBytes(content)
		}
		body = body[length:]

		switch fd := message.Fields().ByNumber(number); {
		case fd == nil:
		case fd.Message() != nil:
			s.values += messageCost
			if err := s.measure(fd.Message(), content, depth+1); err != nil {
				return err
			}
		case fd.IsList() && fd.Kind() != protoreflect.StringKind && fd.Kind() != protoreflect.BytesKind:
			s.values += 1 + len(content)/8 // packed, at about eight bytes each or fewer
		default:
			s.values++
		}
		if s.values > s.doc.MaxValues() {
			return s.doc.TooManyValues()
		}
	}
	return nil
}

// cutIndexes reads which of a file's messages a record is: a count, and an
// index for each level of nesting, as zigzag varints. A lone 0 means the first.
func cutIndexes(file protoreflect.FileDescriptor, data []byte) (message protoreflect.MessageDescriptor, rest []byte, err error) {
	r := avroReader{data: data} // Avro's integers are the same
	count, messages := r.long(), file.Messages()
	for range max(count, 1) {
		var index int64
		if count > 0 {
			index = r.long()
		}
		if r.err != nil || count < 0 || index < 0 || index >= int64(messages.Len()) {
			return nil, nil, errors.New("its message indexes name no message")
		}
		message = messages.Get(int(index))
		messages = message.Messages()
	}
	return message, r.data, nil
}

// protoWriter flattens messages in the order of their schema.
type protoWriter struct{ doc *field.Document }

func (w protoWriter) message(m protoreflect.Message, at *field.Path, depth int) error {
	if w.wellKnown(m, at) {
		return nil
	}
	depth++
	if err := w.doc.Check(at, depth); err != nil {
		return err
	}
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		fd := fields.Get(i)
		path := at
		if !isTransparent(m.Descriptor()) {
			path = at.Member(string(fd.Name()))
		}
		var err error
		switch {
		case fd.IsList():
			err = w.list(fd, m.Get(fd).List(), path, depth+1)
		case fd.IsMap():
			err = w.dictionary(fd.MapValue(), m.Get(fd).Map(), path, depth+1)
		case fd.HasPresence() && !m.Has(fd):
			w.unset(fd, path)
		default: // without presence, a zero is left off the wire but is a reading
			err = w.value(fd, m.Get(fd), path, depth)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isTransparent reports whether a message only wraps a value, and so adds
// nothing to its name.
func isTransparent(m protoreflect.MessageDescriptor) bool {
	switch m.ParentFile().Path() {
	case "google/protobuf/wrappers.proto", "google/protobuf/struct.proto", "google/type/decimal.proto":
		return true
	}
	return false
}

// unset adds a field that has no value: a missing reading if it is a number,
// and nothing if it is a message or an alternative that was not chosen.
func (w protoWriter) unset(fd protoreflect.FieldDescriptor, at *field.Path) {
	if oneof := fd.ContainingOneof(); oneof != nil && !oneof.IsSynthetic() {
		return
	}
	switch fd.Kind() {
	case protoreflect.StringKind, protoreflect.BytesKind, protoreflect.BoolKind, protoreflect.EnumKind:
		w.doc.Add(at, field.Label, 0, nil)
	case protoreflect.MessageKind, protoreflect.GroupKind:
		switch m := fd.Message(); {
		case m.FullName() == "google.protobuf.Timestamp":
			w.doc.Add(at, field.Time, 0, nil)
		case m.FullName() == "confluent.type.Decimal", m.FullName() == "google.type.Decimal":
			w.doc.Add(at, field.Null, 0, nil)
		case isTransparent(m) && m.Fields().Len() == 1 && m.Fields().Get(0).Message() == nil:
			w.unset(m.Fields().Get(0), at)
		}
	default:
		w.doc.Add(at, field.Null, 0, nil)
	}
}

func (w protoWriter) list(fd protoreflect.FieldDescriptor, list protoreflect.List, at *field.Path, depth int) error {
	array := w.doc.Array(at, fd.Message() != nil && !isTransparent(fd.Message()))
	defer array.Close()
	for i := range list.Len() {
		if err := w.value(fd, list.Get(i), array.Next(), depth); err != nil {
			return err
		}
	}
	return nil
}

// dictionary adds a map's entries by the order of their keys: Protobuf has none.
func (w protoWriter) dictionary(fd protoreflect.FieldDescriptor, m protoreflect.Map, at *field.Path, depth int) error {
	entries := make(map[string]protoreflect.Value, m.Len())
	for key, value := range m.Range {
		entries[key.String()] = value
	}
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		if err := w.value(fd, entries[key], at.Member(key), depth); err != nil {
			return err
		}
	}
	return nil
}

func (w protoWriter) value(fd protoreflect.FieldDescriptor, v protoreflect.Value, at *field.Path, depth int) error {
	doc := w.doc
	if err := doc.Check(at, depth); err != nil {
		return err
	}
	switch fd.Kind() {
	case protoreflect.MessageKind, protoreflect.GroupKind:
		return w.message(v.Message(), at, depth)
	case protoreflect.DoubleKind:
		doc.Add(at, field.Number, v.Float(), nil)
	case protoreflect.FloatKind:
		doc.AddFloat32(at, float32(v.Float()))
	case protoreflect.BoolKind:
		doc.AddBool(at, v.Bool())
	case protoreflect.StringKind:
		// An empty string is an unset one, not a missing reading.
		kind := field.Text
		if v.String() == "" {
			kind = field.Label
		}
		doc.Add(at, kind, 0, doc.Keep([]byte(v.String())))
	case protoreflect.BytesKind:
		doc.Add(at, field.Label, 0, v.Bytes())
	case protoreflect.EnumKind:
		w.enum(fd.Enum(), v.Enum(), at)
	case protoreflect.Uint32Kind, protoreflect.Uint64Kind, protoreflect.Fixed32Kind, protoreflect.Fixed64Kind:
		doc.Add(at, field.Number, float64(v.Uint()), strconv.AppendUint(nil, v.Uint(), 10))
	default:
		doc.AddInt(at, v.Int())
	}
	return nil
}

func (w protoWriter) enum(enum protoreflect.EnumDescriptor, n protoreflect.EnumNumber, at *field.Path) {
	if enum.FullName() == "google.protobuf.NullValue" {
		w.doc.Add(at, field.Null, 0, nil)
	} else if symbol := enum.Values().ByNumber(n); symbol != nil {
		w.doc.Add(at, field.Label, 0, w.doc.Keep([]byte(symbol.Name())))
	} else {
		w.doc.Add(at, field.Label, 0, strconv.AppendInt(nil, int64(n), 10))
	}
}

// wellKnown adds a message that stands for one value, and reports whether m is one.
func (w protoWriter) wellKnown(m protoreflect.Message, at *field.Path) bool {
	// A registry may hold its own file of such a name, so no type is assumed.
	get := func(name protoreflect.Name) any {
		if fd := m.Descriptor().Fields().ByName(name); fd != nil {
			return m.Get(fd).Interface()
		}
		return nil
	}
	integer := func(name protoreflect.Name) int64 {
		short, _ := get(name).(int32)
		long, _ := get(name).(int64)
		return int64(short) + long
	}
	doc := w.doc
	switch m.Descriptor().FullName() {
	case "google.protobuf.Timestamp":
		doc.Add(at, field.Time, 0, doc.Time(time.Unix(integer("seconds"), integer("nanos")), false))
	case "google.protobuf.Duration":
		doc.Add(at, field.Number, float64(integer("seconds"))+float64(integer("nanos"))/1e9, nil)
	case "google.type.Money":
		doc.Add(at, field.Number, float64(integer("units"))+float64(integer("nanos"))/1e9, nil)
	case "google.type.Date":
		doc.Add(at, field.Time, 0, fmt.Appendf(nil, "%04d-%02d-%02d", integer("year"), integer("month"), integer("day")))
	case "google.type.TimeOfDay":
		seconds := (integer("hours")*60+integer("minutes"))*60 + integer("seconds")
		doc.Add(at, field.Label, 0, doc.Clock(time.Duration(seconds*1e9+integer("nanos"))))
	case "confluent.type.Decimal":
		unscaled, _ := get("value").([]byte)
		if x, ok := field.Decimal(unscaled, int(integer("scale"))); ok {
			doc.Add(at, field.Number, x, nil)
		} else {
			doc.Add(at, field.Null, 0, nil)
		}
	default:
		return false
	}
	return true
}
