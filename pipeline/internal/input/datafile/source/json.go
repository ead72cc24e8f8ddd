package source

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
)

// Values splits a text into JSON values without parsing them: JSON Lines, indented values
// one after another, or the elements of arrays of records. A truncated value ends with
// its line, so that it does not swallow the values after it.
type Values struct {
	// InArray is set between the brackets of an array of records. At the end
	// of the text it means that the file was cut short.
	InArray bool
	// WholeArrays keeps an array of records together, as one value.
	WholeArrays bool

	text     *Text
	in       *bufio.Reader
	line     int
	previous byte
	oneLine  bool // some earlier value fitted on one line
	value    []byte
}

// NewValues reads the values in t.
func NewValues(t *Text) *Values { return &Values{text: t, in: t.in, line: 1} }

// Next returns the next value, which lasts until the next call, and the line
// on which it starts. Text that is not JSON comes back a line at a time.
func (v *Values) Next() (value []byte, line int, err error) {
	for {
		b, err := v.skipSpace()
		if err != nil {
			return nil, v.line, err
		}
		line, v.value = v.line, append(v.value[:0], b)
		switch {
		case b == ',' || b == 0x1a || b == 0x1e: // Ctrl-Z ends a DOS file; RFC 7464 starts values with 0x1e
			continue
		case b == ']' && v.InArray:
			v.InArray = false
			continue
		case b == byteOrderMark[0] && v.follows(byteOrderMark[1:]):
			_, _ = v.in.Discard(len(byteOrderMark) - 1)
			continue
		case b == '[' && !v.InArray && !v.WholeArrays && v.startsRecords():
			v.InArray = true
			continue
		case b == '{' || b == '[':
			err = v.readNested()
			v.oneLine = v.oneLine || v.line == line
		case b == '#' || b == '/' || b == '`': // a comment, or a Markdown fence
			if err := cmp.Or(v.readLine(), v.text.Wasted(len(v.value))); err != nil {
				return nil, line, err
			}
			continue
		default:
			err = v.readLine()
		}
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, line, err
		}
		return v.text.repaired(v.value), line, nil
	}
}

func (v *Values) readByte() (byte, error) {
	b, err := v.in.ReadByte()
	if b == '\r' || b == '\n' && v.previous != '\r' {
		v.line++
	}
	v.previous = b
	if len(v.value) > v.text.maxRecord {
		err = fmt.Errorf("line %d: a JSON value is longer than %d MiB; write the records as one array, or one a line", v.line, v.text.maxRecord>>20)
	}
	return b, err
}

func isSpace(b byte) bool { return b == ' ' || b == '\t' || isLineEnd(b) }

func isLineEnd(b byte) bool { return b == '\n' || b == '\r' }

// skipSpace returns the next byte that is not white space. Only a run that is too long to
// be indentation counts towards [Text.Wasted].
func (v *Values) skipSpace() (byte, error) {
	for n := 0; ; n++ {
		b, err := v.readByte()
		if err == nil && n > 64 {
			err = v.text.Wasted(0)
		}
		if err != nil || !isSpace(b) {
			return b, err
		}
	}
}

func (v *Values) follows(text string) bool {
	next, _ := v.in.Peek(len(text))
	return string(next) == text
}

// startsRecords reports whether the array just opened holds records, or none.
func (v *Values) startsRecords() bool {
	for n := 1; ; n++ {
		next, err := v.in.Peek(n)
		if err != nil {
			return false
		}
		if b := next[n-1]; !isSpace(b) {
			return b == '{' || b == '[' || b == ']'
		}
	}
}

func (v *Values) readLine() error {
	for {
		b, err := v.readByte()
		if err != nil || isLineEnd(b) {
			return err
		}
		v.value = append(v.value, b)
	}
}

// readNested reads up to the bracket that closes the value's first.
func (v *Values) readNested() error {
	last := v.value[0] // the last byte outside strings and white space
	for depth := 1; depth > 0; {
		b, err := v.readByte()
		if err != nil {
			return err
		}
		v.value = append(v.value, b)
		switch b {
		case '"':
			if closed, err := v.readString(); !closed {
				return err
			}
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; last == ',' { // a trailing comma, as in files edited by hand, is dropped
				v.value[bytes.LastIndexByte(v.value, ',')] = ' '
			}
		case '\n', '\r':
			if v.follows(string(v.value[:1])) && !v.mayNest(last, depth) {
				return nil
			}
		}
		if !isSpace(b) {
			last = b
		}
	}
	return nil
}

// mayNest reports whether a line that starts with the same bracket as the value can be
// nested in it. If not, the value is truncated and that line starts the next one.
func (v *Values) mayNest(last byte, depth int) bool {
	inObject := depth == 1 && v.value[0] == '{'
	return !v.oneLine && (last == ':' || last == '[' || last == ',' && !inObject)
}

func (v *Values) readString() (closed bool, err error) {
	for escaped := false; ; {
		b, err := v.readByte()
		if err != nil || isLineEnd(b) {
			return false, err
		}
		v.value = append(v.value, b)
		if b == '"' && !escaped {
			return true, nil
		}
		escaped = b == '\\' && !escaped
	}
}
