package spill

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// Key orders the items of a Sorter: by Major, then by Minor.
type Key struct{ Major, Minor int64 }

func (k Key) compare(other Key) int {
	return cmp.Or(cmp.Compare(k.Major, other.Major), cmp.Compare(k.Minor, other.Minor))
}

// Sorter is an external merge sort of byte strings. Add every item, then call
// Next until it returns [io.EOF].
type Sorter struct {
	limit   int
	items   []item // not yet in a run
	data    []byte // their payloads
	store   *Buffer
	runs    []*run // sorted by their next keys while merging
	merging bool
	payload []byte
}

type item struct {
	key      Key
	from, to int
}

const (
	itemSize   = 32 // of an item in memory
	headerSize = 24 // of a key and a length in a run
)

// NewSorter returns a Sorter that sorts about limit bytes at a time in memory.
func NewSorter(limit int) *Sorter { return &Sorter{limit: limit, store: NewBuffer(limit / 4)} }

// Add stores a copy of payload.
func (s *Sorter) Add(key Key, payload []byte) error {
	s.items = append(s.items, item{key, len(s.data), len(s.data) + len(payload)})
	s.data = append(s.data, payload...)
	if len(s.data)+itemSize*len(s.items) > s.limit {
		return s.endRun()
	}
	return nil
}

// endRun sorts the items in memory and moves them to the store.
func (s *Sorter) endRun() error {
	slices.SortFunc(s.items, func(a, b item) int { return a.key.compare(b.key) })
	start := s.store.Len()
	var entry []byte
	for _, it := range s.items {
		entry = binary.LittleEndian.AppendUint64(entry[:0], uint64(it.key.Major))
		entry = binary.LittleEndian.AppendUint64(entry, uint64(it.key.Minor))
		entry = binary.LittleEndian.AppendUint64(entry, uint64(it.to-it.from))
		entry = append(entry, s.data[it.from:it.to]...)
		if _, err := s.store.Write(entry); err != nil {
			return err
		}
	}
	if len(s.items) > 0 {
		s.runs = append(s.runs, &run{in: bufio.NewReader(s.store.Section(start, s.store.Len()))})
	}
	s.items, s.data = s.items[:0], s.data[:0]
	return nil
}

// Next returns the smallest item left. Its payload is valid until the next call.
func (s *Sorter) Next() (Key, []byte, error) {
	if !s.merging {
		if err := s.startMerge(); err != nil {
			return Key{}, nil, err
		}
	}
	if len(s.runs) == 0 {
		return Key{}, nil, io.EOF
	}
	least := s.runs[0]
	key := least.key
	s.payload = slices.Grow(s.payload[:0], least.size)[:least.size]
	if _, err := io.ReadFull(least.in, s.payload); err != nil {
		return Key{}, nil, fmt.Errorf("reading a temporary file: %w", err)
	}
	switch err := least.advance(); {
	case errors.Is(err, io.EOF):
		s.runs = s.runs[1:]
	case err != nil:
		return Key{}, nil, err
	default:
		later, _ := slices.BinarySearchFunc(s.runs[1:], least, byKey)
		copy(s.runs, s.runs[1:1+later])
		s.runs[later] = least
	}
	return key, s.payload, nil
}

func (s *Sorter) startMerge() error {
	if err := s.endRun(); err != nil {
		return err
	}
	s.merging, s.items, s.data = true, nil, nil
	for _, r := range s.runs {
		if err := r.advance(); err != nil {
			return err
		}
	}
	slices.SortFunc(s.runs, byKey)
	return nil
}

// Close discards the items.
func (s *Sorter) Close() error { return s.store.Close() }

// run is a sorted section of the store. The header of its next item has been read.
type run struct {
	in     *bufio.Reader
	header [headerSize]byte
	key    Key
	size   int
}

func byKey(a, b *run) int { return a.key.compare(b.key) }

func (r *run) advance() error {
	if _, err := io.ReadFull(r.in, r.header[:]); err != nil {
		return fmt.Errorf("reading a temporary file: %w", err)
	}
	word := func(i int) int64 { return int64(binary.LittleEndian.Uint64(r.header[8*i:])) }
	r.key, r.size = Key{word(0), word(1)}, int(word(2))
	return nil
}
