package analysis

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/message"
)

const labelWidth = 11 // with the space after it

// A printer writes lines that have a label in the margin. It replaces control characters, which may
// come from the data.
type printer struct {
	out   io.Writer
	style terminal.Style // with no width, lines are not broken
}

// labelColours has the ANSI colours of the labels that need attention.
var labelColours = map[string]string{"critical": "1;31", "warning": "33", "note": "33", "rejected": "35"}

func (p *printer) line(label, format string, args ...any) {
	text := terminal.Printable(fmt.Sprintf(format, args...))
	// Flags are to be copied, so they stay on one line.
	if p.style.Width > 0 && label != "  try" && label != "settings" {
		text = p.style.Wrap(text, labelWidth)
	}
	margin := fmt.Sprintf("%-*s", labelWidth, label)
	if colour, ok := labelColours[label]; ok {
		margin = p.style.Paint(colour, margin)
	}
	fmt.Fprintln(p.out, margin+text)
}

// lines reprints the output of write, which has the same margin, with wrapping and colours.
func (p *printer) lines(write func(io.Writer)) {
	var text strings.Builder
	write(&text)
	for line := range strings.Lines(text.String()) {
		line = strings.TrimSuffix(line, "\n")
		margin := min(len(line), labelWidth)
		p.line(terminal.Printable(strings.TrimRight(line[:margin], " ")), "%s", line[margin:])
	}
}

func (p *printer) heading(text string) { fmt.Fprintf(p.out, "\n%s\n", p.style.Paint("1", text)) }

// summarise writes the short summary: the input, the row counts, the worst episodes and the levels.
func (f *fileRun) summarise(p *printer) {
	f.writeInput(p)
	f.writeCoverage(p)
	if AnyAlerts(f.Config) {
		f.writeEpisodes(p, f.stats.worstFirst(), 3)
		f.writeLevels(p)
	}
}

// writeInput says how the file was read, and what to watch out for.
func (f *fileRun) writeInput(p *printer) {
	st := f.stats
	p.line("file", "%s", f.name)
	f.file.description.Rejected = nil // stats has these, and the engine's too
	p.lines(f.file.description.WriteText)
	p.lines(f.file.quality.WriteText)
	for _, line := range f.file.entries.Lines() {
		p.line("streams", "%s", line)
	}
	if n := f.partition.Stats().Ignored; n > 0 {
		p.line("ignored", "%s", advice.Plural(int(n), "record"))
	}
	f.writeCommands(p)
	for _, reason := range slices.Sorted(maps.Keys(st.rejected)) {
		r := st.rejected[reason]
		p.line("rejected", "%s (%s)", advice.Plural(r.count, "row"), reason)
		for _, example := range r.examples {
			p.line("", "%s", example)
		}
		if r.count > maxExamples {
			p.line("", "--log.level debug lists the rest")
		}
	}
	if n := f.partition.Stats().NonPositive; n > 0 {
		p.line("no return", "%s at or below zero", advice.Plural(int(n), "value"))
	}
	if st.rows() > 0 {
		f.writeHints(p)
	}
}

// writeCoverage says how many rows were judged, and which were in no window.
func (f *fileRun) writeCoverage(p *printer) {
	st := f.stats
	p.line("rows", "%d in %s", st.rows(), advice.Plural(len(st.streams), "stream"))
	if st.scored > 0 {
		start := fmt.Sprintf("after a warm-up of %s in each stream", f.warmups())
		if f.effects.counts[message.Load] > 0 {
			start = "starting from baselines"
		}
		p.line("judged", "%d, %s; %s", st.scored, start, advice.Plural(st.outliers, "outlier"))
	}
	p.line("windows", "%d, of which %d partial", st.windows, st.partial)
	var last, between int
	where := "each stream's last window"
	for _, stream := range st.streams {
		last, between = last+int(stream.rows-stream.windowed), between+int(stream.windowed-stream.covered)
		if len(st.streams) == 1 && stream.windowed > 0 {
			where = f.formatTime(stream.end)
		}
	}
	if last > 0 {
		p.line("no window", "%s after %s, short of the next window.step", advice.Plural(last, "row"), where)
	}
	if between > 0 {
		p.line("no window", "%s before or between the windows", advice.Plural(between, "row"))
	}
}

// writeHints explains outcomes that may surprise.
func (f *fileRun) writeHints(p *printer) {
	st, cfg := f.stats, f.Config
	if st.windows > 0 && !st.correlated {
		p.line("note", "every correlation is null: %s", st.whyNull)
	}
	if st.windows == st.partial {
		p.line("note", "no stream filled a window of %v; --window.size all takes the whole file as one", cfg.Window.Size)
	}
	if rows := f.warmups(); rows != "" && st.scored == 0 && f.effects.counts[message.Maintenance] == 0 {
		p.line("note", "no row was scored, since the first %s of a stream are its warm-up; see --alerts.warmup and --alerts.baseline.size", rows)
	}
}

// warmups returns the length of the streams' warm-ups, or its range. It is empty if none has alerts.
func (f *fileRun) warmups() string {
	var rows []int
	for key := range f.stats.streams {
		if f.engine.Alerting(key) {
			rows = append(rows, f.engine.Warmup(key))
		}
	}
	switch {
	case rows == nil:
		return ""
	case slices.Min(rows) == slices.Max(rows):
		return fmt.Sprint(rows[0])
	}
	return fmt.Sprintf("%d to %d", slices.Min(rows), slices.Max(rows))
}
