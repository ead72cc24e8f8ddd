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
	payload        []byte
	key            string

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
		row, err := s.pass.next()
		if err == nil {
			err = s.add(row)
		}
		if errors.Is(err, io.EOF) {
			s.pass = nil
		} else if err != nil {
			return row, err
		}
	}
	key, payload, err := s.sorter.Next()
	if err != nil {
		return Row{}, err
	}
	if s.yielded++; s.yielded%256 == 0 {
		s.progress.Show("in time order", s.yielded, s.added)
	}
	return s.restore(key.Major, payload), nil
}

// add stores a row's line, label, index in names and values in 8 bytes each, and then its key.
func (s *sorted) add(row Row) error {
	b := binary.LittleEndian.AppendUint64(s.payload[:0], uint64(row.Line))
	b = binary.LittleEndian.AppendUint64(b, math.Float64bits(row.Label))
	b = binary.LittleEndian.AppendUint64(b, uint64(s.numberOf(row.Names)))
	for _, x := range row.Values {
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(x))
	}
	b = append(b, row.Key...)
	s.payload = b
	s.added++
	key := spill.Key{Major: row.Time, Minor: s.added}
	if s.reversed {
		key.Minor = -s.added
	}
	return s.sorter.Add(key, s.payload)
}

func (s *sorted) restore(time int64, payload []byte) (row Row) {
	word := func() uint64 {
		w := binary.LittleEndian.Uint64(payload)
		payload = payload[8:]
		return w
	}
	row.Time, row.Timed = time, true
	row.Line, row.Label, row.Names = int(word()), math.Float64frombits(word()), s.names[word()]
	row.Values = make([]float64, len(row.Names))
	for i := range row.Values {
		row.Values[i] = math.Float64frombits(word())
	}
	if s.key != string(payload) {
		s.key = string(payload)
	}
	row.Key = s.key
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
