package datafile

import (
	"errors"
	"fmt"
	"io"

	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/parquet"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/workbook"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// openBinary prepares a Parquet file or a workbook. It does nothing for text.
func (r *Reader) openBinary() error {
	switch magic, err := r.source.Magic(len(parquet.Magic) + 1); {
	case err != nil:
		return err
	case magic == parquet.Magic+"\x15": // a structure follows, unlike in a header that starts PAR1,PAR2
		if r.parquet, err = r.source.Whole(); err != nil {
			return err
		}
	case len(magic) > len(workbook.Magic) && magic[:len(workbook.Magic)] == workbook.Magic:
		err := r.source.Convert(func(text io.Writer, file *io.SectionReader) (err error) {
			r.sheets, err = workbook.Write(text, file, workbook.Options{Sheet: r.cfg.File.Sheet, Limit: int64(r.cfg.Limits.RecordBytes), Interrupted: r.source.Interrupted})
			return err
		})
		if errors.Is(err, workbook.ErrOtherArchive) {
			return nil // reading it as text gives an error that says what it is
		}
		if len(r.sheets.Others) > 0 && r.cfg.File.Sheet == "" {
			r.notes = append(r.notes, "other sheets were not read: "+advice.Names(r.sheets.Others, 20)+"; file.sheet names one")
		}
		r.cfg.File.Separator = "tab"
		return err
	}
	if r.cfg.File.Sheet != "" {
		r.notes = append(r.notes, "file.sheet has no effect, since this is no workbook")
	}
	return nil
}

// parquetFormat reads a Parquet file. Its lines are the numbers of its rows.
type parquetFormat struct {
	reader      *parquet.Reader
	interrupted func() error
	row         int
	fields      []field.Field
}

func (f *parquetFormat) next() (line, size int, err error) {
	if f.row%trialRows == 0 {
		if err := f.interrupted(); err != nil {
			return f.row, 0, err
		}
	}
	f.row++
	f.fields, err = f.reader.Next()
	return f.row, 0, err
}

func (f *parquetFormat) decode(dst []record.Record, m *decode.Mapper) ([]record.Record, error) {
	return m.Map(dst, f.fields, decode.Origin{Line: f.row})
}

func (f *parquetFormat) describe(r *decode.Description) {
	r.Format = "Parquet"
	if skipped := f.reader.Skipped; len(skipped) > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("columns of lists or maps are not read: %s", advice.Names(skipped, 20)))
	}
}
