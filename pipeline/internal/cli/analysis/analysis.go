// Package analysis drives the engine from a file, as package stage does from a
// topic.
package analysis

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/core/bytepool"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/setup"
	"github.com/signcorr/signcorr/pipeline/internal/watch/dashboard"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A Job says how files are analysed, and where the findings go.
type Job struct {
	Config  *config.Config
	Label   string // the label column, if this is a backtest
	Format  Format
	Mode    Mode
	Several bool   // several files are run in turn, so the output must name them
	Folder  string // the files' common folder, which a report leaves out of their names
	Stdin   io.Reader
	Out     *bufio.Writer
	Style   terminal.Style // of Out
	Stderr  io.Writer
	Report  *dashboard.Report // may be nil
	Logger  *slog.Logger

	Plan         Plan
	SaveBaseline string // a path, or empty

	runs      int      // calls of Run so far
	paths     []string // of their files
	described []decode.Description
}

// A fileRun is the state of one call of Job.Run.
type fileRun struct {
	*Job
	name      string
	partition driver.Partition
	engine    driver.Engine
	source    driver.Source // its Topic keeps the streams of several files apart in a report
	observers observer.Observers
	encoder   encoder // nil if messages are not written
	stats     *stats
	effects   *effects
	labels    *labels // nil unless this is a backtest
	timed     bool    // the records have times
	file      *reader
}

// Run analyses a file or a folder, or several that the Mode makes one. In a backtest it
// returns the scored rows.
func (j *Job) Run(ctx context.Context, paths ...string) (*backtest.Run, error) {
	f := &fileRun{Job: j, name: strings.Join(paths, ", "), stats: newStats(j.Format == Matrix || j.Format == Table && !j.Several)}
	if f.name == "-" {
		f.name = "standard input"
	}
	f.effects = newEffects()
	f.observers = observer.Observers{f.stats, f.effects}
	if j.Report != nil {
		f.observers = append(f.observers, j.Report)
	}
	if j.Several {
		f.source.Topic = strings.TrimPrefix(f.name, j.Folder)
	}
	if j.Label != "" {
		f.labels = &labels{streams: make(map[string]*backtest.Stream)}
		f.observers = append(f.observers, f.labels)
	}
	files, err := filesIn(paths)
	if err != nil {
		return nil, err
	}
	wantsBaseline := func(driver.Source, string) bool { return j.Report != nil }
	if f.engine, err = setup.Engine(j.Config, driver.Options{WantsBaseline: wantsBaseline, Levels: backtest.Levels(j.Config.Alerts.Critical.Level)}, j.Logger); err != nil {
		return nil, err
	}
	f.partition, f.encoder = f.engine.NewPartition(driver.Source{}), f.newEncoder()
	j.runs++
	f.partition.ReadBaselinesWith(func(key string) ([]byte, error) { return j.Plan.baselines[key], nil })
	f.partition.Process(j.Plan.commands) // there is no stream yet, and so no output

	f.file = startReader(ctx, j.Config, func() (source, error) {
		o := datafile.Options{Label: j.Label, Stdin: j.Stdin, Progress: j.Stderr, Interrupted: ctx.Err}
		if len(files) > 1 {
			return join(files, cmp.Or(j.Mode, Append), j.Config, o)
		}
		o.Held = heldRows
		return datafile.Open(files[0], j.Config, o)
	})
	defer f.file.stop()
	if err := f.readAll(ctx); err != nil {
		return nil, err
	}
	j.paths, j.described = append(j.paths, files...), append(j.described, f.file.files...)
	if err := errors.Join(f.finish(), f.flush()); err != nil {
		return nil, err
	}
	return f.labels.score(f.name, j.Config.Alerts.Critical.Level), nil
}

// finish writes the summary, and the output of the formats that need the whole file.
func (f *fileRun) finish() error {
	switch {
	case f.Format != Table:
		f.summarise(&printer{out: f.Stderr})
	case f.Several:
		f.summarise(&printer{out: f.Out, style: f.Style})
		fmt.Fprintln(f.Out)
	default:
		f.writeTable(&printer{out: f.Out, style: f.Style})
	}
	if f.stats.rows() == 0 {
		return fmt.Errorf("%s has no rows that can be used", f.name)
	}
	if err := f.checkUsed(); err != nil {
		return err
	}
	if f.SaveBaseline != "" {
		if err := errors.Join(f.flush(), f.saveBaselines(&printer{out: f.Stderr})); err != nil {
			return err
		}
	}
	if f.Format == Matrix {
		return f.writeMatrix()
	}
	return nil
}

// AnyAlerts reports whether any stream may have alerts.
func AnyAlerts(cfg *config.Config) bool {
	return cfg.Alerts.Enabled || slices.ContainsFunc(cfg.Streams, func(entry config.Stream) bool { return cfg.ForEntry(entry).Alerts.Enabled })
}

