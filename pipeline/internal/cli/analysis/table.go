package analysis

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

// These keep the table of a file to a screen or two.
const (
	maxVariables = 14 // in a matrix; with more, the strongest pairs are listed
	maxPairs     = 10
	nameWidth    = 24
	flagsWidth   = 32
	cellWidth    = len(" -0.00")
)

// writeTable writes the table format for one file.
func (f *fileRun) writeTable(p *printer) {
	f.writeInput(p)
	if f.stats.rows() == 0 {
		return
	}
	episodes := f.stats.worstFirst()
	if last := f.stats.resultToShow(episodes); last != nil {
		p.heading("Correlations in the last window")
		f.writeResult(p, last)
	}
	if AnyAlerts(f.Config) {
		p.heading("Alerts, worst first")
		f.writeEpisodes(p, episodes, 6)
		f.writeLevels(p)
	}
	p.heading("Rows")
	f.writeCoverage(p)
	p.heading("Try next")
	p.steps(f.nextSteps())
}

// steps writes flags, with what they do in a column beside them. Flags that are too long
// for that get a line of their own.
func (p *printer) steps(steps [][2]string) {
	width := 0
	for _, step := range steps {
		if n := utf8.RuneCountInString(step[0]); n <= flagsWidth {
			width = max(width, n)
		}
	}
	for _, step := range steps {
		what, why := step[0], step[1]
		if utf8.RuneCountInString(what) > width {
			fmt.Fprintln(p.out, what)
			what = ""
		}
		fmt.Fprintf(p.out, "%-*s  %s\n", width, what, p.style.Wrap(why, width+2))
	}
}

// resultToShow returns the last result of the stream with the worst episode, or else of
// the first that has one. It may be nil.
func (st *stats) resultToShow(episodes []*episode.Episode) *message.Result {
	keys := slices.Sorted(maps.Keys(st.streams))
	if len(episodes) > 0 {
		keys = slices.Insert(keys, 0, episodes[0].Stream)
	}
	for _, key := range keys {
		if s := st.streams[key]; s != nil && s.last != nil {
			return s.last
		}
	}
	return nil
}

func (f *fileRun) writeResult(p *printer, r *message.Result) {
	if n := len(f.stats.streams); n > 1 {
		p.line("stream", "%s, one of %d", advice.Printable(r.Key), n)
	}
	about := []string{advice.Plural(r.Records, "row") + ", " + f.formatSpan(r.Start, r.End), r.Method}
	if r.Transform != "" {
		about = append(about, "transform "+r.Transform)
	}
	if r.Covariance != nil {
		about = append(about, fmt.Sprintf("absorption ratio %.2f", r.AbsorptionRatio))
	}
	p.line("window", "%s", strings.Join(about, "; "))
	names, width := make([]string, len(r.Variables)), 0
	for i, name := range r.Variables {
		names[i] = terminal.Shorten(terminal.Printable(name), nameWidth)
		width = max(width, utf8.RuneCountInString(names[i]))
	}
	if n := len(names); n <= maxVariables && len("14 ")+width+(n-1)*cellWidth <= p.style.Width {
		p.triangle(r, names, width)
	} else {
		p.strongestPairs(r, names)
	}
	f.writeNotes(p, r.Notes)
}

// triangle draws the part of a matrix below its diagonal.
func (p *printer) triangle(r *message.Result, names []string, width int) {
	line := func(label string, cells []string) {
		fmt.Fprintln(p.out, strings.TrimRight(fmt.Sprintf("%-*s%s", len("14 ")+width, label, strings.Join(cells, "")), " "))
	}
	var columns []string
	for i, name := range names {
		cells := make([]string, i)
		for j := range cells {
			cells[j] = p.style.Cell(r.Correlation[r.Index(i, j)], cellWidth)
		}
		line(fmt.Sprintf("%2d %s", i+1, name), cells)
		columns = append(columns, fmt.Sprintf("%*d", cellWidth, i+1))
	}
	line("", columns[:max(len(columns)-1, 0)])
}

