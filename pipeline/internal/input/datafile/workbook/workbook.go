// Package workbook writes a sheet of an xlsx file as text separated by tabs, in
// which a table is then found as in any other text. Line numbers equal the sheet's row
// numbers, and a cell is written as its value, whatever format it is shown in. An
// elapsed time is written in seconds.
package workbook

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
)

// Magic starts an xlsx file, and any other zip archive.
const Magic = "PK\x03\x04"

// ErrOtherArchive is the error for a zip archive that is not a workbook.
var ErrOtherArchive = errors.New("the archive is no xlsx workbook")

// Options say which sheet is read, and within what bounds.
type Options struct {
	Sheet       string       // "" takes the first that has numbers
	Limit       int64        // limits.record_bytes
	Interrupted func() error // called for each row; its error ends the work
}

// Sheets names the sheet that was read, and the other visible ones.
type Sheets struct {
	Read   string
	Others []string
}

// Write writes one sheet of the workbook in file to w.
func Write(w io.Writer, file *io.SectionReader, o Options) (s Sheets, err error) {
	defer func() {
		if recover() != nil { // the library may panic if the parts contradict each other
			err = errDamaged
		}
	}()
	b := book{budget: max(o.Limit, expansion*file.Size()), interrupted: o.Interrupted}
	parts, err := b.validate(file, o.Limit)
	if err != nil {
		return s, err
	}
	if b.File, err = excelize.OpenReader(parts, excelize.Options{UnzipXMLSizeLimit: inMemory}); err != nil {
		return s, errDamaged
	}
	defer func() { err = errors.Join(err, b.Close()) }()
	if err := b.markTimes(); err != nil {
		return s, errDamaged
	}
	all := b.GetSheetList()
	visible := slices.DeleteFunc(slices.Clone(all), func(name string) bool {
		isVisible, _ := b.GetSheetVisible(name)
		return !isVisible
	})
	switch s.Read = o.Sheet; {
	case len(visible) == 0 || len(all) > maxParts:
		return s, errDamaged
	case s.Read == "":
		s.Read = visible[max(slices.IndexFunc(visible, b.hasNumbers), 0)]
	case !slices.Contains(all, s.Read):
		return s, &config.Error{Problems: []string{fmt.Sprintf("file.sheet: there is no sheet %q; the sheets are %s", s.Read, advice.Names(all, 60))}}
	}
	s.Others = slices.DeleteFunc(visible, func(name string) bool { return name == s.Read })
	out := bufio.NewWriter(w)
	err = b.eachRow(s.Read, func(cells []string) bool {
		_, err := out.WriteString(strings.Join(cells, "\t") + "\n")
		return err == nil
	})
	return s, cmp.Or(err, out.Flush())
}

type book struct {
	*excelize.File
	budget      int64 // how many more bytes may be read or written
	interrupted func() error
	epoch       time.Time // the date of day number 0
}

const (
	// dateMark starts the text of a cell that is shown as a date or a time.
	dateMark = "⏱"
	// elapsedMark ends the text of an elapsed time, which may start with a minus sign.
	elapsedMark = "⏳"
	// dayDigits is a format that shows a number of days to 9 microseconds.
	dayDigits = "0.0000000000"
)

// literals matches a format's texts, colours, locales and conditions. It captures the one
// other thing in brackets, an elapsed unit such as [h], so that a replacement can keep that.
var literals = regexp.MustCompile(`(?i)"[^"]*"|[\\_*].|(\[(?:h+|m+|s+)\])|\[[^\]]*\]`)

