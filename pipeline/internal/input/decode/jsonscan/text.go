package jsonscan

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// text reads a string. Plain ASCII, the usual case, is not copied.
func (s *Scanner) text() ([]byte, error) {
	s.at++
	rest := s.data[s.at:]
	for i, b := range rest {
		if b == '"' {
			s.at += i + 1
			return rest[:i], nil
		}
		if b == '\\' || b < ' ' || b >= utf8.RuneSelf {
			break
		}
	}
	return s.unquote()
}

// unquote resolves escapes, and replaces what is not Unicode by U+FFFD.
func (s *Scanner) unquote() ([]byte, error) {
	s.scratch = s.scratch[:0]
	for s.at < len(s.data) && s.data[s.at] >= ' ' {
		r, size := utf8.DecodeRune(s.data[s.at:])
		switch r {
		case '"':
			s.at++
			return s.doc.Keep(s.scratch), nil
		case '\\':
			if r, size = escape(s.data[s.at:]); size == 0 {
				return nil, s.unexpected("an escape sequence")
			}
		}
		s.scratch = utf8.AppendRune(s.scratch, r)
		s.at += size
	}
	return nil, s.unexpected(`a closing '"'`)
}

// escape decodes the escape sequence that starts text. Its size is 0 if invalid.
func escape(text []byte) (r rune, size int) {
	if len(text) >= 2 {
		if i := strings.IndexByte(`"\/bfnrt`, text[1]); i >= 0 {
			return rune("\"\\/\b\f\n\r\t"[i]), 2
		}
	}
	r, ok := codeUnit(text)
	if !ok {
		return 0, 0
	}
	if low, ok := codeUnit(text[6:]); ok {
		if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
			return pair, 12
		}
	}
	return r, 6
}

// codeUnit decodes \uXXXX.
func codeUnit(text []byte) (rune, bool) {
	if len(text) < 6 || text[0] != '\\' || text[1] != 'u' {
		return 0, false
	}
	unit, err := strconv.ParseUint(string(text[2:6]), 16, 16)
	return rune(unit), err == nil
}
