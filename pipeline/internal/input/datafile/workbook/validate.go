package workbook

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"path"
	"strings"
)

const (
	// expansion is how many times its size a workbook may expand to, if that is
	// more than limits.record_bytes. Sheets of readings expand 5 to 15 times.
	expansion = 50
	// inMemory is the size up to which the library keeps a part in memory, where
	// its elements take up to 40 times that. A larger sheet goes to a temporary file.
	inMemory = 2 << 20
	// maxParts is far more sheets than people keep in a workbook.
	maxParts = 1000
)

var (
	errDamaged = errors.New("the workbook is damaged or cut short; copy it again, or save the sheet as CSV")
	errExpands = errors.New("the workbook expands to far more than its size; raise limits.record_bytes if that is meant, or save the sheet as CSV")
)

// validate returns an archive of the parts that hold cells, after checking that they
// are well-formed and within bounds. The library would read any part whole, and
// mistake an error in a sheet for its end.
func (b *book) validate(file *io.SectionReader, limit int64) (io.Reader, error) {
	archive, err := zip.NewReader(file, file.Size())
	if err != nil {
		return nil, errDamaged
	}
	var parts []*zip.File
	var total uint64
	isWorkbook := false
	for _, part := range archive.File {
		name := strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/"))
		switch {
		case name == "xl/sharedstrings.xml", path.Dir(name) == "xl/worksheets" && path.Ext(name) == ".xml":
		case name == "xl/workbook.xml", name == "xl/styles.xml", name == "xl/_rels/workbook.xml.rels", name == "_rels/.rels":
			if isWorkbook = isWorkbook || name == "xl/workbook.xml"; part.UncompressedSize64 > uint64(limit)/4 {
				return nil, errExpands
			}
		default:
			continue
		}
		// The stated size can be trusted, since the zip reader fails on a part that exceeds it.
		if parts, total = append(parts, part), total+min(part.UncompressedSize64, 1<<50); total > uint64(b.budget) || len(parts) > maxParts {
			return nil, errExpands
		}
	}
	if !isWorkbook {
		return nil, ErrOtherArchive
	}
	var kept bytes.Buffer
	out := zip.NewWriter(&kept)
	var largest sizes
	for _, part := range parts {
		if err := largest.measure(part, limit/4, b.interrupted); err != nil {
			return nil, err
		}
		if out.Copy(part) != nil {
			return nil, errDamaged
		}
	}
	if largest.text*largest.cells > 4*limit { // each cell of a row may copy the longest shared text
		return nil, errExpands
	}
	return &kept, out.Close()
}

// sizes holds the length of the longest shared text, and the most cells in a row.
type sizes struct{ text, cells int64 }

// measure reads a whole part and updates s. No row or shared text may be longer than limit.
func (s *sizes) measure(part *zip.File, limit int64, interrupted func() error) error {
	r, err := part.Open()
	if err != nil {
		return errDamaged
	}
	defer func() { _ = r.Close() }() // reading has already returned any error
	bounded := &io.LimitedReader{R: r, N: limit}
	decoder := xml.NewDecoder(bounded)
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var start, cells int64
	for depth := 0; ; {
		token, err := decoder.Token()
		switch {
		case bounded.N == 0:
			return errExpands
		case errors.Is(err, io.EOF):
			return nil
		case err != nil || depth > 100:
			return errDamaged
		}
		switch element := token.(type) {
		case xml.StartElement:
			if depth++; element.Name.Local == "c" {
				cells++
			}
		case xml.EndElement:
			if depth--; element.Name.Local == "si" {
				s.text = max(s.text, decoder.InputOffset()-start)
			} else if element.Name.Local != "row" {
				continue
			}
			s.cells, cells, start, bounded.N = max(s.cells, cells), 0, decoder.InputOffset(), limit
			if err := interrupted(); err != nil {
				return err
			}
		}
	}
}
