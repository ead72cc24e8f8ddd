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
	items   [][]byte // not yet in a run
	data    []byte   // holds those items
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
func NewSorter(limit int) *Sorter {
	return &Sorter{limit: limit, data: make([]byte, 0, limit), store: NewBuffer(limit / 4)}
}

// Add stores a copy of item.
func (s *Sorter) Add(item []byte) error {
	const sliceSize = 24
	s.data = append(s.data, item...)
	s.items = append(s.items, s.data[len(s.data)-len(item):])
	if len(s.data)+sliceSize*len(s.items) > s.limit {
		return s.endRun()
	}
	return nil
}

// endRun sorts the items in memory and moves them to the store.
func (s *Sorter) endRun() error {
	slices.SortFunc(s.items, bytes.Compare)
	start, out := s.store.Len(), bufio.NewWriterSize(s.store, 64<<10)
	for _, item := range s.items {
		entry := binary.AppendUvarint(out.AvailableBuffer(), uint64(len(item)))
		_, _ = out.Write(append(entry, item...)) // Flush returns any error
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
	if s.data != nil { // this is the first call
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
