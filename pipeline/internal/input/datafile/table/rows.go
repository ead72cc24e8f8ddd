package table

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/cells"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// row is one record of the text that is not blank.
type row struct {
	line       int
	text       []byte
	cells      [][]byte
	comment    bool
	afterBlank bool // a blank line, or nothing, stands above it
	timeHeader bool // it is a header that starts with the time, as those of sar do

	// These are set only in a row that was cloned for looking ahead.
	kinds         []Kind
	values, texts int
}

// clone returns a copy of r that outlives the next read, with its cells classified.
func (r *row) clone() *row {
	if r.kinds != nil {
		return r
	}
	c := &row{line: r.line, text: bytes.Clone(r.text), comment: r.comment, afterBlank: r.afterBlank, timeHeader: r.timeHeader}
	c.cells, c.kinds = make([][]byte, len(r.cells)), make([]Kind, len(r.cells))
	free := make([]byte, 0, len(r.text))
	for i, cell := range r.cells {
		free = append(free, cell...)
		c.cells[i], c.kinds[i], free = slices.Clip(free), classify(cell), free[len(free):]
		if i == 0 && r.timeHeader {
			c.cells[i], c.kinds[i] = []byte("time"), Text
		}
		if c.kinds[i] == Text {
			c.texts++
		} else if c.kinds[i].isValue() && !r.comment {
			c.values++
		}
	}
	return c
}

func (r *row) kind(column int) Kind {
	if column >= len(r.kinds) {
		return Blank
	}
	return r.kinds[column]
}

// width counts the cells up to the last that is not blank.
func (r *row) width() int {
	n := len(r.cells)
	for n > 0 && len(r.cells[n-1]) == 0 {
		n--
	}
	return n
}

// first returns the first cell that is not blank, and its column.
func (r *row) first() ([]byte, int) {
	for i, cell := range r.cells {
		if len(cell) > 0 {
			return cell, i
		}
	}
	return nil, 0
}

// rows reads the rows of a text, and can look ahead.
type rows struct {
	text     *source.Text
	splitter cells.Splitter
	times    splitTimes
	ahead    []*row
	err      error // the error that follows the rows ahead
	current  row
	joined   []byte
}

// next returns a row that lasts until the next call of any method.
func (rs *rows) next() (*row, error) {
	if len(rs.ahead) == 0 {
		return rs.read()
	}
	r := rs.ahead[0]
	rs.drop(1)
	return r, nil
}

func (rs *rows) drop(n int) {
	clear(rs.ahead[:n])
	rs.ahead = rs.ahead[n:]
}

// peek returns the row that next would return after i others, or nil.
func (rs *rows) peek(i int) *row {
	for len(rs.ahead) <= i {
		r, err := rs.read()
		if err != nil {
			return nil
		}
		rs.ahead = append(rs.ahead, r.clone())
	}
	return rs.ahead[i]
}

// sample returns the coming rows, up to the n-th that holds values.
func (rs *rows) sample(n int) []*row {
	i := 0
	for size, found := 0, 0; i < sampleLines && found < n && (size < sampleBytes || i < 8) && rs.peek(i) != nil; i++ {
		size += len(rs.ahead[i].text)
		found += min(rs.ahead[i].values, 1)
	}
	return rs.ahead[:i]
}

// joinTimes applies s to the rows ahead, and to all that follow.
func (rs *rows) joinTimes(s splitTimes) {
	if rs.times = s; s.cells == 0 {
		return
	}
	for i, r := range rs.ahead {
		r.cells, r.kinds = rs.times.join(r.cells), nil
		rs.ahead[i] = r.clone()
	}
}

// sectionMark starts the line of names in a well log, as in "~A DEPTH GR".
var sectionMark = regexp.MustCompile(`^~[A-Z]\w*[\s\x{a0}]`)

func (rs *rows) read() (*row, error) {
	rs.current.afterBlank = rs.current.line == 0
	for r := &rs.current; rs.err == nil; {
		if r.text, r.line, rs.err = rs.text.Line(); rs.err != nil {
			break
		}
		var unclosed bool
		if r.comment = isComment(r.text); r.comment {
			r.text = bytes.TrimLeft(r.text, "#/` ")
		} else if len(r.text) > 0 && r.text[0] == '~' {
			r.text = r.text[len(sectionMark.Find(r.text)):]
		}
		if r.cells, unclosed = rs.splitter.Split(r.text); unclosed && !r.comment {
			rs.join(r)
		}
		if r.width() == 0 || r.comment {
			rs.err = rs.text.Wasted(len(r.text))
		}
		if r.width() > 0 {
			r.timeHeader = (r.afterBlank || r.line == 2) && rs.splitter.Separator == spaces && isTimeHeader(r.cells)
			r.cells = rs.times.join(r.cells)
			return r, nil
		}
		r.afterBlank = true
	}
	return nil, rs.err
}

// isTimeHeader reports whether a row is a time of day and then only words.
func isTimeHeader(row [][]byte) bool {
	return len(row) > 2 && timestamp.ShapeOf(row[0]) == timestamp.Clock && distinct(row) == len(row) &&
		!slices.ContainsFunc(row[1:], func(cell []byte) bool { return classify(cell) != Text })
}

// maxQuotedLines bounds a quoted cell, so that one stray quote spoils one row
// and not the rest of the file.
const maxQuotedLines = 50

// join extends r over the following lines, if they close its quote properly.
func (rs *rows) join(r *row) {
	rs.joined = append(rs.joined[:0], r.text...)
	r.text = rs.joined
	for i := 0; i < maxQuotedLines && len(rs.joined) < sampleBytes; i++ {
		line, ok := rs.text.Peek(i)
		if !ok {
			break
		}
		rs.joined = append(append(rs.joined, '\n'), line...)
		if bytes.IndexByte(line, '"') < 0 {
			continue
		}
		joined, unclosed := rs.splitter.Split(rs.joined)
		if unclosed {
			continue
		}
		if !rs.splitter.Stray {
			for range i + 1 {
				_, _, _ = rs.text.Line() // cannot fail: Peek has read it
			}
			r.text, r.cells = rs.joined, joined
			return
		}
		break
	}
	r.cells, _ = rs.splitter.Split(r.text)
}
