package wire

import (
	"bytes"
	"reflect"
	"slices"
	"testing"

	"github.com/segmentio/kafka-go/protocol"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// FuzzSealedBatches gives any input a valid checksum and compression, so that it reaches
// the code that parses records and filters transactions.
func FuzzSealedBatches(f *testing.F) {
	for codec, batch := range [][]byte{
		encode(0, -1, 0, 3, 0, 1, 3), encode(protocol.Transactional, 7, 2, 4, 2, 4), encode(marker, 7, 5, 5, 5),
		encode(logAppendTime, -1, 9, 9, 9), encode(0, -1, 2, 2),
	} {
		f.Add(batch[:atRecords], batch[atRecords:], uint8(codec), int64(2))
	}
	f.Fuzz(func(t *testing.T, header, records []byte, codec uint8, from int64) {
		header = append(slices.Clone(header), make([]byte, atRecords)...)[:atRecords]
		header[atMagic] = 2
		read := func(compression protocol.Attributes, body []byte) ([]record.Raw, int64, error) {
			header[atAttributes+1] = header[atAttributes+1]&^7 | byte(compression)
			return readAll(from, []abortedTransaction{{ProducerID: 7, FirstOffset: 3}}, withChecksum(slices.Concat(header, body)))
		}
		plain, next, err := read(0, records)
		if next < from || slices.ContainsFunc(plain, func(r record.Raw) bool { return r.Offset < from }) {
			t.Fatalf("%v and the next offset %d from a fetch at %d", plain, next, from)
		}
		compression := protocol.Attributes(codec % 5)
		if compression == 0 || len(records) == 0 || len(records) > 1<<19 { // past what readAll expands
			return
		}
		var packed bytes.Buffer
		w := compression.Compression().Codec().NewWriter(&packed)
		if _, err := w.Write(records); err != nil || w.Close() != nil {
			t.Fatal(err)
		}
		if got, gotNext, gotErr := read(compression, packed.Bytes()); (err == nil) != (gotErr == nil) || gotNext != next || !reflect.DeepEqual(got, plain) {
			t.Fatalf("compressed: %v, %v; plain: %v, %v", got, gotErr, plain, err)
		}
	})
}
