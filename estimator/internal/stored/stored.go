// Package stored holds the format in which estimators are saved, which estimator.proto defines.
package stored

//go:generate go run ../../../cmd/internal/protogen

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"
)

// A state is a zero byte, its version and its kind in one byte each, and the
// message. Version 1 is a gob stream, which never starts with a zero.
const (
	version                    = 2
	slidingKind, recursiveKind = 's', 'r'
)

// Marshal returns s in the current version.
func (s *Sliding) Marshal() ([]byte, error) { return marshal(slidingKind, s) }

// Marshal returns r in the current version.
func (r *Recursive) Marshal() ([]byte, error) { return marshal(recursiveKind, r) }

// Unmarshal reads a state of any version.
func (s *Sliding) Unmarshal(data []byte) error { return unmarshal(data, slidingKind, s, s.migrateV1) }

// Unmarshal reads a state of any version.
func (r *Recursive) Unmarshal(data []byte) error {
	return unmarshal(data, recursiveKind, r, r.migrateV1)
}

func marshal(kind byte, m proto.Message) ([]byte, error) {
	return proto.MarshalOptions{}.MarshalAppend([]byte{0, version, kind}, m)
}

func unmarshal(data []byte, kind byte, m proto.Message, migrateV1 func([]byte) error) error {
	switch {
	case len(data) < 3 || data[0] != 0:
		return migrateV1(data)
	case data[1] != version:
		return fmt.Errorf("it has version %d, and this release reads up to %d", data[1], version)
	case data[2] != kind:
		return errOtherKind
	}
	return proto.Unmarshal(data[3:], m)
}

var errOtherKind = errors.New("it is that of another kind of estimator")
