package datafile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/decode"
	"github.com/signcorr/signcorr/pipeline/internal/record"
)

// pass yields a file's rows in the file's order.
type pass struct {
	text    *source.Text
	format  format
	mapper  *decode.Mapper
	labeler *decode.Mapper // takes the label as its one variable; nil without one
	limit   config.Bytes

	// The current entry, of which the first yielded records are gone.
	line            int
	records, labels []record.Record
	yielded         int

	position int // of the next row
	times    timing
	labeled  bool // some row had a label
}

// timing keeps a file from mixing times with positions.
type timing uint8

const (
	undecided timing = iota
	allTimed
	noneTimed
)

func (r *Reader) newPass(text *source.Text) (p *pass, err error) {
	p = &pass{text: text, limit: r.cfg.Limits.RecordBytes}
	if p.format, err = newFormat(text, r.cfg, r.plan); err != nil {
		return nil, err
	}
	if p.mapper, err = decode.NewMapper(r.cfg, r.plan.hints); err != nil || r.label == "" {
		return p, err
	}
	cfg := *r.cfg
	in := &cfg.Input
	in.Fields, in.Exclude, in.Name, in.Value, in.Missing = []string{r.label}, nil, nil, nil, nil
	p.labeler, err = decode.NewMapper(&cfg, r.plan.hints)
	return p, err
}

func (p *pass) next() (Row, error) {
	for p.yielded == len(p.records) {
		if err := p.readEntry(); err != nil {
			return Row{Line: p.line}, err
		}
	}
	row := Row{Record: p.records[p.yielded], Line: p.line}
	if p.yielded < len(p.labels) && !math.IsNaN(p.labels[p.yielded].Values[0]) {
		row.Label = p.labels[p.yielded].Values[0]
	}
	p.yielded++
	switch {
	case p.times == allTimed && !row.Timed:
		return Row{Line: p.line}, record.Reject(record.BadTime, "the row has no readable time, unlike most others")
	case p.times == noneTimed || !row.Timed:
		row.Time, row.Timed = int64(p.position)*int64(time.Second), false
	}
	p.position++
	return row, nil
}

// readEntry may return a rejection and still leave records, from a batch.
func (p *pass) readEntry() (err error) {
	p.records, p.labels, p.yielded = p.records[:0], p.labels[:0], 0
	var size int
	if p.line, size, err = p.format.next(); err != nil {
		return err
	}
	if config.Bytes(size) > p.limit {
		return record.Reject(record.Limit, "the row has %d bytes; raise limits.record_bytes from %v if that is meant", size, p.limit)
	}
	p.records, err = p.format.decode(p.records, p.mapper)
	if p.labeler == nil || len(p.records) == 0 {
		return err
	}
	p.labels, _ = p.format.decode(p.labels, p.labeler) // a record without the label is a normal one
	if p.labeled = p.labeled || len(p.labels) > 0; len(p.labels) > 0 && len(p.labels) != len(p.records) {
		p.records = p.records[:0]
		return record.Reject(record.Malformed, "only some records of the batch have a label; give one to each")
	}
	return err
}

// trialRows are read before the trial asks whether it has seen enough.
const trialRows = 1000

// runTrial reads rows until the settings are known to fit and the order is
// clear. It fails if no row can be read.
func (r *Reader) runTrial() (*order, error) {
	text, err := r.source.Preview("checking")
	if err != nil {
		return nil, err
	}
	p, err := r.newPass(text)
	if err != nil {
		return nil, err
	}
	o := new(order)
	var refusal error // the first
	for n := 0; !r.tried(p, o, n); n++ {
		row, err := p.next()
		if errors.Is(err, io.EOF) {
			break
		}
		switch {
		case err == nil:
			o.add(row.Record, r.cfg)
		case record.AsRejection(err) == nil:
			return nil, err
		case refusal == nil:
			refusal = fmt.Errorf("no row can be read; line %d: %s", row.Line, err.Error())
		}
	}
	return o, r.verdict(p, o, refusal)
}

func (r *Reader) tried(p *pass, o *order, rows int) bool {
	if limit := r.cfg.File.Lookahead; limit > 0 {
		return rows >= limit
	}
	if rows == 0 || rows%trialRows != 0 {
		return false
	}
	if r.survey.table && len(r.cfg.Input.Name) == 0 && p.mapper.Check() != nil && r.source.Piped() && rows >= r.survey.rows {
		return true // the columns are known, and a pipe may never end
	}
	return o.settled(r.cfg, r.source.Piped()) && p.mapper.Check() == nil && (p.labeler == nil || p.labeled)
}

func (r *Reader) verdict(p *pass, o *order, refusal error) error {
	// What a few rows lack may yet come, except in the columns of a table.
	if err := p.mapper.Check(); err != nil && (r.cfg.File.Lookahead == 0 || o.rows == 0 || r.survey.table && len(r.cfg.Input.Name) == 0) {
		return err
	}
	if err := r.checkDates(p.mapper.Reading().Time); err != nil {
		return err
	}
	switch {
	case o.rows == 0 && refusal != nil:
		return refusal
	case o.rows == 0:
		return errors.New("the file holds no records")
	case p.labeler != nil && !p.labeled && r.cfg.File.Lookahead == 0:
		return settingError("--label: no record has a number in %q; the variables are %s", r.label, strings.Join(p.mapper.Reading().Variables, ", "))
	}
	return nil
}

// checkDates checks the column with which taken, the time's description,
// starts. If no time was read at all, any column of dates may be why.
func (r *Reader) checkDates(taken string) error {
	if r.cfg.Input.TimeLayout != "auto" {
		return nil
	}
	for _, c := range r.survey.columns {
		if strings.HasPrefix(taken, c.name) || taken == "" {
			if err := c.checkDates(r.plan.hints.Order); err != nil {
				return err
			}
		}
	}
	return nil
}
