// Package analysis drives the engine from a file, as package kafka does from a
// topic.
package analysis

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/quality"
	"github.com/signcorr/signcorr/pipeline/internal/setup"
	"github.com/signcorr/signcorr/pipeline/internal/watch/dashboard"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// A Job says how files are analysed, and where the findings go.
type Job struct {
	Config  *config.Config
	Label   string // the label column, if this is a backtest
	Format  Format
	Several bool   // files are run in turn, so what is written must name them
	Folder  string // that all of them are in, which a report leaves out of their names
	Stdin   io.Reader
	Out     *bufio.Writer
	Style   terminal.Style // of Out
	Stderr  io.Writer
	Report  *dashboard.Report // may be nil
	Logger  *slog.Logger

	begun int // runs
}

// pass is a Job at work on one file.
type pass struct {
	*Job
	name      string
	partition driver.Partition
	engine    driver.Engine
	source    driver.Source // its Topic keeps the streams of several files apart in a report
	observers observer.Observers
	encoder   encoder // nil if messages are not written
	tally     *tally
	labels    *labels // nil unless this is a backtest
	timed     bool    // its records have times

	// These are set when the file has been read.
	reading decode.Reading
	quality quality.Report
}

// Run analyses one file, or several that are joined by time. In a backtest it
// returns the scored rows.
func (j *Job) Run(ctx context.Context, paths ...string) (*backtest.Run, error) {
	p := &pass{Job: j, name: strings.Join(paths, ", "), tally: newTally(j.Format == Matrix || j.Format == Table && !j.Several)}
	if p.name == "-" {
		p.name = "standard input"
	}
	p.observers = observer.Observers{p.tally}
	if j.Report != nil {
		p.observers = append(p.observers, j.Report)
	}
	if j.Several {
		p.source.Topic = strings.TrimPrefix(p.name, j.Folder)
	}
	if j.Label != "" {
		p.labels = &labels{streams: make(map[string]*labelled)}
		p.observers = append(p.observers, p.labels)
	}
	var err error
	wantsBaseline := func(driver.Source, string) bool { return j.Report != nil }
	if p.engine, err = setup.Engine(j.Config, driver.Options{WantsBaseline: wantsBaseline}, j.Logger); err != nil {
		return nil, err
	}
	p.partition, p.encoder = p.engine.NewPartition(driver.Source{}), p.newEncoder()
	j.begun++

	file := startReader(ctx, j.Config, func() (source, error) {
		o := datafile.Options{Label: j.Label, Stdin: j.Stdin, Progress: j.Stderr, Interrupted: ctx.Err}
		if len(paths) > 1 {
			return join(paths, j.Config, o)
		}
		return datafile.Open(paths[0], j.Config, o)
	})
	defer file.stop()
	if err := p.readAll(ctx, file); err != nil {
		return nil, err
	}
	p.reading, p.quality = file.reading, file.quality
	if err := errors.Join(p.conclude(), p.flush()); err != nil {
		return nil, err
	}
	return p.labels.run(p.name), nil
}

// conclude writes what can be said only at the end of the file.
func (p *pass) conclude() error {
	switch {
	case p.Format != Table:
		p.summarise(&sheet{out: p.Stderr})
	case p.Several:
		p.summarise(&sheet{out: p.Out, style: p.Style})
		fmt.Fprintln(p.Out)
	default:
		p.writeTable(&sheet{out: p.Out, style: p.Style})
	}
	if p.tally.rows() == 0 {
		return fmt.Errorf("%s has no rows that can be used", p.name)
	} else if p.Format == Matrix {
		return p.writeMatrix()
	}
	return nil
}

// Backtest writes how the runs scored against their labels.
func (j *Job) Backtest(runs []*backtest.Run) error {
	report := backtest.Summarise(runs)
	if j.Format == Table {
		(&sheet{out: j.Out, style: j.Style}).heading("Backtest against " + advice.Printable(j.Label))
		report.WriteText(j.Out)
	} else {
		report.WriteText(j.Stderr)
	}
	if j.Format == JSONL {
		if err := json.NewEncoder(j.Out).Encode(report); err != nil {
			return fmt.Errorf("writing the backtest: %w", err)
		}
	}
	return j.flush()
}

func (j *Job) flush() error {
	if err := j.Out.Flush(); err != nil {
		return fmt.Errorf("writing the output: %w", err)
	}
	return nil
}

// readAll processes the file to its end. If reading fails part of the way, the
// messages up to there are written all the same.
func (p *pass) readAll(ctx context.Context, file *reader) error {
	var batch []driver.Input
	for {
		items, err := file.next(ctx)
		batch = batch[:0]
		for i := range items {
			it := &items[i]
			batch = append(batch, driver.Input{Raw: &it.raw, Records: it.records[:it.n], Rejection: it.rejection})
			p.labels.note(it.label)
			p.timed = p.timed || it.records[0].Timed
		}
		for rest := batch; len(rest) > 0 && ctx.Err() == nil; {
			n := p.partition.Fit(rest)
			if err := p.write(p.partition.Process(rest[:n])); err != nil {
				return err
			}
			rest = rest[n:]
		}
		switch {
		case ctx.Err() != nil:
			return errors.New("interrupted before the end of the file")
		case errors.Is(err, io.EOF):
			return p.write(p.partition.Flush())
		case err != nil:
			return err
		}
	}
}

// write counts the outputs and writes their messages. It flushes them at once, so that a
// pipe that is fed slowly is answered as it goes.
func (p *pass) write(outputs []driver.Output) error {
	defer p.engine.Recycle(outputs)
	observer.Notify(p.observers, p.source, outputs)
	for i := range outputs {
		if outputs[i].Rejection != nil {
			p.reject(&outputs[i])
		}
	}
	if p.encoder == nil {
		return nil
	}
	for _, values := range driver.Encode(p.engine, outputs, p.encode) {
		for _, value := range values {
			// A bufio.Writer keeps its first error for Flush.
			_, _ = p.Out.Write(value)
			_ = p.Out.WriteByte('\n')
		}
	}
	return p.flush()
}

func (p *pass) encode(o *driver.Output) [][]byte {
	values, err := p.encoder.Encode(o.Message)
	if err != nil {
		p.Logger.Error("cannot encode a message; please report this", "key", o.Key, "error", err)
	}
	return values
}

func (p *pass) reject(o *driver.Output) {
	p.tally.reject(o)
	p.Logger.Debug("row rejected", "line", o.Raw.Line, "reason", o.Rejection.Reason, "detail", o.Rejection.Detail)
	if p.Report != nil {
		p.Report.Reject(string(o.Rejection.Reason), 1)
	}
}
