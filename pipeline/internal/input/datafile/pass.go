package datafile

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/parquet"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/infer"
)

// pass yields a file's rows in the file's order.
type pass struct {
	format format
	mapper *decode.Mapper
	limits config.Limits

	// The current entry's line and records, and how many of those next has returned.
	line    int
	records []record.Record
	yielded int

	position int // of the next row
	times    timing

	held int // see [Options]
	// Two slabs take turns. The mapper's has the values of the rows from the position swapped on, and older
	// has those of the rows before.
	older   *decode.Slab
	swapped int
}

// timing says whether rows have times or positions. One file must not mix the two.
type timing uint8

const (
	undecided timing = iota
	allTimed
	noneTimed
)

// newPass starts to read with cfg. Start is the source's Preview, Replay or Read.
func (r *Reader) newPass(cfg *config.Config, start func(label string) (*source.Text, error), label string) (p *pass, err error) {
	p = &pass{limits: cfg.Limits, held: r.held, older: new(decode.Slab)}
	if r.parquet != nil {
		f := &parquetFormat{interrupted: r.source.Interrupted}
		f.reader, err = parquet.NewReader(r.parquet, int64(cfg.Limits.RecordBytes))
		p.format, r.text = f, new(source.Text)
	} else if r.text, err = start(label); err == nil {
		p.format, err = newFormat(r.text, cfg)
	}
	if err != nil {
		return nil, err
	}
	if t, ok := p.format.(*tableFormat); ok {
		t.ragged, t.sheet = r.ragged, r.sheets.Read
		r.file.Date = t.date(r.given.TimeLayout)
	}
	p.mapper, err = decode.NewMapper(cfg, r.file)
	return p, err
}

// next sets row to the next row. After an error, only its Line has a meaning.
func (p *pass) next(row *Row) error {
	for p.yielded == len(p.records) {
		if err := p.readEntry(); err != nil {
			*row = Row{Line: p.line}
			return err
		}
	}
	r := &p.records[p.yielded]
	row.Key, row.Time, row.Timed, row.Names, row.Values, row.Points = r.Key, r.Time, r.Timed, r.Names, r.Values, r.Points
	if row.Line, row.Label = p.line, 0; len(p.mapper.Labels) > 0 {
		row.Label = p.mapper.Labels[p.yielded]
	}
	p.yielded++
	switch {
	case p.times == allTimed && !row.Timed:
		*row = Row{Line: p.line}
		return record.Reject(record.BadTime, "the row has no readable time, unlike most others")
	case p.times == noneTimed || !row.Timed:
		row.Time, row.Timed = int64(p.position)*int64(time.Second), false
	}
	p.position++
	return nil
}

// readEntry may return a rejection and still leave records, from a batch.
func (p *pass) readEntry() (err error) {
	p.records, p.mapper.Labels, p.yielded = p.records[:0], p.mapper.Labels[:0], 0
	if p.held > 0 && p.position-p.swapped >= p.held {
		p.older.Reset()
		p.mapper.Slab, p.older, p.swapped = p.older, p.mapper.Slab, p.position
	}
	var size int
	if p.line, size, err = p.format.next(); err != nil {
		return err
	}
	if config.Bytes(size) > p.limits.RecordBytes {
		return record.Reject(record.Limit, "the row has %d bytes; raise limits.record_bytes from %v if that is meant", size, p.limits.RecordBytes)
	}
	p.records, err = p.format.decode(p.records, p.mapper)
	return err
}

const (
	// enoughRows is the size of the sample from a pipe or from JSON, unless it is
	// still undecided. A table on disk is cheap to read, so all of it is the sample.
	enoughRows = 10_000
	// trialRows is how often the trial checks whether it has seen enough.
	trialRows = 1000
)

// runInference finds the settings with which the file is read.
func (r *Reader) runInference(cfg *config.Config) (*infer.Inferred, error) {
	p, err := r.newPass(cfg, r.source.Preview, "surveying")
	if err != nil {
		return nil, err
	}
	s := infer.NewSample(cfg, r.file, p.mapper)
	t, isTable := p.format.(*tableFormat)
	if r.hasColumns = isTable; isTable {
		t.sample, t.ragged = s, true
		defer func() { r.ragged = t.isRagged() }()
	}
	for rows := 1; ; rows++ {
		switch err := p.readEntry(); {
		case errors.Is(err, io.EOF):
			return s.Infer(true)
		case err != nil && record.AsRejection(err) == nil: // a later pass rejects the row
			return nil, err
		case rows == cfg.File.Lookahead, cfg.File.Lookahead == 0 && rows%enoughRows == 0 && (!isTable || r.source.Piped()) && !s.Undecided():
			return s.Infer(false)
		case err == nil && isTable && cfg.File.Lookahead == 0 && !r.source.Piped():
			t.redundant = !t.row.Short && s.Redundant()
		}
	}
}

// runTrial reads rows until the settings are known to fit and the order is
// clear. It fails if no row can be read.
func (r *Reader) runTrial() (*order, error) {
	p, err := r.newPass(r.cfg, r.source.Preview, "checking")
	if err != nil {
		return nil, err
	}
	o := new(order)
	noRows := errors.New("the file holds no records")
	// A field that the first rows lack may come later, except in a wide table.
	allKnown := r.hasColumns && len(r.cfg.Input.Name) == 0
	for n, rejected := 0, false; !r.isTrialDone(p, o, n, allKnown); n++ {
		var row Row
		err := p.next(&row)
		if errors.Is(err, io.EOF) {
			break
		}
		switch {
		case err == nil:
			o.add(&row.Record, r.cfg)
		case record.AsRejection(err) == nil:
			return nil, err
		case !rejected:
			rejected, noRows = true, fmt.Errorf("no row can be read; line %d: %s", row.Line, err.Error())
			if leftOut := r.inferred.LeftOut(); leftOut != "" && record.AsRejection(err).Reason == record.NoReadings {
				noRows = fmt.Errorf("%w; left out: %s", noRows, leftOut)
			}
		}
	}
	if err := p.mapper.Check(); err != nil && (r.cfg.File.Lookahead == 0 || o.rows == 0 || allKnown) {
		return nil, err
	}
	if o.rows == 0 {
		return nil, noRows
	}
	r.variables = p.mapper.Describe().Variables
	return o, nil
}

func (r *Reader) isTrialDone(p *pass, o *order, rows int, allKnown bool) bool {
	switch limit := r.cfg.File.Lookahead; {
	case limit > 0:
		return rows >= limit
	case rows == 0 || rows%trialRows != 0:
		return false
	case p.mapper.Check() != nil:
		return allKnown && r.source.Piped() && rows >= enoughRows // a pipe may never end
	}
	return o.isDecided(r.cfg, r.source.Piped())
}
