// Package cells splits the lines of delimited text into cells, for files and topics.
package cells

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"
	"strconv"
)

// Spaces is the separator that means any run of spaces and tabs.
const Spaces = ' '

// Splitter splits lines into cells as RFC 4180 says, but treats any quote that the RFC
// forbids as plain text. It reuses its memory for the next line.
type Splitter struct {
	Separator byte
	// Limit bounds the number of cells in a line, since cells take more memory than their
	// text. The rest of a longer line goes into one extra cell.
	Limit int
	cells [][]byte
	Stray bool // the last line had an opening quote that was treated as text
}

// Split returns the trimmed cells of line. If a cell's opening quote is never closed,
// unclosed is set: the cell may continue on the next line.
func (s *Splitter) Split(line []byte) (cells [][]byte, unclosed bool) {
	s.cells, s.Stray = s.cells[:0], false
	if s.Separator == Spaces {
		line = Trim(line)
	}
	for {
		if len(line) > 0 && line[0] > '"' && s.Separator != Spaces {
			line = s.splitPlain(line)
		}
		line = s.skipPadding(line)
		var cell []byte
		end := -1
		if len(line) > 0 && line[0] == '"' {
			var open bool
			cell, end, open = s.quoted(line)
			unclosed, s.Stray = unclosed || open, s.Stray || end < 0
		}
		if end < 0 {
			end = s.cellEnd(line)
			cell = line[:end]
		}
		s.cells = append(s.cells, Trim(cell))
		if end == len(line) || len(s.cells) > s.Limit {
			return s.cells, unclosed
		}
		line = line[end+1:]
	}
}

// splitPlain is the fast path of Split. It takes cells from the start of line while they
// have neither quotes nor padding, and returns the rest. It may stop early.
func (s *Splitter) splitPlain(line []byte) (rest []byte) {
	start := 0
	for at := 0; at < len(line) && len(s.cells)+64 <= s.Limit; at += 64 {
		found := positions(line[at:], s.Separator)
		n := len(s.cells)
		s.cells = slices.Grow(s.cells, 64)[:n+bits.OnesCount64(found)]
		for i, cells := 0, s.cells[n:]; i < len(cells); i, found = i+1, found&(found-1) {
			end := at + bits.TrailingZeros64(found|1<<63)
			cell := line[start:end:len(line)]
			if len(cell) > 0 && (cell[0] <= '"' || cell[len(cell)-1] <= ' ') {
				s.cells = s.cells[:n+i]
				return line[start:]
			}
			cells[i], start = cell, end+1
		}
	}
	return line[start:]
}

// positions returns a bit mask of where c occurs in the first 64 bytes of b, ignoring a
// last partial word. For short cells, that is faster than one search for each cell.
//
//go:noinline
func positions(b []byte, c byte) (found uint64) {
	const low = 0x7f7f7f7f7f7f7f7f
	pattern := uint64(c) * 0x0101010101010101
	b = b[:min(len(b), 64)&^7]
	for at := len(b); at >= 8; at -= 8 {
		x := binary.LittleEndian.Uint64(b[at-8:at]) ^ pattern
		zero := ^(x&low + low | x | low)               // the top bit of each byte that is c
		found = found<<8 | zero*0x0002040810204081>>56 // the product gathers those bits
	}
	return found
}

func (s *Splitter) skipPadding(b []byte) []byte {
	for len(b) > 0 && b[0] <= ' ' && (b[0] != s.Separator || s.Separator == Spaces) {
		b = b[1:]
	}
	return b
}

func (s *Splitter) cellEnd(b []byte) int {
	if len(s.cells) == s.Limit {
		return len(b)
	}
	if s.Separator != Spaces {
		if i := bytes.IndexByte(b, s.Separator); i >= 0 {
			return i
		}
		return len(b)
	}
	for i, c := range b {
		if c <= ' ' && !precedesAMPM(b, i) {
			return i
		}
	}
	return len(b)
}

// precedesAMPM reports whether the space at b[i] is the one in "10:30 PM".
func precedesAMPM(b []byte, i int) bool {
	rest := b[i:]
	return len(rest) >= 3 && (string(rest[:3]) == " AM" || string(rest[:3]) == " PM") &&
		(len(rest) == 3 || rest[3] <= ' ') && bytes.IndexByte(b[:i], ':') > 0
}

// quoted reads the quoted cell at the start of b, and returns the index of the separator
// after it. That is -1 unless the closing quote ends the cell.
func (s *Splitter) quoted(b []byte) (cell []byte, end int, open bool) {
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
	if s.Separator != Spaces {
		end = len(b) - len(s.skipPadding(b[end:]))
	}
	if end < len(b) && b[end] != s.Separator && (s.Separator != Spaces || b[end] > ' ') {
		return nil, -1, false
	}
	if escapes {
		cell = bytes.ReplaceAll(cell, []byte(`""`), []byte(`"`))
	}
	return cell, end, false
}

// Trim drops spaces and control codes from both ends.
func Trim(b []byte) []byte {
	for len(b) > 0 && b[0] <= ' ' {
		b = b[1:]
	}
	for len(b) > 0 && b[len(b)-1] <= ' ' {
		b = b[:len(b)-1]
	}
	return b
}

// Distinct renames duplicates among names, in place: the first keeps its name, and the
// others get _2, _3 and so on. It returns the first new name, if any.
func Distinct(names []string) (renamed string) {
	taken := make(map[string]int, len(names))
	for _, name := range names {
		taken[name] = 0
	}
	for i, name := range names {
		if taken[name]++; taken[name] == 1 || name == "" {
			continue
		}
		for n, clash := taken[name], true; clash; n++ {
			names[i] = name + "_" + strconv.Itoa(n)
			_, clash = taken[names[i]]
		}
		taken[names[i]], renamed = 1, cmp.Or(renamed, names[i])
	}
	return renamed
}

// ShareName reports whether two headers have a name in common.
func ShareName[Name string | []byte](a, b []Name) bool {
	known := make(map[string]bool, len(b))
	for _, name := range b {
		known[string(name)] = len(name) > 0
	}
	return slices.ContainsFunc(a, func(name Name) bool { return known[string(name)] })
}

// LineLength returns the index of the first CR or LF, or len(b). It searches a block at a
// time, so that a file with only one of the two is not scanned to its end for the other.
func LineLength(b []byte) int {
	const blockSize = 1024
	for from := 0; from < len(b); from += blockSize {
		part := b[from:min(from+blockSize, len(b))]
		lf := bytes.IndexByte(part, '\n')
		if lf >= 0 {
			part = part[:lf]
		}
		if cr := bytes.IndexByte(part, '\r'); cr >= 0 {
			return from + cr
		}
		if lf >= 0 {
			return from + lf
		}
	}
	return len(b)
}
