package table

import (
	"bytes"
	"slices"
	"unicode"

	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/cells"
)

// A sample ends after sampleRows rows that hold values, or earlier if all its
// lines together reach one of the other two limits.
const (
	sampleRows  = 300
	sampleLines = 20000
	sampleBytes = 1 << 20
)

const (
	spaces = cells.Spaces
	// maxCells is four times the columns of the widest spreadsheet.
	maxCells = 1 << 16
)

// declaredSeparator reads Excel's "sep=;" line.
func declaredSeparator(line []byte) (byte, bool) {
	line = bytes.TrimPrefix(line, []byte(`"`))
	if len(line) < 5 || !bytes.EqualFold(line[:4], []byte("sep=")) || bytes.IndexByte([]byte(",;\t|: "), line[4]) < 0 {
		return 0, false
	}
	return line[4], len(bytes.Trim(line[5:], "\",; \t")) == 0
}

// detectSeparator returns the separator that turns most of the text into
// numbers and times. Counting separators instead would be misled by decimal
// commas, and by the spaces in dates and titles.
func detectSeparator(text *source.Text, rows int) byte {
	lines := sampleText(text, rows)
	best, most, clean := byte(','), 0, false
	for _, separator := range []byte{'\t', ';', '|', ',', spaces} {
		if separator == spaces && clean {
			break // splitting at spaces would also count the digits in "Pump 1 of 20"
		}
		if covered, cleanLines := coverage(lines, separator); covered > most {
			best, most, clean = separator, covered, 2*cleanLines > len(lines)
		}
	}
	return best
}

func sampleText(text *source.Text, rows int) (lines [][]byte) {
	for i, size := 0, 0; i < sampleLines && len(lines) < rows && (size < sampleBytes || len(lines) < 3); i++ {
		line, ok := text.Peek(i)
		if !ok {
			break
		}
		if size += len(line); !isComment(line) && bytes.ContainsAny(line, "0123456789") {
			lines = append(lines, line)
		}
	}
	return lines
}

// coverage counts the bytes in cells that hold values, and the clean lines:
// those with a value and with no cell that is several numbers run together.
func coverage(lines [][]byte, separator byte) (covered, clean int) {
	s := cells.Splitter{Separator: separator, Limit: maxCells}
	for _, line := range lines {
		texts, _ := s.Split(line)
		before, runTogether := covered, false
		for _, cell := range texts {
			if kind := classify(cell); kind.isValue() && len(texts) > 1 {
				covered += len(cell)
			} else if kind == Text && (bytes.IndexByte(cell, ' ') >= 0 || bytes.IndexByte(cell, '\t') >= 0) {
				runTogether = runTogether || !bytes.ContainsFunc(cell, unicode.IsLetter) &&
					slices.ContainsFunc(bytes.Fields(cell), func(part []byte) bool { return classify(part) == Number })
			}
		}
		if covered > before && !runTogether {
			clean++
		}
	}
	return covered, clean
}
