package parquet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

const limit = 16 << 20

// page is a page of doubles, whose header may give a false count or size.
type page struct {
	data         []byte
	values, size int32
}

// write returns a file of one column, with the same page many times over.
func write(t *testing.T, p page, pages int, repetition format.FieldRepetitionType) []byte {
	encoder, _ := zstd.NewWriter(nil)
	data := encoder.EncodeAll(p.data, nil)
	marshal := func(v any) []byte {
		b, err := thrift.Marshal(new(thrift.CompactProtocol), v)
		if err != nil {
			t.Fatal(err)
		}
		return b
	}
	header := marshal(&format.PageHeader{
		UncompressedPageSize: p.size, CompressedPageSize: int32(len(data)), DataPageHeader: thrift.New(format.DataPageHeader{NumValues: p.values}),
	})
	footer := marshal(&format.FileMetaData{
		Schema: []format.SchemaElement{
			{NumChildren: thrift.New[int32](1)}, {Name: "x", Type: thrift.New(format.Double), RepetitionType: thrift.New(repetition)},
		},
		RowGroups: []format.RowGroup{{
			NumRows: int64(p.values) * int64(pages),
			Columns: []format.ColumnChunk{{MetaData: format.ColumnMetaData{Type: format.Double, Codec: format.Zstd, DataPageOffset: 4}}},
		}},
	})
	file := append([]byte(Magic), bytes.Repeat(append(header, data...), pages)...)
	return append(binary.LittleEndian.AppendUint32(append(file, footer...), uint32(len(footer))), Magic...)
}

// read calls each for every row, and returns their number.
func read(file []byte, limit int64, each func(row int)) (rows int, err error) {
	r, err := NewReader(io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file))), limit)
	for err == nil {
		if _, err = r.Next(); err == nil {
			each(rows)
			rows++
		}
	}
	return rows, err
}

func TestFilesThatExpandAreRefusedEarly(t *testing.T) {
	zeros := make([]byte, 8<<20)
	for name, c := range map[string]struct {
		file []byte
		want error
	}{
		"a hundred million rows":       {write(t, page{zeros, 1 << 20, 8 << 20}, 100, format.Required), errExpands},
		"a page of a gigabyte":         {write(t, page{zeros, 100, 1 << 30}, 1, format.Required), errExpands},
		"a page larger than it says":   {write(t, page{zeros, 100, 800}, 1, format.Required), errDamaged},
		"a run longer than its page":   {write(t, page{[]byte("\x06\x00\x00\x00\xfe\xff\xff\xff\x0f\x00"), 100, 10}, 1, format.Optional), errDamaged},
		"a list of two billion things": {[]byte("PAR1\x15\x02\x19\xfc\xff\xff\xff\xff\x07\x09\x00\x00\x00PAR1"), errDamaged},
		"cut short":                    {write(t, page{zeros[:8], 1, 8}, 1, format.Required)[:40], errDamaged},
	} {
		before := allocated()
		rows, err := read(c.file, limit, func(int) {})
		if allocated := allocated() - before; rows > 0 || !errors.Is(err, c.want) || allocated > 4<<20 {
			t.Errorf("%s: %d rows, %d bytes allocated, %v", name, rows, allocated, err)
		}
	}
}

func TestAFileIsEmptyOnlyIfItsCountsAgree(t *testing.T) {
	schema := []format.SchemaElement{{NumChildren: thrift.New[int32](1)}, {Name: "x", Type: thrift.New(format.Double)}}
	for name, c := range map[string]struct {
		meta format.FileMetaData
		want error
	}{
		"a group without columns": {format.FileMetaData{Schema: schema, RowGroups: []format.RowGroup{{}}}, ErrNoRows},
		"rows, but no group":      {format.FileMetaData{Schema: schema, NumRows: 5}, errDamaged},
		"rows without columns":    {format.FileMetaData{Schema: schema, RowGroups: []format.RowGroup{{NumRows: 5}}}, errDamaged},
	} {
		footer, err := thrift.Marshal(new(thrift.CompactProtocol), &c.meta)
		if err != nil {
			t.Fatal(err)
		}
		file := append(binary.LittleEndian.AppendUint32(append([]byte(Magic), footer...), uint32(len(footer))), Magic...)
		if _, err := read(file, limit, func(int) {}); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestMemoryDoesNotGrowWithLength(t *testing.T) {
	const values = 20_000
	random := rand.New(rand.NewPCG(1, 2))
	p := page{values: values, size: 8 * values}
	for range values {
		p.data = binary.LittleEndian.AppendUint64(p.data, math.Float64bits(random.NormFloat64()))
	}
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the second collection empties the encoder's pools
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	var held [2]int64
	for i, pages := range []int{5, 50} {
		file := write(t, p, pages, format.Required)
		before := heap()
		rows, err := read(file, limit, func(row int) {
			if row == pages*values-1 {
				held[i] = heap() - before
			}
		})
		if rows != pages*values || !errors.Is(err, io.EOF) {
			t.Fatalf("%d rows, %v", rows, err)
		}
	}
	if held[0] < int64(p.size) || held[1] > held[0]+int64(p.size) {
		t.Errorf("the reader holds %d bytes, and %d of a file ten times as long", held[0], held[1])
	}
}

func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// requireBounded checks that reading any bytes allocates a bounded amount of memory.
func requireBounded(t *testing.T, file []byte) {
	before := allocated()
	_, _ = read(file, 1<<16, func(int) {})
	if bytes := allocated() - before; bytes > 200<<20 {
		t.Fatalf("%d bytes were allocated", bytes)
	}
}

func fromPyarrow(t testing.TB) (files [][]byte) {
	paths, _ := filepath.Glob("../../../../testdata/written/*.parquet")
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, data)
	}
	if len(files) == 0 {
		t.Fatal("no files")
	}
	return files
}

func TestDamagedBytesTakeLittleMemory(t *testing.T) {
	for _, file := range fromPyarrow(t) {
		for i := 0; i < len(file); i += 11 {
			file[i] ^= 0xff
			requireBounded(t, file)
			file[i] ^= 0xff
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, file := range fromPyarrow(f) {
		f.Add(file)
	}
	f.Fuzz(requireBounded)
}
