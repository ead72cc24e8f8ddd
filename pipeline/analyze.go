package pipeline

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/analysis"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/watch/dashboard"
)

// AnalyzeOptions are what [Analyze] needs beyond the settings. Each may be zero.
type AnalyzeOptions struct {
	// Label names a column that is nonzero in abnormal rows. It is kept out of
	// the input, and the outlier alert is scored against it.
	Label string
	// Report is the path of an HTML report to write.
	Report string

	Stdin  io.Reader // read for the file "-"
	Stdout io.Writer // receives the output, in the Format
	Stderr io.Writer // receives the summary, unless that is in the table
	Logger *slog.Logger

	// Join reads the files as one, joined by time. A variable that several of
	// them have is called FILE.NAME.
	Join bool
	// Append reads the files as parts of one table, as the files in a folder are read unless Join is set.
	Append bool
	// Format is jsonl (the messages, one to a line) unless set: table, for a person; csv,
	// with a row for each pair and window; or matrix, the last one as square CSV.
	Format string

	// SaveBaseline is the path of a file to write, with what the alerts have learnt of each stream.
	// Baseline is the path of such a file, from which the streams start.
	SaveBaseline, Baseline string
	// Commands is the path of JSON Lines with commands, which are applied at their times.
	Commands string
}

// Analyze runs the engine on each file or folder in turn, with no state in common, or on all
// of them joined or appended.
func Analyze(ctx context.Context, cfg *config.Config, files []string, o AnalyzeOptions) error {
	o.Format = cmp.Or(o.Format, string(analysis.JSONL))
	if err := errors.Join(cfg.Validate(), o.validate(cfg, files)); err != nil {
		return err
	}
	plan, err := analysis.ReadPlan(cfg, o.Commands, o.Baseline)
	if err != nil {
		return err
	}
	job := analysis.Job{
		Plan: plan, SaveBaseline: o.SaveBaseline,
		Config: cfg, Label: o.Label, Format: analysis.Format(o.Format), Several: o.readsSeparately(files), Mode: o.mode(), Folder: sharedFolder(files), Stdin: o.Stdin,
		Out: bufio.NewWriterSize(cmp.Or(o.Stdout, io.Discard), 64<<10), Style: terminal.StyleOf(o.Stdout),
		Stderr: cmp.Or(o.Stderr, io.Discard), Logger: orDiscard(o.Logger),
	}
	if o.Report != "" {
		title := filepath.Base(files[0])
		if len(files) > 1 {
			title += fmt.Sprintf(" and %d more", len(files)-1)
		}
		job.Report = dashboard.NewReport(title)
	}
	var runs []*backtest.Run
	together := 1
	if !job.Several {
		together = max(len(files), 1)
	}
	for paths := range slices.Chunk(files, together) {
		run, err := job.Run(ctx, paths...)
		if err != nil {
			return err
		}
		runs = append(runs, run)
	}
	if err := job.AdviseMode(ctx); err != nil {
		return err
	}
	if o.Label != "" {
		if err := job.Backtest(runs); err != nil {
			return err
		}
	}
	if o.Report != "" {
		return writeReport(o.Report, job.Report)
	}
	return nil
}

func (o AnalyzeOptions) mode() analysis.Mode {
	switch {
	case o.Join:
		return analysis.Join
	case o.Append:
		return analysis.Append
	}
	return analysis.Apart
}

// readsSeparately reports whether there are several files, each of which gets a run of its own.
func (o AnalyzeOptions) readsSeparately(files []string) bool {
	return len(files) > 1 && o.mode() == analysis.Apart
}

func (o AnalyzeOptions) validate(cfg *config.Config, files []string) error {
	var problem string
	switch {
	case !slices.Contains(analysis.Formats(), analysis.Format(o.Format)):
		problem = fmt.Sprintf("--format: %q is not table, jsonl, csv or matrix; --input.format says how a file is read", o.Format)
	case o.Join && o.Append:
		problem = "--join puts files side by side, and --append one below another; give one of them"
	case analysis.Format(o.Format) == analysis.Matrix && o.readsSeparately(files):
		problem = fmt.Sprintf("--format: matrix holds one file, and %d are given; add --join or --append to read them as one, or use csv", len(files))
	case o.Label != "" && !analysis.AnyAlerts(cfg):
		problem = "--label: a backtest scores the outlier alert; set alerts.enabled too"
	case o.Baseline+o.SaveBaseline+o.Commands != "" && !analysis.AnyAlerts(cfg):
		problem = "--baseline, --save-baseline and --commands are for the alerts; set alerts.enabled too"
	case o.SaveBaseline != "" && o.readsSeparately(files):
		problem = fmt.Sprintf("--save-baseline: %d files are given, which share no state; give one with all the rows, or add --append", len(files))
	case o.Report != "" && len(files) == 0:
		problem = "--report: there is no file to report on"
	default:
		return errors.Join(
			checkOutput("--report", o.Report, append([]string{o.Commands, o.Baseline}, files...)),
			checkOutput("--save-baseline", o.SaveBaseline, append([]string{o.Commands}, files...)))
	}
	return &config.Error{Problems: []string{problem}}
}

// checkOutput fails if a file could not be written, or is one of the inputs. That is better found
// now than after the whole input has been read.
func checkOutput(flag, path string, inputs []string) error {
	if path == "" {
		return nil
	}
	if slices.ContainsFunc(inputs, func(file string) bool { return sameFile(path, file) }) {
		return &config.Error{Problems: []string{fmt.Sprintf("%s: %s is the file to analyze; name another to write", flag, path)}}
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	return nil
}

// sharedFolder returns the longest common prefix of the paths that ends in a separator.
func sharedFolder(paths []string) (folder string) {
	for i, path := range paths {
		if i == 0 {
			folder, _ = filepath.Split(path)
		}
		for !strings.HasPrefix(path, folder) {
			folder, _ = filepath.Split(folder[:len(folder)-1])
		}
	}
	return folder
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

func writeReport(path string, report io.WriterTo) error {
	f, err := os.Create(path)
	if err == nil {
		_, err = report.WriteTo(f)
		err = errors.Join(err, f.Close())
	}
	if err != nil {
		return fmt.Errorf("writing the report: %w", err)
	}
	return nil
}
