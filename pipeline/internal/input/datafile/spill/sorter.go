package spill

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// Sorter is an external merge sort of byte strings, in the order of [bytes.Compare].
// Add every item, then call Next until it returns [io.EOF].
type Sorter struct {
	limit   int
	items   [][2]int // where those that are not yet in a run start and end in data
	data    []byte
	store   *Buffer
	runs    []run  // sorted by their first items
	current []byte // what Next last returned
}

// run is what is left of a sorted section of the store, where each item follows its length.
type run struct {
	first []byte
	rest  *bufio.Reader
}

// NewSorter returns a Sorter that sorts about limit bytes at a time in memory.
func NewSorter(limit int) *Sorter { return &Sorter{limit: limit, store: NewBuffer(limit / 4)} }

// Add stores a copy of item.
func (s *Sorter) Add(item []byte) error {
	const itemSize = 16
	s.items, s.data = append(s.items, [2]int{len(s.data), len(s.data) + len(item)}), append(s.data, item...)
	if len(s.data)+itemSize*len(s.items) > s.limit {
		return s.endRun()
	}
	return nil
}

// endRun sorts the items in memory and moves them to the store.
func (s *Sorter) endRun() error {
	slices.SortFunc(s.items, func(a, b [2]int) int { return bytes.Compare(s.data[a[0]:a[1]], s.data[b[0]:b[1]]) })
	start, out := s.store.Len(), bufio.NewWriterSize(s.store, 64<<10)
	for _, item := range s.items {
		entry := binary.AppendUvarint(out.AvailableBuffer(), uint64(item[1]-item[0]))
		_, _ = out.Write(append(entry, s.data[item[0]:item[1]]...)) // Flush returns any error
	}
	if err := out.Flush(); err != nil {
		return err
	}
	s.items, s.data = s.items[:0], s.data[:0]
	return s.advance(run{rest: bufio.NewReader(s.store.Section(start, s.store.Len()))})
}

// advance reads a run's next item, if there is one, and puts the run in its place in runs.
func (s *Sorter) advance(r run) error {
	length, err := binary.ReadUvarint(r.rest)
	if errors.Is(err, io.EOF) {
		return nil
	} else if err == nil {
		r.first = slices.Grow(r.first[:0], int(length))[:length]
		_, err = io.ReadFull(r.rest, r.first)
	}
	if err != nil {
		return fmt.Errorf("reading a temporary file: %w", err)
	}
	at, _ := slices.BinarySearchFunc(s.runs, r, func(a, b run) int { return bytes.Compare(a.first, b.first) })
	s.runs = slices.Insert(s.runs, at, r)
	return nil
}

// Next returns the smallest item left, which is valid until the next call.
func (s *Sorter) Next() ([]byte, error) {
	if s.items != nil { // this is the first call
		if err := s.endRun(); err != nil {
			return nil, err
		}
		s.items, s.data = nil, nil
	}
	if len(s.runs) == 0 {
		return nil, io.EOF
	}
	least := s.runs[0]
	s.runs, s.current = slices.Delete(s.runs, 0, 1), append(s.current[:0], least.first...)
	return s.current, s.advance(least)
}

// Close discards the items.
func (s *Sorter) Close() error { return s.store.Close() }
