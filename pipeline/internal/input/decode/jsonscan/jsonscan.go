// Package jsonscan flattens JSON into fields, in one pass and, once it has seen
// a record's layout, without allocating.
//
// It reads RFC 8259 as encoding/json does, and also Python's bare NaN, Infinity
// and -Infinity.
package jsonscan

import (
	"fmt"
	"math"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// Scanner steps through the records in a text: one value, several one after
// the other as in JSON Lines, or the elements of an array of objects or arrays.
// Every error is a *record.Rejection, after which the rest cannot be read.
type Scanner struct {
	data    []byte
	at      int
	inBatch bool
	doc     *field.Document
	scratch []byte
}

// Reset starts on a new text.
func (s *Scanner) Reset(data []byte) {
	s.data, s.at, s.inBatch = data, 0, false
}

// More reports whether Next has anything left to read.
func (s *Scanner) More() bool {
	s.peek()
	return s.at < len(s.data) || s.inBatch
}

// Next reads a record into doc. The fields' texts point into the data.
func (s *Scanner) Next(doc *field.Document) error {
	s.enterBatch()
	s.doc = doc
	if err := s.value(doc.Reset(), 0); err != nil {
		return err
	}
	return s.endRecord()
}

func (s *Scanner) enterBatch() {
	if s.inBatch || s.peek() != '[' {
		return
	}
	start := s.at
	s.at++
	if s.inBatch = opens(s.peek()); !s.inBatch {
		s.at = start
	}
}

func (s *Scanner) endRecord() error {
	if !s.inBatch {
		if b := s.peek(); s.at < len(s.data) && !opens(b) {
			return s.unexpected("the end of the record")
		}
		return nil
	}
	more, err := s.separator(']')
	s.inBatch = more
	return err
}

func opens(b byte) bool { return b == '{' || b == '[' }

// startsNumber tests a bit mask, since a branch on the sign would often be mispredicted.
func startsNumber(b byte) bool { return (1<<'-'|0x3ff<<'0')>>b&uint64(1) == 1 }

// peek skips white space and returns the next byte, or 0 at the end.
func (s *Scanner) peek() byte {
	for ; s.at < len(s.data); s.at++ {
		if b := s.data[s.at]; b > ' ' || b != ' ' && b != '\n' && b != '\t' && b != '\r' {
			return b
		}
	}
	return 0
}

// skip consumes text if it comes next.
func (s *Scanner) skip(text string) bool {
	if rest := s.data[s.at:]; len(rest) < len(text) || string(rest[:len(text)]) != text {
		return false
	}
	s.at += len(text)
	return true
}

// separator consumes a comma or the closing bracket, and reports whether it was a comma.
func (s *Scanner) separator(closing byte) (more bool, err error) {
	b := s.peek()
	if b != ',' && b != closing {
		return false, s.unexpected(fmt.Sprintf("',' or '%c'", closing))
	}
	s.at++
	return b == ',', nil
}

func (s *Scanner) unexpected(wanted string) error {
	if s.at >= len(s.data) {
		return record.Reject(record.Malformed, "invalid JSON: it ends after %d bytes, where %s should follow", len(s.data), wanted)
	}
	return record.Reject(record.Malformed, "invalid JSON at byte %d: expected %s, found %.16q", s.at+1, wanted, s.data[s.at:])
}

func (s *Scanner) value(at *field.Path, depth int) error {
	b := s.peek()
	if opens(b) {
		depth++
	}
	if err := s.doc.Check(at, depth); err != nil {
		return err
	}
	switch {
	case startsNumber(b):
		return s.number(at)
	case b == '{':
		return s.object(at, depth)
	case b == '[':
		return s.array(at, depth)
	case b == '"':
		text, err := s.text()
		s.doc.Add(at, field.Text, 0, text)
		return err
	}
	return s.literal(at)
}

func (s *Scanner) literal(at *field.Path) error {
	switch {
	case s.skip("null"):
		s.doc.Add(at, field.Null, 0, nil)
	case s.skip("true"):
		s.doc.AddBool(at, true)
	case s.skip("false"):
		s.doc.AddBool(at, false)
	case s.skip("NaN"), s.skip("Infinity"), s.skip("-Infinity"):
		s.doc.Add(at, field.Number, math.NaN(), nil)
	default:
		return s.unexpected("a value")
	}
	return nil
}

func (s *Scanner) number(at *field.Path) error {
	rest := s.data[s.at:]
	x, n := literal.ScanNumber(rest)
	if n == 0 {
		return s.literal(at)
	}
	if !isStrict(rest[:n]) {
		return s.unexpected("a number with digits on both sides of its point and no leading zero")
	}
	s.doc.Add(at, field.Number, x, rest[:n])
	s.at += n
	return nil
}

// isStrict reports whether JSON allows a number that ScanNumber took: it does
// not allow -.5, 01, 1. or 1.e3.
func isStrict(number []byte) bool {
	sign := 0
	if number[0] == '-' { // the compiler emits no branch for this
		sign = 1
	}
	number = number[sign:]
	if number[0] == '.' || len(number) > 1 && number[1]-'0' <= 9 && number[0] == '0' { // in the order that is easiest to predict
		return false
	}
	for i, b := range number {
		if b == '.' {
			return i+1 < len(number) && number[i+1]-'0' <= 9
		}
	}
	return true
}

// object expects the members in the same order as last time, so that a name costs one
// comparison: no unquoting, no hashing, no joining of the path.
func (s *Scanner) object(at *field.Path, depth int) error {
	s.at++
	if s.peek() == '}' {
		s.at++
		return nil
	}
	for expected := &at.First; ; {
		expected = s.plainNumbers(expected, depth)
		s.peek()
		member := *expected
		if member == nil || !s.skip(member.Spelling) {
			var err error
			if member, err = s.member(at); err != nil {
				return err
			}
			if member.Spelling != "" {
				*expected = member
			}
		}
		if err := s.value(member, depth); err != nil {
			return err
		}
		if more, err := s.separator('}'); !more {
			return err
		}
		expected = &member.Next
	}
}

// plainNumbers is the fast path of object. It reads members while each has the expected name, a number and a
// comma, and returns what is expected next.
func (s *Scanner) plainNumbers(expected **field.Path, depth int) **field.Path {
	rest := s.data[s.at:]
	for member := *expected; member != nil; member = *expected {
		value, name := withoutSpace(rest), member.Spelling
		if len(value) <= len(name) || string(value[:len(name)]) != name {
			break
		}
		value = withoutSpace(value[len(name):])
		x, n := literal.ScanNumber(value)
		if n == 0 || n == len(value) || value[n] != ',' || value[0] == '+' || !isStrict(value[:n]) || s.doc.Check(member, depth) != nil {
			break
		}
		s.doc.Add(member, field.Number, x, value[:n])
		rest, expected = value[n+1:], &member.Next
	}
	s.at = len(s.data) - len(rest)
	return expected
}

// withoutSpace drops the one space that many writers put after a comma or a colon.
func withoutSpace(text []byte) []byte {
	if len(text) > 0 && text[0] == ' ' {
		return text[1:]
	}
	return text
}

// member reads a name and its colon.
func (s *Scanner) member(of *field.Path) (*field.Path, error) {
	start := s.at
	if s.peek() != '"' {
		return nil, s.unexpected("a name in double quotes")
	}
	key, err := s.text()
	if err != nil {
		return nil, err
	}
	if s.peek() != ':' {
		return nil, s.unexpected("':'")
	}
	s.at++
	member := of.Member(string(key))
	// The length bound keeps long runs of white space out of the cache.
	if spelling := s.data[start:s.at]; member.Spelling != string(spelling) && len(spelling) <= 6*len(key)+8 {
		member.Spelling = string(spelling)
	}
	return member, nil
}

func (s *Scanner) array(at *field.Path, depth int) error {
	s.at++
	if s.peek() == ']' {
		s.at++
		return nil
	}
	array := s.doc.Array(at, opens(s.peek()))
	for {
		if err := s.value(array.Next(), depth); err != nil {
			return err
		}
		if more, err := s.separator(']'); !more {
			array.Close()
			return err
		}
	}
}
