package registry

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// flattenProtobuf reads a body as a message of this type.
func flattenProtobuf(doc *field.Document, descriptor protoreflect.MessageDescriptor, body []byte) (err error) {
	// The library's own wording varies from build to build, on purpose.
	invalid := "it is not a valid " + string(descriptor.FullName())
	defer recoverAs(&err, invalid) // it panics on a map entry that repeats its key with another wire type
	if err := CheckSize(doc, descriptor, body); err != nil {
		return err
	}
	message := dynamicpb.NewMessage(descriptor)
	if (proto.UnmarshalOptions{DiscardUnknown: true, AllowPartial: true}).Unmarshal(body, message) != nil {
		return errors.New(invalid)
	}
	w := protoWriter{doc: doc, symbols: make(map[protoreflect.Name][]byte)}
	return w.message(message, doc.Reset(), 0)
}

// CheckSize rejects a body that clearly exceeds doc's limits, before the library
// allocates a message for every two bytes of it. The exact limits apply afterwards, and
// malformed bytes are left for the library to refuse.
func CheckSize(doc *field.Document, message protoreflect.MessageDescriptor, body []byte) error {
	return (&protoSize{doc: doc}).measure(message, body, 1)
}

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

// protoWriter flattens messages in the order of their schema.
type protoWriter struct {
	doc     *field.Document
	symbols map[protoreflect.Name][]byte // the texts of enum values, so that a long one is copied once
	visited int                          // fields looked at; unset ones take no bytes and may add no value, but take time
}

func (w *protoWriter) message(m protoreflect.Message, at *field.Path, depth int) error {
	if w.wellKnown(m, at) {
		return nil
	}
	depth++
	if err := w.doc.Check(at, depth); err != nil {
		return err
	}
	fields := m.Descriptor().Fields()
	if w.visited += fields.Len(); w.visited > 16*w.doc.MaxValues() {
		return w.doc.TooManyValues()
	}
	for i := range fields.Len() {
		fd := fields.Get(i)
		path := at
		if !isWrapper(m.Descriptor()) {
			path = at.Member(string(fd.Name()))
		}
		var err error
		switch {
		case fd.IsList():
			err = w.list(fd, m.Get(fd).List(), path, depth+1)
		case fd.IsMap():
			err = w.mapEntries(fd.MapValue(), m.Get(fd).Map(), path, depth+1)
		case fd.HasPresence() && !m.Has(fd):
			w.unset(fd, path)
		default: // a field without presence is omitted when zero, but that zero is a reading
			err = w.value(fd, m.Get(fd), path, depth)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isWrapper reports whether a message only wraps a value, and so adds
// nothing to its name.
func isWrapper(m protoreflect.MessageDescriptor) bool {
	switch m.ParentFile().Path() {
	case "google/protobuf/wrappers.proto", "google/protobuf/struct.proto", "google/type/decimal.proto":
		return true
	}
	return false
}

// unset adds a field that has no value: a missing reading if it is a number,
// and nothing if it is a message or an alternative that was not chosen.
func (w *protoWriter) unset(fd protoreflect.FieldDescriptor, at *field.Path) {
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
		case isWrapper(m) && m.Fields().Len() == 1 && m.Fields().Get(0).Message() == nil:
			w.unset(m.Fields().Get(0), at)
		}
	default:
		w.doc.Add(at, field.Null, 0, nil)
	}
}

func (w *protoWriter) list(fd protoreflect.FieldDescriptor, list protoreflect.List, at *field.Path, depth int) error {
	array := w.doc.Array(at, fd.Message() != nil && !isWrapper(fd.Message()))
	defer array.Close()
	for i := range list.Len() {
		if err := w.value(fd, list.Get(i), array.Next(), depth); err != nil {
			return err
		}
	}
	return nil
}

// mapEntries adds a map's entries sorted by key, since Protobuf gives them no order.
func (w *protoWriter) mapEntries(fd protoreflect.FieldDescriptor, m protoreflect.Map, at *field.Path, depth int) error {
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

func (w *protoWriter) value(fd protoreflect.FieldDescriptor, v protoreflect.Value, at *field.Path, depth int) error {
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

func (w *protoWriter) enum(enum protoreflect.EnumDescriptor, n protoreflect.EnumNumber, at *field.Path) {
	if enum.FullName() == "google.protobuf.NullValue" {
		w.doc.Add(at, field.Null, 0, nil)
	} else if symbol := enum.Values().ByNumber(n); symbol != nil {
		if w.symbols[symbol.Name()] == nil {
			w.symbols[symbol.Name()] = w.doc.Keep([]byte(symbol.Name()))
		}
		w.doc.Add(at, field.Label, 0, w.symbols[symbol.Name()])
	} else {
		w.doc.Add(at, field.Label, 0, strconv.AppendInt(nil, int64(n), 10))
	}
}

// wellKnown adds a message that stands for one value, and reports whether m is one.
func (w *protoWriter) wellKnown(m protoreflect.Message, at *field.Path) bool {
	// A registry may hold its own file of the same name, so no field's type is assumed.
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
	name := m.Descriptor().FullName()
	if name.Name() == "VariableScaleDecimal" { // Debezium's, which has the same fields
		name = "confluent.type.Decimal"
	}
	switch name {
	case "google.type.Fraction":
		doc.Add(at, field.Number, float64(integer("numerator"))/float64(integer("denominator")), nil)
	case "google.type.DateTime":
		t := time.Date(int(integer("year")), time.Month(integer("month")), int(integer("day")),
			int(integer("hours")), int(integer("minutes")), int(integer("seconds")), int(integer("nanos")), zoneOf(m))
		doc.Add(at, field.Time, 0, doc.Time(t, t.Location() == wallClock))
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

var wallClock = time.FixedZone("", 0)

// zoneOf returns the zone of a google.type.DateTime, or wallClock if it has none.
func zoneOf(m protoreflect.Message) *time.Location {
	zone := wallClock
	for fd, v := range m.Range {
		if fd.Message() == nil || fd.Cardinality() == protoreflect.Repeated || fd.Message().Fields().Len() == 0 {
			continue
		}
		switch first := v.Message().Get(fd.Message().Fields().Get(0)).Interface().(type) {
		case int64: // the seconds of utc_offset
			zone = time.FixedZone("offset", int(first))
		case string: // the id of time_zone
			if named, err := time.LoadLocation(first); err == nil && named != time.Local {
				zone = named
			}
		}
	}
	return zone
}
