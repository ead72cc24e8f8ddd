package parquet

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/format"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// column steps through the values of one leaf of the schema.
type column struct {
	reader       *Reader
	leaf         int
	path         *field.Path
	element      *format.SchemaElement
	logicalType  logicalType
	definedLevel byte // the definition level of a value that is not null

	codec      format.CompressionCodec
	at         int64 // where the next page starts
	dictionary values
	charged    int64 // bytes that the current page has taken from the reader's memoryLeft

	// What is left of the current page.
	left    int
	levels  []byte
	indexes []int32 // into the dictionary; nil if the page holds its own values
	values  values
	used    int
}

func (c *column) start(chunk *format.ColumnMetaData) {
	c.codec, c.at = chunk.Codec, chunk.DataPageOffset
	if offset := chunk.DictionaryPageOffset; offset > 0 && (offset < c.at || c.at == 0) {
		c.at = offset
	}
	c.dictionary, c.charged, c.left = values{}, 0, 0
}

// next adds the column's next value to doc.
func (c *column) next(doc *field.Document) error {
	for c.left == 0 {
		if err := c.readPage(); err != nil {
			return err
		}
	}
	c.left--
	if c.definedLevel > 0 {
		level := c.levels[0]
		if c.levels = c.levels[1:]; level != c.definedLevel {
			c.addNull(doc)
			return nil
		}
	}
	if c.indexes != nil {
		c.add(doc, c.dictionary.at(int(c.indexes[c.used])))
	} else {
		c.add(doc, c.values.at(c.used))
	}
	c.used++
	return nil
}

// charge counts bytes for the current page against the reader's memory budget.
func (c *column) charge(bytes int64) error {
	if bytes < 0 {
		return errDamaged
	}
	c.charged += bytes
	if c.reader.memoryLeft -= bytes; c.reader.memoryLeft < 0 {
		return errExpands
	}
	return nil
}

func (c *column) readHeader() (h format.PageHeader, err error) {
	// A header has a few dozen bytes, unless its statistics are of long texts.
	for _, size := range []int{256, 1 << 16} {
		data := make([]byte, size)
		n, _ := c.reader.file.ReadAt(data, c.at) // a read error shows as a truncated header
		if n, err = unmarshal(data[:n], &h); err == nil {
			c.at += int64(n)
			return h, nil
		}
	}
	return h, errDamaged
}

func (c *column) readPage() error {
	c.reader.memoryLeft, c.charged = c.reader.memoryLeft+c.charged, 0
	h, err := c.readHeader()
	if err != nil {
		return err
	}
	v1, v2, dictionary := h.DataPageHeader.V, h.DataPageHeaderV2.V, h.DictionaryPageHeader.V
	count := int(cmp.Or(v1.NumValues, v2.NumValues, dictionary.NumValues))
	// Besides its data, each value takes 5 bytes: a level, and an index or a text's offset.
	if err := cmp.Or(c.charge(int64(max(h.UncompressedPageSize, h.CompressedPageSize))), c.charge(int64(count)*5)); err != nil {
		return err
	}
	data := make([]byte, h.CompressedPageSize)
	if n, _ := c.reader.file.ReadAt(data, c.at); n < len(data) {
		return errDamaged
	}
	c.at += int64(len(data))

	var levels []byte
	size, codec, encoding := int(h.UncompressedPageSize), c.codec, v1.Encoding
	if h.Type == format.DataPageV2 { // whose levels are not compressed
		levels, data = data[v2.RepetitionLevelsByteLength:][:v2.DefinitionLevelsByteLength], data[v2.RepetitionLevelsByteLength+v2.DefinitionLevelsByteLength:]
		size, encoding = size-len(levels)-int(v2.RepetitionLevelsByteLength), v2.Encoding
		if v2.IsCompressed.Valid && !v2.IsCompressed.V {
			codec = format.Uncompressed
		}
	}
	if data, err = c.reader.decompress(codec, data, size); err != nil {
		return err
	}
	switch {
	case h.Type == format.DictionaryPage && c.dictionary.data == nil:
		c.dictionary, err = c.decode(format.Plain, data, count)
		c.charged = 0 // the dictionary is kept for the whole row group
		return err
	case h.Type != format.DataPage && h.Type != format.DataPageV2:
		return errDamaged
	case h.Type == format.DataPage && c.definedLevel > 0:
		end := 4 + binary.LittleEndian.Uint32(data)
		levels, data = data[4:end], data[end:]
	}
	return c.decodePage(encoding, levels, data, count)
}

func (c *column) decodePage(encoding format.Encoding, levels, data []byte, count int) (err error) {
	c.left, c.used, c.indexes, c.values = count, 0, nil, values{}
	if c.definedLevel > 0 {
		if c.levels, err = runs(levels, bits.Len8(c.definedLevel), count, (*rle.Encoding).DecodeLevels); err != nil {
			return err
		}
	}
	switch {
	case c.definedLevel > 0 && !slices.Contains(c.levels[:count], c.definedLevel): // all are null
	case encoding == format.RLEDictionary || encoding == format.PlainDictionary: //nolint:staticcheck // older files have it
		c.indexes, err = runs(data[1:], int(data[0]), count, (*rle.Encoding).DecodeInt32)
	default:
		c.values, err = c.decode(encoding, data, count)
	}
	return err
}
