// Package datafile reads the records in a file, oldest first.
//
// A topic is judged record by record, but a file can be looked at whole, and
// [Open] does so before it yields anything. It makes three passes:
//
//  1. The survey tallies each column, to learn which hold numbers, which are
//     counters, what the decimal mark is and whether day or month comes first.
//  2. The trial reads records until it is clear that the settings fit the file
//     and in what order the rows stand.
//  3. The last pass yields the records, through a sort if the trial found that
//     they need one.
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
	"github.com/signcorr/signcorr/pipeline/internal/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/decode"
	"github.com/signcorr/signcorr/pipeline/internal/record"
)

// Options are what a command, rather than the settings, says about a file.
type Options struct {
	Label    string    // a column that marks anomalies, and is then no variable
	Stdin    io.Reader // what the path "-" reads; nil means os.Stdin
	Progress io.Writer // gets a progress bar if it is a terminal
	// Interrupted, such as a context's Err, is asked before each read. Its error
	// ends Open or Next, either of which may otherwise go through the whole file.
	Interrupted func() error
}

// Row is a record and its place in the file.
type Row struct {
	record.Record
	Line  int
	Label float64 // 0 where the label is empty
}

// Reader reads one file.
type Reader struct {
	name    string
	cfg     *config.Config
	label   string
	source  *source.Source
	survey  *survey
	plan    *plan
	pass    *pass
	sorted  *sorted // nil if the file's order is kept
	order   order   // of the rows yielded
	notes   []string
	refused decode.Reading // only its Rejected
}

// Open opens the file at path, or standard input for "-", and settles how it
// is read. Where the settings are at fault, the error is a *config.Error.
func Open(path string, cfg *config.Config, o Options) (*Reader, error) {
	r := &Reader{name: path, cfg: cfg, label: o.Label}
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
	if r.survey, err = r.runSurvey(); err != nil {
		return err
	}
	if r.plan, err = newPlan(r.survey, r.cfg, r.label); err != nil {
		return err
	}
	order, err := r.runTrial()
	if err != nil {
		return err
	}
	text, err := r.source.Read("reading")
	if err != nil {
		return err
	}
	if r.pass, err = r.newPass(text); err != nil {
		return err
	}
	r.pass.times = order.times()
	if why := order.whySort(r.cfg); why != "" {
		r.sorted = newSorted(r.pass, order.newestFirst(), r.source)
		r.notes = append(r.notes, "the rows were put in time order: "+why)
	}
	return nil
}

// named puts the file's name before an error, and keeps a *config.Error one.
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

func settingError(format string, args ...any) error {
	return &config.Error{Problems: []string{fmt.Sprintf(format, args...)}}
}

// Next returns the next row, which stays valid, or [io.EOF]. A
// *record.Rejection is one bad row, whose Line is set; reading can go on.
func (r *Reader) Next() (row Row, err error) {
	if r.sorted != nil {
		row, err = r.sorted.next()
	} else {
		row, err = r.pass.next()
	}
	if err == nil {
		r.order.add(row.Record, r.cfg)
		return row, nil
	}
	if rejection := record.AsRejection(err); rejection != nil {
		r.refused.Reject(record.Reject(rejection.Reason, "line %d: %s", row.Line, rejection.Detail))
		return row, rejection
	}
	r.source.HideProgress()
	if errors.Is(err, io.EOF) {
		return row, io.EOF
	}
	return row, r.named(err)
}

// Reading says how the rows so far were read, and counts those that Next rejected.
func (r *Reader) Reading() decode.Reading {
	reading := r.pass.mapper.Reading()
	r.pass.format.describe(&reading)
	if text := r.pass.text; text.Encoding != "" {
		reading.Format += ", in " + text.Encoding
	} else if text.Repaired {
		reading.Notes = append(reading.Notes, "some text is not UTF-8 and was read as Windows-1252; if names look wrong, set file.encoding")
	}
	reading.Rejected = slices.Clone(r.refused.Rejected)
	reading.Notes = slices.Concat(reading.Notes, r.plan.notes, r.notes, r.advice(reading))
	return reading
}

// advice points at settings that the shape of the file seems to call for.
func (r *Reader) advice(reading decode.Reading) (notes []string) {
	in, o := r.cfg.Input, &r.order
	group := r.survey.grouping()
	switch plain := len(in.Key)+len(in.Name) == 0 && group != ""; {
	case plain && len(reading.Variables) == 1:
		return []string{fmt.Sprintf("to read the file as long form, add --input.name %q --input.value %q", group, reading.Variables[0])}
	case plain && (2*o.ties >= o.rows && o.ties > 0 || o.backward > 0):
		notes = append(notes, fmt.Sprintf("times repeat or start again; if %q tells streams apart, set input.key to it", group))
	}
	if o.behind > 0 {
		notes = append(notes, fmt.Sprintf("rows out of time order (%d of %d) were left in place; file.order time sorts them", o.behind, o.rows))
	}
	return notes
}

// Close releases the file and any temporary files.
func (r *Reader) Close() error {
	err := r.source.Close()
	if r.sorted != nil {
		err = errors.Join(err, r.sorted.sorter.Close())
	}
	return err
}
