// Package parquet reads the rows of a Parquet file as fields, with one page of
// each column in memory.
//
// The library parquet-go decodes the metadata and the values. Its own reader is not used,
// since it allocates whatever sizes and counts a file claims, so that one damaged byte
// can exhaust the memory. Here each size and count is checked first.
package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

const (
	// Magic starts and ends a Parquet file.
	Magic = "PAR1"
	// encryptedMagic takes the place of Magic if the metadata is encrypted.
	encryptedMagic = "PARE"
	// HeadSize is how many bytes [Starts] needs.
	HeadSize = 8
)

// Starts reports whether head is the start of a Parquet file, and not of a table whose
// first column is called PAR1 or PARENT. After the magic comes a Thrift structure, or the
// four-byte length of an encrypted one.
func Starts(head string) bool {
	return (strings.HasPrefix(head, Magic) || strings.HasPrefix(head, encryptedMagic)) && strings.ContainsAny(head, "\x15\x1c\x00")
}

// A file may expand to memoryFactor times the limit on a record, or times its own
// size if that is more. Measured values seldom compress to less than a tenth.
const memoryFactor = 8

// valuesPerByte bounds the values that a file may hold for each of its bytes. A file with
// a time and a hundred constant columns has about twenty.
const valuesPerByte = 64

// ErrNoRows is the error for a valid file that is empty, as a part of a data set may be.
var ErrNoRows = errors.New("the Parquet file has no rows")

var (
	errEncrypted = errors.New("the Parquet file is encrypted; decrypt it with the program that wrote it")
	errDamaged   = errors.New("the Parquet file is damaged or cut short; copy or download it again")
	errExpands   = errors.New("the Parquet file expands to far more than its size; raise limits.record_bytes if that is meant")
)

// Reader reads one file.
type Reader struct {
	// Skipped names the columns that hold lists or maps, which are not read.
	Skipped []string

	file       *io.SectionReader
	limit      int64
	groups     []format.RowGroup // those still to come
	rows       int64             // left in the current group
	memoryLeft int64             // bytes that the columns' pages may still take
	columns    []*column
	doc        *field.Document
	zstd       *zstd.Decoder // without a stream it starts no goroutine, and needs no closing
}

// NewReader reads the file's metadata. The limit is limits.record_bytes.
func NewReader(file *io.SectionReader, limit int64) (r *Reader, err error) {
	defer recoverAsDamaged(&err)
	meta, err := readMetadata(file, limit)
	if err != nil {
		return nil, err
	}
	groups := slices.DeleteFunc(meta.RowGroups, func(g format.RowGroup) bool { return g.NumRows == 0 })
	if len(groups) == 0 && meta.NumRows == 0 {
		return nil, ErrNoRows
	} else if len(groups) == 0 {
		return nil, errDamaged
	}
	r = &Reader{file: file, limit: limit, groups: groups, doc: field.NewDocument(field.Limits{}, nil)}
	r.zstd, _ = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
	leaves, err := r.addColumns(meta.Schema)
	if err != nil {
		return nil, err
	}
	left := max(limit/8, valuesPerByte*file.Size()) / int64(len(r.columns))
	for _, group := range r.groups {
		if len(group.Columns) != leaves || group.NumRows < 0 {
			return nil, errDamaged
		}
		if left -= group.NumRows; left < 0 {
			return nil, errExpands
		}
	}
	for _, c := range r.columns {
		if groups[0].Columns[c.leaf].CryptoMetadata.Value != nil {
			return nil, fmt.Errorf("column %q of %w", c.path.Name(), errEncrypted)
		}
	}
	return r, nil
}

// readMetadata decodes the footer, which is followed by its length and the magic.
func readMetadata(file *io.SectionReader, limit int64) (meta format.FileMetaData, err error) {
	var tail [8]byte
	_, err = file.ReadAt(tail[:], max(file.Size()-8, 0))
	size, magic := int64(binary.LittleEndian.Uint32(tail[:])), string(tail[4:])
	switch {
	case magic == encryptedMagic:
		return meta, errEncrypted
	case err != nil || magic != Magic || size > file.Size()-8:
		return meta, errDamaged
	case size > limit:
		return meta, fmt.Errorf("the Parquet file has %d bytes of metadata; raise limits.record_bytes if that is meant", size)
	}
	footer := make([]byte, size)
	if _, err := file.ReadAt(footer, file.Size()-8-size); err != nil {
		return meta, err
	}
	if _, err := unmarshal(footer, &meta); err != nil || len(meta.Schema) == 0 {
		return meta, errDamaged
	}
	return meta, nil
}

// addColumns walks the schema, which lists each group before its members, and
// returns the number of its leaves.
func (r *Reader) addColumns(schema []format.SchemaElement) (leaves int, err error) {
	type group struct {
		path     *field.Path
		members  int32 // still to come
		optional int   // levels at which a value may be absent
		repeated bool
	}
	open := []group{{path: r.doc.Reset(), members: schema[0].NumChildren.V}}
	for i := 1; i < len(schema); i++ {
		for len(open) > 0 && open[len(open)-1].members <= 0 {
			open = open[:len(open)-1]
		}
		if len(open) == 0 || len(open[len(open)-1].path.Name())+len(schema[i].Name) > field.MaxName || len(open) > 100 {
			return 0, errDamaged
		}
		element, parent := &schema[i], &open[len(open)-1]
		parent.members--
		g := group{parent.path.Member(strings.ToValidUTF8(element.Name, "\uFFFD")), element.NumChildren.V, parent.optional, parent.repeated}
		switch element.RepetitionType.V {
		case format.Optional:
			g.optional++
		case format.Repeated:
			if g.repeated = true; !parent.repeated {
				r.Skipped = append(r.Skipped, open[min(1, len(open)-1)].path.Name())
			}
		}
		switch {
		case g.members > 0:
			open = append(open, g)
			continue
		case !g.repeated:
			r.columns = append(r.columns, &column{reader: r, leaf: leaves, path: g.path, definedLevel: byte(g.optional), element: element, logicalType: logicalTypeOf(element)})
		}
		leaves++
	}
	if len(r.columns) == 0 {
		return 0, errors.New("the Parquet file has no column of single values")
	}
	return leaves, nil
}

// Next returns the fields of the next Parquet row, valid until the next call, or
// [io.EOF].
func (r *Reader) Next() (fields []field.Field, err error) {
	defer recoverAsDamaged(&err)
	for r.rows == 0 {
		if len(r.groups) == 0 {
			return nil, io.EOF
		}
		group := &r.groups[0]
		r.groups, r.rows, r.memoryLeft = r.groups[1:], group.NumRows, memoryFactor*max(r.limit, r.file.Size())
		for _, c := range r.columns {
			c.start(&group.Columns[c.leaf].MetaData)
		}
	}
	r.rows--
	r.doc.Reset()
	for _, c := range r.columns {
		if err := c.next(r.doc); err != nil {
			return nil, err
		}
	}
	return r.doc.Fields, nil
}

// recoverAsDamaged turns a panic into an error. The library's decoders index past the end
// of a damaged page, as this package does if a page has fewer values than it claims.
func recoverAsDamaged(err *error) {
	if recover() != nil {
		*err = errDamaged
	}
}