// Backtest writes how the runs scored against their labels.
func (j *Job) Backtest(runs []*backtest.Run) error {
	report := backtest.Summarise(runs)
	if j.Format == Table {
		(&printer{out: j.Out, style: j.Style}).heading("Backtest against " + advice.Printable(j.Label))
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
func (f *fileRun) readAll(ctx context.Context) error {
	var batch []driver.Input
	for {
		items, err := f.file.next(ctx)
		batch = slices.Grow(batch[:0], len(items))[:len(items)]
		for i := range items {
			it, in := &items[i], &batch[i]
			in.Raw, in.Records, in.Rejection = &it.raw, it.records[:it.n], it.rejection
			if f.labels != nil {
				f.labels.byOffset = append(f.labels.byOffset, it.label)
			}
			f.timed = f.timed || it.records[0].Timed
		}
		for rest := batch; len(rest) > 0 && ctx.Err() == nil; {
			n := f.partition.Fit(rest)
			if err := f.write(f.partition.Process(rest[:n])); err != nil {
				return err
			}
			rest = rest[n:]
		}
		switch {
		case ctx.Err() != nil:
			return errors.New("interrupted before the end of the file")
		case errors.Is(err, io.EOF):
			return f.writeLast(f.partition.Flush())
		case err != nil:
			return err
		}
	}
}

// writeLast is write for the outputs at the end of the file. The episodes that are still open come with
// them, for what their last rows have added. The observers would take those for new alerts.
func (f *fileRun) writeLast(outputs []driver.Output) error {
	unfinished := make(map[string][]message.Ongoing)
	for i := range outputs {
		if o := &outputs[i]; o.Progress != nil {
			for _, a := range o.Progress.Open {
				unfinished[o.Key] = append(unfinished[o.Key], message.Ongoing{Episode: a.Episode, Peak: a.Peak, Evidence: a.Evidence})
			}
			o.Progress.Open = nil
		}
	}
	err := f.write(outputs)
	for _, key := range slices.Sorted(maps.Keys(unfinished)) {
		if f.stats.episodes.AddOngoing(key, unfinished[key]); f.Report != nil {
			f.Report.Unfinished(observer.Stream{Topic: f.source.Topic, Partition: f.source.Partition, Key: key}, unfinished[key])
		}
	}
	return err
}

// write counts the outputs and writes their messages. It flushes them at once, so that the
// output keeps up with a slow pipe.
func (f *fileRun) write(outputs []driver.Output) error {
	defer f.engine.Recycle(outputs)
	observer.Notify(f.observers, f.source, outputs)
	if err := f.checkLoads(); err != nil {
		return err
	}
	for i := range outputs {
		if o := &outputs[i]; o.Rejection != nil {
			f.reject(o)
		} else if o.Level != nil {
			f.noteLevel(o.Key, *o.Level)
		}
	}
	if f.encoder == nil {
		return nil
	}
	chunkSize := len(outputs) + 1
	if f.engine.Workers() == 1 { // each message is then written while it is in the processor's cache
		chunkSize = 1
	}
	for chunk := range slices.Chunk(outputs, chunkSize) {
		f.writeMessages(chunk)
	}
	return f.flush()
}

// writeMessages leaves errors to flush, since a bufio.Writer keeps its first.
func (f *fileRun) writeMessages(outputs []driver.Output) {
	for i, values := range driver.Encode(f.engine, outputs, f.encode) {
		for _, value := range values {
			if len(value) >= f.Out.Size() { // an empty buffer passes it on without a copy
				_ = f.Out.Flush()
			}
			_, _ = f.Out.Write(value)
			_ = f.Out.WriteByte('\n')
		}
		if _, ok := outputs[i].Message.(*message.Result); ok && len(values) == 1 {
			bytepool.Recycle(values[0])
		}
	}
}

func (f *fileRun) encode(o *driver.Output) [][]byte {
	values, err := f.encoder.Encode(o.Message)
	if err != nil {
		f.Logger.Error("cannot encode a message; please report this", "key", o.Key, "error", err)
	}
	return values
}

// reject counts a rejected row, and keeps the first few of each reason as examples.
func (f *fileRun) reject(o *driver.Output) {
	reason, detail := o.Rejection.Reason, o.Rejection.Detail
	r := entry(f.stats.rejected, reason)
	if r.count++; r.count <= maxExamples {
		r.examples = append(r.examples, fmt.Sprintf("line %d: %s", o.Raw.Line, detail))
	}
	f.Logger.Debug("row rejected", "line", o.Raw.Line, "reason", reason, "detail", detail)
	if f.Report != nil {
		f.Report.Reject(string(reason), 1)
	}
}
