package source

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/transform"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/cells"
)

const (
	bufferSize = 64 << 10
	// defaultMaxRecord bounds one line or JSON value, and so the memory of a pass.
	defaultMaxRecord = 16 << 20
)

// Text is one pass over a Source. It is read by lines or by bytes, not both.
type Text struct {
	// Encoding names the encoding, if it is not plain UTF-8.
	Encoding string
	// Repaired is set once a byte was not UTF-8 and was read as Windows-1252.
	Repaired bool

	in                  *bufio.Reader
	maxRecord           int
	chunk               []byte   // what is left of the last read
	clean               bool     // the chunk has nothing that must be removed or repaired
	onlyLF              bool     // the chunk has no CR
	afterCR             bool     // the last line ended in CR, so an LF now ends no line
	line                int      // number of the line that Line last returned
	ahead               [][]byte // lines that Peek has read and Line has not returned
	err                 error    // the error that follows those lines
	long                []byte   // a line that spans several buffers
	repair              []byte
	wasted, wastedLines int // see Wasted
}

func newText(in *bufio.Reader, declared encoding.Encoding, maxRecord int) (*Text, error) {
	head, err := sniff(in)
	if err != nil {
		return nil, err
	}
	if err := refuseOtherFormats(head); err != nil {
		return nil, err
	}
	name, enc, mark := detectEncoding(head)
	if name == "" && declared != nil {
		name, enc = fmt.Sprint(declared), declared
	}
	_, _ = in.Discard(mark) // cannot fail: the mark is buffered
	if enc != nil {
		in = bufio.NewReaderSize(transform.NewReader(in, enc.NewDecoder()), bufferSize)
	} else {
		name = ""
	}
	if head, err = sniff(in); err != nil {
		return nil, err
	}
	return &Text{in: in, maxRecord: maxRecord, Encoding: name}, refuseBinary(head)
}

// sniff returns enough of the start of the input to tell what kind it is.
func sniff(in *bufio.Reader) ([]byte, error) { return peek(in, 512) }

// Head returns the start of the text, up to the end of the second line that is
// not a comment if that comes soon. It is for use before any read.
func (t *Text) Head() ([]byte, error) {
	for n := 512; ; n *= 2 {
		head, err := peek(t.in, n)
		if err != nil || len(head) < n || n == bufferSize || twoLines.Match(head) {
			return head, err
		}
	}
}

var twoLines = regexp.MustCompile(`(?:(?:^|[\r\n])[^#\r\n][^\r\n]*(?s:.*?)){2}[\r\n]`)

// repaired returns b as valid UTF-8. The result lasts until the next call.
func (t *Text) repaired(b []byte) []byte {
	if utf8.Valid(b) {
		return b
	}
	t.Repaired = true
	t.repair = appendRepaired(t.repair[:0], b)
	return t.repair
}

// Line returns the next line without its end (LF, CRLF or CR), and its number.
// The line lasts until the next call of Line or Peek.
func (t *Text) Line() (line []byte, number int, err error) {
	if len(t.ahead) > 0 {
		line, t.ahead[0], t.ahead = t.ahead[0], nil, t.ahead[1:]
	} else if line, err = t.read(); err != nil {
		return nil, t.line, err
	}
	t.line++
	return line, t.line, nil
}

// Peek returns the line that Line would return after i others, if there is one.
func (t *Text) Peek(i int) ([]byte, bool) {
	for len(t.ahead) <= i {
		line, err := t.read()
		if err != nil {
			return nil, false
		}
		t.ahead = append(t.ahead, bytes.Clone(line))
	}
	return t.ahead[i], true
}

func (t *Text) read() ([]byte, error) {
	if t.err != nil {
		return nil, t.err
	}
	line, err := t.scan()
	t.err = err
	if err != nil && (len(line) == 0 || !errors.Is(err, io.EOF)) {
		return nil, err
	}
	if t.clean && len(t.long) == 0 {
		return line, nil
	}
	// Concatenated files each start with a byte-order mark, and DOS ends a file with Ctrl-Z.
	line = bytes.TrimPrefix(line, []byte(byteOrderMark))
	line = bytes.TrimSuffix(line, []byte("\x1a"))
	if bytes.IndexByte(line, '\x1b') >= 0 {
		line = colours.ReplaceAll(line, nil)
	}
	return t.repaired(line), nil
}