// markTimes changes the workbook's formats in memory. The library's row reader applies a
// cell's format without saying what it was. So dates and elapsed times get formats that mark
// them and keep their digits, and other numbers lose their format, which would round them.
func (b *book) markTimes() error {
	b.epoch = time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if properties, err := b.GetWorkbookProps(); err == nil && properties.Date1904 != nil && *properties.Date1904 {
		b.epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	if b.Styles.CellXfs == nil {
		return nil
	}
	dateStyle, dateErr := b.NewStyle(&excelize.Style{CustomNumFmt: new(`"` + dateMark + `"` + dayDigits)})
	elapsedStyle, elapsedErr := b.NewStyle(&excelize.Style{CustomNumFmt: new(dayDigits + `"` + elapsedMark + `"`)})
	if err := cmp.Or(dateErr, elapsedErr); err != nil {
		return err
	}
	custom := make(map[int]string)
	for _, format := range b.Styles.NumFmts.NumFmt {
		custom[format.NumFmtID] = literals.ReplaceAllString(format.FormatCode, "$1")
	}
	formats := b.Styles.CellXfs.Xf
	date, elapsed, unknown := formats[dateStyle].NumFmtID, formats[elapsedStyle].NumFmtID, new(-1)
	for i := range formats {
		id := *cmp.Or(formats[i].NumFmtID, unknown)
		// These are the ids of ECMA-376's built-in date and time formats, with those for East Asia.
		isElapsed, isDate := id == 46, 14 <= id && id <= 22 || 27 <= id && id <= 36 || id == 45 || id == 47 || 50 <= id && id <= 58
		if code, ok := custom[id]; ok {
			isElapsed, isDate = strings.Contains(code, "["), strings.ContainsAny(code, "ymdhsYMDHS")
		}
		switch {
		case isElapsed:
			formats[i].NumFmtID = elapsed
		case isDate:
			formats[i].NumFmtID = date
		default:
			formats[i].NumFmtID = unknown
		}
	}
	return nil
}

// hasNumbers reports whether two of a sheet's first rows have a number each.
func (b *book) hasNumbers(sheet string) bool {
	const firstRows = 200
	rows, found := 0, 0
	_ = b.eachRow(sheet, func(cells []string) bool { // a chart is a sheet without rows
		if rows++; slices.ContainsFunc(cells, func(cell string) bool { _, err := strconv.ParseFloat(cell, 64); return err == nil }) {
			found++
		}
		return found < 2 && rows < firstRows
	})
	return found == 2
}

func (b *book) eachRow(sheet string, yield func(cells []string) bool) (err error) {
	rows, err := b.Rows(sheet)
	if err != nil {
		return fmt.Errorf("the sheet %q has no cells", sheet)
	}
	defer func() { err = cmp.Or(err, rows.Error(), rows.Close()) }()
	for rows.Next() {
		cells, err := rows.Columns()
		if err != nil {
			return errDamaged
		}
		for i, cell := range cells {
			cells[i] = b.text(cell)
			b.budget -= int64(len(cell)) + 1
		}
		if b.budget--; b.budget < 0 {
			return errExpands
		}
		if err := b.interrupted(); err != nil || !yield(cells) {
			return err
		}
	}
	return nil
}

var oneLine = strings.NewReplacer("\t", " ", "\r", " ", "\n", " ", `"`, `""`)

// text returns a cell as it is written between tabs.
func (b *book) text(cell string) string {
	cell, isDate := strings.CutPrefix(cell, dateMark)
	number, isElapsed := strings.CutSuffix(cell, elapsedMark)
	days, err := 0.0, strconv.ErrSyntax
	if isDate || isElapsed {
		days, err = strconv.ParseFloat(number, 64)
	}
	switch {
	case err == nil && isElapsed:
		const millisecondsPerDay = 24 * 60 * 60 * 1000
		return strconv.FormatFloat(math.Round(days*millisecondsPerDay)/1000, 'g', 15, 64)
	case err == nil && days < 1e6:
		whole, fraction := math.Modf(days)
		t := b.epoch.AddDate(0, 0, int(whole)).Add(time.Duration(fraction * float64(24*time.Hour)).Round(time.Millisecond))
		if whole == 0 {
			return t.Format("15:04:05.999")
		} else if fraction == 0 {
			return t.Format(time.DateOnly)
		}
		return t.Format("2006-01-02 15:04:05.999")
	case strings.ContainsAny(cell, "\t\r\n\""):
		return `"` + oneLine.Replace(cell) + `"`
	}
	return cell
}
