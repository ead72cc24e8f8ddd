package datafile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/spill"
)

// sortMemory is how many bytes of rows are sorted at a time.
const sortMemory = 8 << 20

// sorted yields the rows of a pass by time. It returns the rejections first,
// while it reads the pass.
type sorted struct {
	pass     *pass // nil once it has been read
	reversed bool  // of equal times, the last in the file is the oldest
	sorter   *spill.Sorter
	progress *source.Bar

	added, yielded int64
	item           []byte

	// A stored row has the index of its list of names, so that sorted rows share those lists again.
	names   [][]string
	numbers map[string]int
	last    []string
	number  int // the number of last
}

func newSorted(p *pass, reversed bool, progress *source.Bar) *sorted {
	return &sorted{pass: p, reversed: reversed, sorter: spill.NewSorter(sortMemory), progress: progress, numbers: make(map[string]int)}
}

func (s *sorted) next() (Row, error) {
	for s.pass != nil {
		var row Row
		err := s.pass.next(&row)
		if err == nil {
			err = s.add(row)
		}
		if errors.Is(err, io.EOF) {
			s.pass = nil
		} else if err != nil {
			return row, err
		}
	}
	item, err := s.sorter.Next()
	if err != nil {
		return Row{}, err
	}
	if s.yielded++; s.yielded%256 == 0 {
		s.progress.Show("in time order", s.yielded, s.added)
	}
	return s.restore(item), nil
}

// add stores a row's time, rank among equal times, line, label, index in names and values in 8
// bytes each, and then its key. With its sign flipped, a big-endian time sorts as its bytes do.
func (s *sorted) add(row Row) error {
	s.added++
	rank := uint64(s.added)
	if s.reversed {
		rank = -rank
	}
	b := s.item[:0]
	for _, word := range []uint64{uint64(row.Time ^ math.MinInt64), rank, uint64(row.Line), math.Float64bits(row.Label), uint64(s.numberOf(row.Names))} {
		b = binary.BigEndian.AppendUint64(b, word)
	}
	for _, x := range row.Values {
		b = binary.BigEndian.AppendUint64(b, math.Float64bits(x))
	}
	b = append(b, row.Key...)
	s.item = b
	return s.sorter.Add(s.item)
}

func (s *sorted) restore(item []byte) (row Row) {
	word := func(i int) uint64 { return binary.BigEndian.Uint64(item[8*i:]) }
	row.Time, row.Timed = int64(word(0))^math.MinInt64, true
	row.Line, row.Label, row.Names = int(word(2)), math.Float64frombits(word(3)), s.names[word(4)]
	item, row.Values = item[8*5:], make([]float64, len(row.Names))
	for i := range row.Values {
		row.Values[i] = math.Float64frombits(word(i))
	}
	row.Key = string(item[8*len(row.Values):])
	return row
}

func (s *sorted) numberOf(names []string) int {
	if len(names) == len(s.last) && &names[0] == &s.last[0] {
		return s.number
	}
	id := fmt.Sprintf("%q", names)
	number, ok := s.numbers[id]
	if !ok {
		number, s.numbers[id], s.names = len(s.names), len(s.names), append(s.names, names)
	}
	s.last, s.number = names, number
	return number
}
