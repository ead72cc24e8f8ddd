package decode

import (
	"context"
	"encoding/json"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/registry"
)

// framed reads a record that names its schema in the registry.
func (d *Decoder) framed(ctx context.Context, dst []record.Record, id registry.ID, body []byte, o Origin) ([]record.Record, error) {
	m := d.mapper
	if d.factory.registry == nil {
		if len(body) > 1 && (body[0] == '{' || body[0] == '[') && json.Valid(body) { // needs no schema
			return m.Read(dst, JSON, body, o)
		}
		return dst, record.Reject(record.Malformed, "the record seems to name schema %v in a registry; set input.registry.url", id)
	}
	schema, err := d.schema(ctx, id.Under(o.Topic, "value"))
	if err != nil {
		return dst, err
	}
	if format := m.rules.format; format != nil && format.Name != schema.Format {
		return dst, record.Reject(record.Malformed, "input.format is %s, but the record's schema %v is %s", format.Name, id, schema.Format)
	}
	return m.binary(dst, schema, id, body, &o)
}

// binary reads a body by its schema.
func (m *Mapper) binary(dst []record.Record, schema *registry.Schema, id registry.ID, body []byte, o *Origin) ([]record.Record, error) {
	m.describer.formats.add(schema.Title)
	if schema.Format == JSON.Name {
		return m.Read(dst, JSON, body, *o)
	}
	if err := schema.Flatten(m.doc, id, body); err != nil {
		return dst, err
	}
	return m.mapDocument(dst, o)
}

// key returns raw's key as a person would write it. Producers that frame or
// wrap their values usually do the same to their keys; a key that turns out to
// be neither is taken as it is.
func (d *Decoder) key(ctx context.Context, raw *record.Raw) ([]byte, error) {
	// A key that is a big-endian integer starts with zeros too, and must not
	// cost a request. So keys count as framed only beside a framed value.
	if d.factory.registry != nil {
		id, body, framed := registry.Unframe(raw.Key, raw.Headers, registry.KeyHeader)
		if _, _, ok := registry.Unframe(raw.Value, raw.Headers, registry.ValueHeader); ok && framed {
			return d.framedKey(ctx, raw.Key, id.Under(raw.Topic, "key"), body)
		}
	}
	if len(raw.Key) > 0 && (raw.Key[0] == '"' || raw.Key[0] == '{') {
		return d.jsonKey(raw.Key, raw.Key, false), nil
	}
	return raw.Key, nil
}

func (d *Decoder) framedKey(ctx context.Context, key []byte, id registry.ID, body []byte) ([]byte, error) {
	schema, err := d.schema(ctx, id)
	switch {
	case record.AsRejection(err) != nil:
		return key, nil
	case err != nil:
		return nil, err
	case schema.Format == JSON.Name:
		return d.jsonKey(key, body, true), nil
	case schema.Flatten(d.mapper.doc, id, body) != nil:
		return key, nil
	}
	return d.joinKey(), nil
}

// jsonKey reads text, which is key or a part of it. An object is taken as it is
// written, unless it came with a schema.
func (d *Decoder) jsonKey(key, text []byte, hasSchema bool) []byte {
	s := &d.mapper.json.scanner
	s.Reset(text)
	if _, payload, ok := s.Envelope(); ok {
		s.Reset(payload)
	} else if !hasSchema && text[0] == '{' {
		return key
	}
	if s.Next(d.mapper.doc) != nil || s.More() {
		return key
	}
	return d.joinKey()
}

// joinKey joins the values of the mapper's document. The result is valid until the next call.
func (d *Decoder) joinKey() []byte {
	d.keyText = d.keyText[:0]
	for i := range d.mapper.doc.Fields {
		if i > 0 {
			d.keyText = append(d.keyText, '/')
		}
		d.keyText = d.mapper.doc.Fields[i].AppendText(d.keyText)
	}
	return d.keyText
}