func (p *printer) strongestPairs(r *message.Result, names []string) {
	var pairs []int // their indexes in the matrix
	for i := range names {
		for j := i + 1; j < len(names); j++ {
			if !math.IsNaN(r.Correlation[r.Index(i, j)]) {
				pairs = append(pairs, r.Index(i, j))
			}
		}
	}
	slices.SortStableFunc(pairs, func(a, b int) int { return cmp.Compare(math.Abs(r.Correlation[b]), math.Abs(r.Correlation[a])) })
	p.line("pairs", "the strongest %d of %d", min(len(pairs), maxPairs), len(pairs))
	for _, at := range pairs[:min(len(pairs), maxPairs)] {
		interval := ""
		if r.Lower != nil && !math.IsNaN(r.Lower[at]) {
			interval = p.style.Paint("2", fmt.Sprintf("  (%.2f to %.2f)", r.Lower[at], r.Upper[at]))
		}
		fmt.Fprintf(p.out, "%*s%s  %s and %s%s\n", labelWidth-2, "", p.style.Cell(r.Correlation[at], cellWidth), names[at/len(names)], names[at%len(names)], interval)
	}
}

// writeNotes writes a line for each reason.
func (f *fileRun) writeNotes(p *printer, notes []message.Note) {
	var reasons []string
	subjects, remedies := map[string][]string{}, map[string]string{}
	for _, n := range notes {
		if !slices.Contains(reasons, n.Reason) {
			reasons = append(reasons, n.Reason)
		}
		subject := strings.Join(n.Variables, " with ")
		if !n.Time.IsZero() {
			subject += " at " + f.formatTime(n.Time)
		}
		if subject != "" {
			subjects[n.Reason] = append(subjects[n.Reason], subject)
		}
		remedies[n.Reason] = cmp.Or(remedies[n.Reason], n.Advice)
	}
	for _, reason := range reasons {
		text := strings.ReplaceAll(reason, "_", " ")
		if len(subjects[reason]) > 0 {
			text += ": " + advice.Some(subjects[reason], 6)
		}
		if remedies[reason] != "" {
			text += "; " + remedies[reason]
		}
		p.line("note", "%s", text)
	}
}

// writeEpisodes counts the episodes, and lists the first few.
func (f *fileRun) writeEpisodes(p *printer, episodes []*episode.Episode, most int) {
	p.line("alerts", "%s", f.stats.describeEpisodes())
	for _, e := range episodes[:min(len(episodes), most)] {
		when := "from " + f.formatTime(e.Time) + ", still open"
		if !e.Open() {
			when = f.formatSpan(e.Time, *e.Resolved) + ", " + string(e.Resolution)
		}
		if len(f.stats.streams) > 1 {
			when = advice.Printable(e.Key) + ", " + when
		}
		p.line(string(e.Severity), "%s", when)
		p.line("", "%s", describeWorst(e))
	}
	if n := f.stats.episodes.Total(); n > int64(most) {
		p.line("", "and %d more, which --report shows", n-int64(most))
	}
}

// describeWorst returns an episode's headline, with its second variable and how often it has been seen.
func describeWorst(e *episode.Episode) string {
	text := e.Headline
	if second := e.Describe(1); second != "" {
		text += "; " + second
	}
	if e.Recurrence > 0 && e.Headline != e.Summary { // a summary says so itself
		text += fmt.Sprintf(" (seen %d times)", e.Recurrence)
	}
	return text
}

// formatTime writes a time in UTC, or a row's number if the file has no times.
func (f *fileRun) formatTime(t time.Time) string {
	if !f.timed {
		return fmt.Sprint("row ", t.Unix())
	}
	return strings.TrimSuffix(t.UTC().Format(time.DateTime), " 00:00:00")
}

func (f *fileRun) formatSpan(from, to time.Time) string {
	return f.formatTime(from) + " to " + strings.TrimPrefix(f.formatTime(to), from.UTC().Format(time.DateOnly+" "))
}

// nextSteps returns flags or commands that suit the file, each with what it would do.
func (f *fileRun) nextSteps() (steps [][2]string) {
	add := func(applies bool, what, why string) {
		if applies {
			steps = append(steps, [2]string{what, why})
		}
	}
	settings := f.file.quality.Advice()
	add(settings != nil, settings.String(), "first, for the note above")
	cfg, one := f.Config, len(f.stats.streams) == 1
	add(f.Report == nil, "--report report.html", "a page with each alert's readings and every window")
	add(!cfg.Window.Size.All, "--window.size all", "one matrix of all the rows")
	add(!cfg.Output.Covariance && slices.Contains(cfg.Input.Transform, "log-return"), "--output.covariance", "a covariance that is fit for portfolio risk")
	add(one, "--format matrix", "the last matrix as CSV; csv has every window, and jsonl the messages")
	add(!one, "--format csv", "every pair of every window and stream; jsonl has the messages")
	add(!cfg.Window.Size.All, "signcorr produce, run", "the same on Kafka, as records come")
	return steps
}
