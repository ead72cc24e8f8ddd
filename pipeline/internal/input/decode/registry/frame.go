package registry

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// The headers in which newer producers name a record's schemas.
const (
	KeyHeader   = "__key_schema_id"
	ValueHeader = "__value_schema_id"
)

// ID names a schema, by number or by GUID.
type ID struct {
	schemaKey
	// inHeader says that the id came in a header. Protobuf's message indexes
	// then follow it there, and do not start the body.
	inHeader bool
	indexes  []byte
}

type schemaKey struct {
	number  uint32
	guid    [16]byte
	hasGUID bool
	// A number identifies a schema only within a context, which the registry derives from
	// the subject: TOPIC-value or TOPIC-key, unless producers are configured otherwise.
	topic, part string
}

// Under returns id for the subject of a topic's "key" or "value".
func (id ID) Under(topic, part string) ID {
	if !id.hasGUID && topic != "" {
		id.topic, id.part = topic, part
	}
	return id
}

func (n schemaKey) String() string {
	if g := n.guid; n.hasGUID {
		return fmt.Sprintf("%x-%x-%x-%x-%x", g[:4], g[4:6], g[6:8], g[8:10], g[10:])
	}
	return strconv.FormatUint(uint64(n.number), 10)
}

// Unframe finds the schema of a key or value in Confluent's wire format: in the
// last header of the given name, or else before the body.
func Unframe(data []byte, headers []record.Header, header string) (id ID, body []byte, ok bool) {
	for _, h := range slices.Backward(headers) {
		if h.Key == header {
			if id.schemaKey, id.indexes, id.inHeader = cutSchemaKey(h.Value); id.inHeader {
				return id, data, true
			}
			break
		}
	}
	id.schemaKey, body, ok = cutSchemaKey(data)
	return id, body, ok
}

// cutSchemaKey reads byte 0 and a big-endian number, or byte 1 and a GUID.
func cutSchemaKey(data []byte) (n schemaKey, rest []byte, ok bool) {
	switch {
	case len(data) >= 5 && data[0] == 0:
		return schemaKey{number: binary.BigEndian.Uint32(data[1:])}, data[5:], true
	case len(data) >= 17 && data[0] == 1:
		return schemaKey{guid: [16]byte(data[1:]), hasGUID: true}, data[17:], true
	}
	return schemaKey{}, nil, false
}
