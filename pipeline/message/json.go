package message

import (
	"strconv"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// appendHead opens a message with the fields that all have.
func appendHead(dst []byte, typ, id, key string) []byte {
	dst = strconv.AppendInt(append(dst, `{"schema":`...), Schema, 10)
	dst = literal.AppendString(append(dst, `,"type":`...), typ)
	dst = literal.AppendString(append(dst, `,"id":`...), id)
	return literal.AppendString(append(dst, `,"key":`...), key)
}

func appendList[T any](dst []byte, list []T, appendItem func([]byte, T) []byte) []byte {
	dst = append(dst, '[')
	for i, item := range list {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = appendItem(dst, item)
	}
	return append(dst, ']')
}

func appendTime(dst []byte, t time.Time) []byte {
	return append(t.UTC().AppendFormat(append(dst, '"'), time.RFC3339Nano), '"')
}
