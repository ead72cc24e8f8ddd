// Package stored holds the format in which a window.Stream is saved, which window.proto defines.
package stored

//go:generate go run ../../../cmd/internal/protogen

import (
	"fmt"
	"math"
	"math/bits"

	"google.golang.org/protobuf/proto"
)

// A state is a zero byte, its version in one byte, and a Stream. Version 1 is a
// gob stream, which never starts with a zero.
const version = 2

// Marshal returns s in the current version.
func Marshal(s *Stream) ([]byte, error) {
	return proto.MarshalOptions{}.MarshalAppend([]byte{0, version}, s)
}

// Unmarshal reads a state of any version.
func Unmarshal(data []byte) (*Stream, error) {
	if len(data) < 2 || data[0] != 0 {
		return migrateV1(data)
	}
	if data[1] != version {
		return nil, fmt.Errorf("it has version %d, and this release reads up to %d", data[1], version)
	}
	s := new(Stream)
	return s, proto.Unmarshal(data[2:], s)
}

// Steps returns the difference between each time and the one before.
func Steps(times []int64) []int64 {
	steps, last := make([]int64, len(times)), int64(0)
	for i, t := range times {
		steps[i], last = t-last, t // an overflow cancels out in Times
	}
	return steps
}

// Times undoes Steps.
func Times(steps []int64) []int64 {
	times, last := make([]int64, len(steps)), int64(0)
	for i, step := range steps {
		last += step
		times[i] = last
	}
	return times
}

// NewFloats returns values in the shorter form. It may share their memory.
func NewFloats(values []float64) *Floats {
	size := 0
	for _, v := range values {
		size += (70 - bits.TrailingZeros64(math.Float64bits(v))&^7) / 7 // about the bytes of its varint
	}
	if size >= 8*len(values) {
		return &Floats{Plain: values}
	}
	reversed := make([]uint64, len(values))
	for i, v := range values {
		reversed[i] = bits.ReverseBytes64(math.Float64bits(v))
	}
	return &Floats{Reversed: reversed}
}

// List undoes NewFloats.
func (f *Floats) List() []float64 {
	if len(f.GetReversed()) == 0 {
		return f.GetPlain()
	}
	values := make([]float64, len(f.Reversed))
	for i, r := range f.Reversed {
		values[i] = math.Float64frombits(bits.ReverseBytes64(r))
	}
	return values
}