// colours matches the codes that stay in a tool's output if it was saved from a terminal.
var colours = regexp.MustCompile(`\x1b\[[\d;]*[mK]`)

// nextChunk makes everything that one read returns the current chunk.
func (t *Text) nextChunk() error {
	if _, err := t.in.Peek(1); err != nil {
		return err
	}
	t.chunk, _ = t.in.Peek(t.in.Buffered())
	_, _ = t.in.Discard(len(t.chunk)) // the bytes stay valid until the next read
	lacks := func(b byte) bool { return bytes.IndexByte(t.chunk, b) < 0 }
	t.onlyLF = lacks('\r')
	t.clean = lacks(byteOrderMark[0]) && lacks('\x1a') && lacks('\x1b') && utf8.Valid(t.chunk)
	return nil
}

func (t *Text) scan() ([]byte, error) {
	t.long = t.long[:0]
	for len(t.long) <= t.maxRecord {
		if len(t.chunk) == 0 {
			if err := t.nextChunk(); err != nil {
				return t.long, err
			}
		}
		chunk := t.chunk
		if t.afterCR && chunk[0] == '\n' {
			chunk = chunk[1:]
		}
		end := -1
		if t.onlyLF { // which saves a search
			end = bytes.IndexByte(chunk, '\n')
		}
		if end < 0 {
			end = cells.LineLength(chunk)
		}
		if end == len(chunk) {
			t.long, t.chunk, t.afterCR = append(t.long, chunk...), nil, false
			continue
		}
		t.afterCR, t.chunk = chunk[end] == '\r', chunk[end+1:]
		if len(t.long) == 0 {
			return chunk[:end], nil
		}
		t.long = append(t.long, chunk[:end]...)
		return t.long, nil
	}
	return nil, fmt.Errorf("line %d is longer than %d MiB; write one record a line, or raise limits.record_bytes", t.line+len(t.ahead)+1, t.maxRecord>>20)
}

// Wasted counts a blank or comment line of the given length. It fails once the text seems
// to consist of little else, since a small compressed file may expand to billions of such
// lines.
func (t *Text) Wasted(bytes int) error {
	// Reading a line takes about as long as reading 16 bytes. Each line of data allows four
	// more blank ones, so that a long file may be double-spaced.
	t.wasted, t.wastedLines = t.wasted+1+bytes/16, t.wastedLines+1
	if t.wasted > t.maxRecord+4*max(t.line-t.wastedLines, 0) {
		return errors.New("the file has millions of blank or comment lines, and little else; remove them, or raise limits.record_bytes")
	}
	return nil
}

// Number returns the number of the line that Line last returned.
func (t *Text) Number() int { return t.line }

// SkipAlike skips the following lines that have the same bytes as line, ignoring order,
// digits and minus signs, and returns how many it skipped. It leaves the last such line
// unread, so that the caller still sees the line before the next one that differs. It
// looks only at lines that are buffered and need no repair.
func (t *Text) SkipAlike(line []byte) (skipped int) {
	if len(t.ahead) > 0 || !t.clean {
		return 0
	}
	rest, want := t.chunk, fingerprint(line)
	if t.afterCR {
		rest, want = bytes.TrimPrefix(rest, []byte("\n")), want+byteHashes['\r']
	}
	for alike := 0; ; alike++ {
		end := bytes.IndexByte(rest, '\n')
		if end < 0 || end > t.maxRecord || fingerprint(rest[:end]) != want {
			t.line += skipped
			return skipped
		}
		t.chunk, t.afterCR, skipped = rest, false, alike
		rest = rest[end+1:]
	}
}

// fingerprint is a hash that leaves out digits, minus signs and the order of the bytes.
func fingerprint(line []byte) (sum uint64) {
	for ; len(line) >= 4; line = line[4:] {
		sum += byteHashes[line[0]] + byteHashes[line[1]] + byteHashes[line[2]] + byteHashes[line[3]]
	}
	for _, b := range line {
		sum += byteHashes[b]
	}
	return sum
}

var byteHashes = func() (all [256]uint64) {
	for b := range all {
		if b != '-' && (b < '0' || b > '9') {
			all[b] = xxhash.Sum64([]byte{byte(b)})
		}
	}
	return all
}()
