// Package datafile reads the records in a file, oldest first.
//
// A topic is read record by record, but a file can be examined as a whole, and
// [Open] does so before it returns. There are three passes:
//
//  1. Inference (package infer) learns which fields hold numbers, which are
//     counters, what the decimal mark is and whether day or month comes first.
//     It adds that to the settings, with which a topic would be read in the same way.
//  2. The trial reads records until it is clear that the settings fit the file
//     and in what order the rows are.
//  3. The last pass yields the records, sorted if the trial found that necessary.
//
// What the fields mean is decided by package decode, as it is for topics. No
// pass holds more than a bounded part of the file in memory.
package datafile

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/parquet"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/workbook"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/infer"
)

// Options are what a command, rather than the settings, says about a file.
type Options struct {
	Label    string    // a column that marks anomalies, and is then not a variable
	Stdin    io.Reader // what the path "-" reads; nil means os.Stdin
	Progress io.Writer // gets a progress bar if it is a terminal
	// Interrupted, such as a context's Err, is called before each read. Its error
	// ends Open or Next, either of which may otherwise go through the whole file.
	Interrupted func() error
	// Held, unless 0, promises that the caller uses only the latest so many rows. Their values
	// then take the memory of older ones.
	Held int
}

// Row is a record and its place in the file.
type Row struct {
	record.Record
	Line  int
	Label float64 // NaN where the label is empty
}

// Reader reads one file.
type Reader struct {
	name    string
	held    int // see [Options]
	source  *source.Source
	text    *source.Text // the latest pass's
	file    decode.File
	parquet *io.SectionReader // nil unless that is the format
	sheets  workbook.Sheets   // zero unless the file is a workbook
	given   config.Input      // the user's settings

	// What inference and the trial found.
	inferred           *infer.Inferred
	cfg                *config.Config // with the inferred input settings
	hasColumns, ragged bool
	variables          []string

	pass     *pass
	sorted   *sorted // nil if the file's order is kept
	order    order   // tallies the rows that were yielded
	notes    []string
	rejected decode.Rejections
}

// Open opens the file at path, or standard input for "-", and infers how to
// read it. Where the settings are at fault, the error is a *config.Error.
func Open(path string, cfg *config.Config, o Options) (*Reader, error) {
	r := &Reader{held: o.Held, name: path, cfg: new(*cfg), file: decode.File{Label: o.Label}}
	if path == "-" {
		r.name = "standard input"
	}
	var err error
	r.source, err = source.Open(path, source.Options{
		Stdin: o.Stdin, Encoding: cfg.File.Encoding, MaxRecord: int(cfg.Limits.RecordBytes), Progress: o.Progress,
		Interrupted: o.Interrupted,
	})
	if err != nil {
		return nil, r.named(err)
	}
	if err := r.start(); err != nil {
		return nil, errors.Join(r.named(err), r.Close())
	}
	return r, nil
}

func (r *Reader) start() (err error) {
	if err := r.openBinary(); err != nil {
		return err
	}
	r.given = r.cfg.Input
	if mark := r.cfg.File.Decimal; mark != "auto" && !slices.Contains(r.given.Decimal, "point") && !slices.Contains(r.given.Decimal, "comma") {
		r.cfg.Input.Decimal = append(slices.Clip(r.given.Decimal), mark)
	}
	if r.inferred, err = r.runInference(new(*r.cfg)); err != nil {
		return err
	}
	r.cfg.Input = r.inferred.Input
	order, err := r.runTrial()
	if err != nil {
		return err
	}
	if r.pass, err = r.newPass(r.cfg, r.source.Read, "reading"); err != nil {
		return err
	}
	r.pass.times = order.times()
	if why := order.whySort(r.cfg); why != "" {
		r.sorted = newSorted(r.pass, order.newestFirst(), r.source.Progress)
		r.notes = append(r.notes, why)
	}
	return nil
}

// openBinary prepares a Parquet file or a workbook. It does nothing for text.
func (r *Reader) openBinary() error {
	switch magic, err := r.source.Magic(parquet.HeadSize); {
	case err != nil:
		return err
	case parquet.Starts(magic):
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

// named puts the file's name before an error. A *config.Error keeps its type.
func (r *Reader) named(err error) error {
	if wrong, ok := errors.AsType[*config.Error](err); ok {
		problems := make([]string, len(wrong.Problems))
		for i, problem := range wrong.Problems {
			problems[i] = r.name + ": " + problem
		}
		return &config.Error{Problems: problems}
	}
	return fmt.Errorf("%s: %w", r.name, err)
}

// Next sets row to the next row, or returns [io.EOF]. Its slices stay valid, unless [Options.Held] limits that. A
// *record.Rejection is one bad row, whose Line is set; reading can go on.
func (r *Reader) Next(row *Row) (err error) {
	if r.sorted != nil {
		*row, err = r.sorted.next()
	} else {
		err = r.pass.next(row)
	}
	if err == nil {
		r.order.add(&row.Record, r.cfg)
		return nil
	}
	if rejection := record.AsRejection(err); rejection != nil {
		r.rejected.Add(record.Reject(rejection.Reason, "line %d: %s", row.Line, rejection.Detail))
		return rejection
	}
	r.source.Progress.Erase()
	if errors.Is(err, io.EOF) {
		return io.EOF
	}
	return r.named(err)
}

// Describe says how the rows so far were read, and counts those that Next rejected.
func (r *Reader) Describe() decode.Description {
	d := r.pass.mapper.Describe()
	r.pass.format.describe(&d)
	if r.inferred.Commas {
		d.Format += ", with decimal commas"
	}
	if r.text.Encoding != "" {
		d.Format += ", in " + r.text.Encoding
	} else if r.text.Repaired {
		d.Notes = append(d.Notes, "some text is not UTF-8 and was read as Windows-1252; if names look wrong, set file.encoding")
	}
	r.inferred.Describe(&d)
	d.Settings = advice.Changes(r.given, r.cfg.Input)
	d.Rejected, d.From, d.To = slices.Clone(r.rejected), r.order.from, r.order.to
	d.Notes = slices.Concat(d.Notes, r.notes, r.inferred.Unmatched(r.pass.mapper))
	if o := &r.order; o.behind > 0 {
		advice := "file.order time sorts them"
		if o.clocksBack && r.cfg.Input.TimeZone == "UTC" {
			advice = "if the clocks went back, set input.time_zone; otherwise " + advice
		}
		d.Notes = append(d.Notes, fmt.Sprintf("rows out of time order (%d of %d) were left in place; %s", o.behind, o.rows, advice))
	}
	return d
}

// Variables returns the variables of the rows that [Open] looked at.
func (r *Reader) Variables() []string { return r.variables }

// Again returns a function like Next that reads the file again with some settings changed, in the
// file's order. Of a pipe it reads only what [Open] looked at. It may be called once Next is done.
func (r *Reader) Again(change func(*config.Input)) (next func(*Row) error) {
	again, cfg := *r, *r.cfg
	change(&cfg.Input)
	p, err := again.newPass(&cfg, r.source.Replay, "trying other settings")
	return func(row *Row) error {
		if err == nil || record.AsRejection(err) != nil {
			err = p.next(row)
		}
		if err != nil && record.AsRejection(err) == nil && r.source.Piped() { // what was kept of it may end anywhere
			return io.EOF
		}
		return err
	}
}

// Close releases the file and any temporary files.
func (r *Reader) Close() error {
	err := r.source.Close()
	if r.sorted != nil {
		err = errors.Join(err, r.sorted.sorter.Close())
	}
	return err
}
