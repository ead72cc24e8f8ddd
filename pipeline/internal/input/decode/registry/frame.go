package registry

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/twmb/franz-go/pkg/sr"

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
	number uint32
	guid   string // empty if the schema is named by number
	// A number identifies a schema only within a context, which the registry derives from
	// the subject: TOPIC-value or TOPIC-key, unless producers are configured otherwise.
	topic, part string
}

// Under returns id for the subject of a topic's "key" or "value".
func (id ID) Under(topic, part string) ID {
	if id.guid == "" && topic != "" {
		id.topic, id.part = topic, part
	}
	return id
}

func (n schemaKey) String() string {
	return cmp.Or(n.guid, strconv.FormatUint(uint64(n.number), 10))
}

// wire reads Confluent's framing: byte 0 and a big-endian number, or byte 1 and a GUID.
var wire sr.ConfluentHeader

// Unframe finds the schema of a key or value in Confluent's wire format: in the
// last header of the given name, or else before the body.
func Unframe(data []byte, headers []record.Header, header string) (id ID, body []byte, ok bool) {
	for _, h := range slices.Backward(headers) {
		if h.Key == header {
			if number, guid, indexes, err := wire.DecodeIDOrGUID(h.Value); err == nil {
				return ID{schemaKey: schemaKey{number: uint32(number), guid: guid}, inHeader: true, indexes: indexes}, data, true
			}
			break
		}
	}
	number, guid, body, err := wire.DecodeIDOrGUID(data)
	return ID{schemaKey: schemaKey{number: uint32(number), guid: guid}}, body, err == nil
}
