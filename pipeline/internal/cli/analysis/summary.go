package analysis

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
)

const labelWidth = 11 // with the space after it

// A sheet takes lines that have a label in the margin. Whatever the data has put in
// them stays text.
type sheet struct {
	out   io.Writer
	style terminal.Style // with no width, lines are not broken
}

// renditions has the colours of the labels that call for attention.
var renditions = map[string]string{"critical": "1;31", "warning": "33", "note": "33", "rejected": "35"}

func (s *sheet) line(label, format string, args ...any) {
	text := terminal.Printable(fmt.Sprintf(format, args...))
	// Flags are to be copied, so they stay on one line.
	if s.style.Width > 0 && label != "  try" && label != "settings" {
		text = s.style.Wrap(text, labelWidth)
	}
	margin := fmt.Sprintf("%-*s", labelWidth, label)
	if rendition, ok := renditions[label]; ok {
		margin = s.style.Paint(rendition, margin)
	}
	fmt.Fprintln(s.out, margin+text)
}

// lines takes over what write writes in the same layout.
func (s *sheet) lines(write func(io.Writer)) {
	var text strings.Builder
	write(&text)
	for line := range strings.Lines(text.String()) {
		line = strings.TrimSuffix(line, "\n")
		margin := min(len(line), labelWidth)
		s.line(terminal.Printable(strings.TrimRight(line[:margin], " ")), "%s", line[margin:])
	}
}

func (s *sheet) heading(text string) { fmt.Fprintf(s.out, "\n%s\n", s.style.Paint("1", text)) }

// summarise says in short how the file was read and what came of it.
func (p *pass) summarise(s *sheet) {
	p.writeInput(s)
	p.writeCoverage(s)
	if p.Config.Alerts.Enabled {
		p.writeEpisodes(s, p.tally.worstFirst(), 3)
	}
}

// writeInput says how the file was read, and what to watch out for.
func (p *pass) writeInput(s *sheet) {
	t, reading := p.tally, p.reading
	s.line("file", "%s", p.name)
	reading.Rejected = nil // the tally has these, and the engine's too
	s.lines(reading.WriteText)
	s.lines(p.quality.WriteText)
	for _, reason := range slices.Sorted(maps.Keys(t.rejected)) {
		r := t.rejected[reason]
		s.line("rejected", "%s (%s)", count(r.count, "row"), reason)
		for _, example := range r.examples {
			s.line("", "%s", example)
		}
		if r.count > examples {
			s.line("", "--log.level debug lists the rest")
		}
	}
	if n := p.partition.Stats().NonPositive; n > 0 {
		s.line("no return", "%s at or below zero", count(int(n), "value"))
	}
	for _, hint := range p.hints() {
		s.line("note", "%s", hint)
	}
}

// writeCoverage says how many rows were judged, and which were in no window.
func (p *pass) writeCoverage(s *sheet) {
	t := p.tally
	s.line("rows", "%d in %s", t.rows(), count(len(t.streams), "stream"))
	if t.scored > 0 {
		s.line("judged", "%d, after a warm-up of %d in each stream; %s", t.scored, p.engine.Warmup(""), count(t.outliers, "outlier"))
	}
	s.line("windows", "%d, of which %d partial", t.windows, t.partial)
	var last, between int
	where := "each stream's last window"
	for _, stream := range t.streams {
		last, between = last+int(stream.rows-stream.windowed), between+int(stream.windowed-stream.covered)
		if len(t.streams) == 1 && stream.windowed > 0 {
			where = p.moment(stream.end)
		}
	}
	if last > 0 {
		s.line("no window", "%s after %s, short of the next window.step", count(last, "row"), where)
	}
	if between > 0 {
		s.line("no window", "%s before or between the windows", count(between, "row"))
	}
}

// hints explains outcomes that may surprise.
func (p *pass) hints() []string {
	t, cfg := p.tally, p.Config
	if t.rows() == 0 {
		return nil
	}
	var hints []string
	if t.windows > 0 && !t.correlated {
		hints = append(hints, "every correlation is null: "+t.whyNull)
	}
	if t.windows == t.partial {
		hints = append(hints, fmt.Sprintf("no stream filled a window of %v; --window.size all takes the whole file as one", cfg.Window.Size))
	}
	if cfg.Alerts.Enabled && t.scored == 0 {
		hints = append(hints, fmt.Sprintf("no row was scored, since the first %d of a stream are its warm-up; see --alerts.warmup and --alerts.baseline.size",
			p.engine.Warmup("")))
	}
	return hints
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
