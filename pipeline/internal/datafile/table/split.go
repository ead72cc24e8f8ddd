package table

import "bytes"

// spaces is the separator that stands for any run of spaces and tabs.
const spaces = ' '

// maxCells bounds a row, whose cells take more memory than their text. The
// last cell of a longer row holds all the rest.
const maxCells = 1 << 16

// splitter cuts lines into cells by RFC 4180, but takes as plain text any
// quote that the RFC forbids. It reuses its memory for the next line.
type splitter struct {
	separator byte
	cells     [][]byte
	unescaped []byte
	stray     bool // in the last line, a cell's opening quote was taken as text
}

// split returns the trimmed cells of line. If a cell's opening quote has no
// partner, unclosed is set: the cell may go on in the next line.
func (s *splitter) split(line []byte) (cells [][]byte, unclosed bool) {
	s.cells, s.unescaped, s.stray = s.cells[:0], s.unescaped[:0], false
	if s.separator == spaces {
		line = trim(line)
	}
	for {
		line = s.skipPadding(line)
		var cell []byte
		end := -1
		if len(line) > 0 && line[0] == '"' {
			var open bool
			cell, end, open = s.quoted(line)
			unclosed, s.stray = unclosed || open, s.stray || end < 0
		}
		if end < 0 {
			end = s.cellEnd(line)
			cell = line[:end]
		}
		s.cells = append(s.cells, trim(cell))
		if end == len(line) || len(s.cells) > maxCells {
			return s.cells, unclosed
		}
		line = line[end+1:]
	}
}

func (s *splitter) skipPadding(b []byte) []byte {
	for len(b) > 0 && b[0] <= ' ' && (b[0] != s.separator || s.separator == spaces) {
		b = b[1:]
	}
	return b
}

func (s *splitter) cellEnd(b []byte) int {
	if len(s.cells) == maxCells {
		return len(b)
	}
	if s.separator != spaces {
		if i := bytes.IndexByte(b, s.separator); i >= 0 {
			return i
		}
		return len(b)
	}
	for i, c := range b {
		if c <= ' ' && !isHalfOfDay(b, i) {
			return i
		}
	}
	return len(b)
}

// isHalfOfDay reports whether the space at b[i] is the one in "10:30 PM".
func isHalfOfDay(b []byte, i int) bool {
	rest := b[i:]
	return len(rest) >= 3 && (string(rest[:3]) == " AM" || string(rest[:3]) == " PM") &&
		(len(rest) == 3 || rest[3] <= ' ') && bytes.IndexByte(b[:i], ':') > 0
}

// quoted reads the quoted cell that starts b, and returns the index of the
// separator after it. That is -1 if the quote is not closed just before one.
func (s *splitter) quoted(b []byte) (cell []byte, end int, open bool) {
	escapes := false
	for end = 1; ; end++ {
		i := bytes.IndexByte(b[end:], '"')
		if i < 0 {
			return nil, -1, true
		}
		if end += i + 1; end == len(b) || b[end] != '"' {
			break
		}
		escapes = true
	}
	cell = b[1 : end-1]
	if s.separator != spaces {
		end = len(b) - len(s.skipPadding(b[end:]))
	}
	if end < len(b) && b[end] != s.separator && (s.separator != spaces || b[end] > ' ') {
		return nil, -1, false
	}
	if escapes {
		cell = s.unescape(cell)
	}
	return cell, end, false
}

func (s *splitter) unescape(cell []byte) []byte {
	from := len(s.unescaped)
	for i := 0; i < len(cell); i++ {
		s.unescaped = append(s.unescaped, cell[i])
		if cell[i] == '"' {
			i++
		}
	}
	return s.unescaped[from:]
}

// trim drops spaces and control codes from both ends.
func trim(b []byte) []byte {
	for len(b) > 0 && b[0] <= ' ' {
		b = b[1:]
	}
	for len(b) > 0 && b[len(b)-1] <= ' ' {
		b = b[:len(b)-1]
	}
	return b
}
