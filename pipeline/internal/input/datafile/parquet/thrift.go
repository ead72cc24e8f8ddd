package parquet

import "github.com/parquet-go/parquet-go/encoding/thrift"

// maxPending bounds the structures that are announced and not yet read, and so
// both the lists that the decoder allocates and the depth to which it recurses.
const maxPending = 1 << 16

// unmarshal decodes the Thrift structure at the start of data, and returns its length.
func unmarshal(data []byte, v any) (int, error) {
	r := &boundedReader{thriftReader: new(thrift.CompactProtocol).NewReaderFromBytes(data)}
	err := thrift.NewDecoder(r).Decode(v)
	return r.BytesRead(), err
}

type thriftReader = thrift.Reader

// boundedReader refuses the shapes that Parquet's metadata never has.
type boundedReader struct {
	thriftReader
	pending int
}

func (r *boundedReader) ReadField() (thrift.Field, error) {
	f, err := r.thriftReader.ReadField()
	switch f.Type {
	case thrift.STOP:
		r.pending--
	case thrift.STRUCT:
		r.pending++
	}
	if r.pending > maxPending || f.Type == thrift.MAP || f.Type == thrift.SET {
		return f, errDamaged
	}
	return f, err
}

func (r *boundedReader) ReadList() (thrift.List, error) {
	l, err := r.thriftReader.ReadList()
	if l.Type == thrift.STRUCT {
		r.pending += int(l.Size)
	}
	if l.Size > maxPending || r.pending > maxPending || l.Type == thrift.LIST || l.Type == thrift.MAP || l.Type == thrift.SET {
		return l, errDamaged
	}
	return l, err
}
