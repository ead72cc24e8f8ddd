package parquet

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/snappy"
	"github.com/parquet-go/parquet-go/encoding/bytestreamsplit"
	"github.com/parquet-go/parquet-go/encoding/delta"
	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

// decompress expands a page, to no more than the size that its header states.
func (r *Reader) decompress(codec format.CompressionCodec, data []byte, size int) (out []byte, err error) {
	if codec == format.Uncompressed || size == 0 {
		return data[:size], nil
	}
	out = make([]byte, size)
	n := size
	switch codec {
	case format.Snappy:
		if n, err = snappy.DecodedLen(data); n == size {
			_, err = snappy.Decode(out, data)
		}
	case format.Gzip:
		var plain io.Reader
		if plain, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			n, err = io.ReadFull(plain, out)
		}
	case format.Brotli:
		n, err = io.ReadFull(brotli.NewReader(bytes.NewReader(data)), out)
	case format.Zstd:
		out, err = r.zstd.DecodeAll(data, out[:0])
		n = len(out)
	case format.Lz4Raw:
		n, err = lz4.UncompressBlock(data, out)
	default:
		return nil, fmt.Errorf("the Parquet file is compressed with %v; write it with snappy, zstd, gzip, brotli or lz4_raw", codec)
	}
	if err != nil || n != size {
		return nil, errDamaged
	}
	return out, nil
}

// values holds a page's values: of a fixed width, or else between the offsets.
type values struct {
	data    []byte
	width   int
	offsets []uint32
}

func (v *values) at(i int) []byte {
	if v.width > 0 {
		return slices.Clip(v.data)[i*v.width : (i+1)*v.width]
	}
	return v.data[v.offsets[i]:v.offsets[i+1]]
}

// decode returns up to count values, with numbers in little-endian order.
func (c *column) decode(encoding format.Encoding, data []byte, count int) (v values, err error) {
	kind := c.element.Type.V
	v.width = map[format.Type]int{
		format.Boolean: 1, format.Int32: 4, format.Float: 4, format.Int64: 8, format.Double: 8, format.Int96: 12,
		format.FixedLenByteArray: int(c.element.TypeLength.V),
	}[kind]
	if encoding != format.Plain { // the decoded values need memory besides the page
		if err := c.charge(int64(count) * int64(v.width)); err != nil {
			return v, err
		}
	}
	switch {
	case encoding == format.RLE && kind == format.Boolean:
		v.data, err = runs(data[4:], 1, count, (*rle.Encoding).DecodeLevels)
	case kind == format.Boolean:
		for i := range min(count, 8*len(data)) {
			v.data = append(v.data, data[i/8]>>(i%8)&1)
		}
	case encoding == format.Plain && kind == format.ByteArray:
		v.data, v.offsets = data[:0], []uint32{0} // compact the texts in place, dropping their length prefixes
		for len(data) > 0 && len(v.offsets) <= count {
			end := 4 + binary.LittleEndian.Uint32(data)
			v.data, data = append(v.data, data[4:end]...), data[end:]
			v.offsets = append(v.offsets, uint32(len(v.data)))
		}
	case encoding == format.Plain:
		v.data = data
	case encoding == format.ByteStreamSplit && v.width > 0:
		v.data, err = new(bytestreamsplit.Encoding).DecodeFixedLenByteArray(nil, data, v.width)
	case encoding == format.DeltaBinaryPacked && kind == format.Int32:
		v.data, err = binary.Append(nil, binary.LittleEndian, deltas(&data, count, new(delta.BinaryPackedEncoding).DecodeInt32))
	case encoding == format.DeltaBinaryPacked && kind == format.Int64:
		v.data, err = binary.Append(nil, binary.LittleEndian, deltas(&data, count, new(delta.BinaryPackedEncoding).DecodeInt64))
	case encoding == format.DeltaLengthByteArray || encoding == format.DeltaByteArray:
		return c.decodeTexts(encoding, data, count)
	default:
		return v, fmt.Errorf("the Parquet column %q has the encoding %v, which is not read", c.path.Name(), encoding)
	}
	if err != nil {
		return v, errDamaged
	}
	return v, nil
}

// decodeTexts reads a list of lengths and then the texts. With DeltaByteArray, each text
// shares a prefix with the one before, so together they may be much longer than the page.
func (c *column) decodeTexts(encoding format.Encoding, data []byte, count int) (v values, err error) {
	shared := make([]int32, count) // the prefixes' lengths
	if encoding == format.DeltaByteArray {
		shared = deltas(&data, count, new(delta.BinaryPackedEncoding).DecodeInt32)
	}
	var last []byte
	v.offsets = []uint32{0}
	for i, length := range deltas(&data, count, new(delta.BinaryPackedEncoding).DecodeInt32) {
		if err := c.charge(int64(shared[i]) + int64(length)); err != nil {
			return v, err
		}
		v.data, data = append(append(v.data, last[:shared[i]]...), data[:length]...), data[length:]
		v.offsets, last = append(v.offsets, uint32(len(v.data))), slices.Clip(v.data[v.offsets[i]:])
	}
	return v, nil
}

// varint consumes a number from data. If there is none it panics, for recoverAsDamaged.
func varint(data *[]byte) uint64 {
	x, n := binary.Uvarint(*data)
	if n <= 0 {
		panic(errDamaged)
	}
	*data = (*data)[n:]
	return x
}

// runs decodes the prefix of run-length encoded data that holds count values. It
// fails if that holds many more, since a few bytes can describe a run of any length.
func runs[T byte | int32](data []byte, width, count int, decode func(*rle.Encoding, []T, []byte) ([]T, error)) ([]T, error) {
	const padding = 1 << 10 // of the last run, which writers fill to at most 512 values
	rest, total := data, uint64(0)
	for len(rest) > 0 && total < uint64(count) {
		header := varint(&rest)
		n, size := header>>1, uint64(width+7)/8
		if n > uint64(count+padding) {
			return nil, errDamaged
		}
		if header&1 == 1 { // a bit-packed run, in groups of eight
			n, size = 8*n, n*uint64(width)
		} else if n == 0 {
			return nil, errDamaged
		}
		total, rest = total+n, rest[size:len(rest):len(rest)]
	}
	if total > uint64(count+padding) || width > 32 {
		return nil, errDamaged
	}
	numbers, err := decode(&rle.Encoding{BitWidth: width}, []T{}, data[:len(data)-len(rest)])
	if err != nil {
		return nil, errDamaged
	}
	return numbers, nil
}

// deltas consumes and decodes at most count delta-encoded numbers from data.
func deltas[T int32 | int64](data *[]byte, count int, decode func([]T, []byte) ([]T, error)) []T {
	all := *data
	blockSize, parts, total := varint(data), varint(data), varint(data)
	if varint(data); total > uint64(count) || blockSize > 1<<16 || parts == 0 || blockSize < parts {
		panic(errDamaged)
	}
	for done := uint64(1); done < total; { // the first is in the header
		varint(data)
		widths := (*data)[:parts]
		*data = (*data)[parts:]
		for i := 0; i < len(widths) && done < total; i++ {
			if widths[i] > byte(8*binary.Size(T(0))) {
				panic(errDamaged)
			}
			done, *data = done+blockSize/parts, (*data)[min(blockSize/parts*uint64(widths[i])/8, uint64(len(*data))):]
		}
	}
	numbers, err := decode(nil, all[:len(all)-len(*data)])
	if err != nil {
		panic(errDamaged)
	}
	return numbers
}
