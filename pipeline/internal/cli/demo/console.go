package demo

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/dashboard"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	matrixEvery = 3500 * time.Millisecond
	// maxLines is how many lines of each kind may come between two matrices.
	maxLines = 3
)

// Console prints what arrives on the output topics, at a pace that a person can
// follow. Its methods may be called concurrently.
type Console struct {
	Out   io.Writer
	Style terminal.Style
	// Topics are the stage's, and Comparison is the other stage's results.
	Topics     config.Output
	Comparison string
	// Story may be nil. Narrate is called with each chapter as it is printed.
	Story   *Story
	Narrate func(dashboard.Caption)

	mu          sync.Mutex
	main, other results
	due         [2]*matrix // the latest window that both stages have, if unprinted
	printed     time.Time
	lines       map[string]int // since the last matrix, by kind
	linesBegan  time.Time
	reached     time.Time // the latest event time seen
	chapter     string
}

// Say prints a paragraph.
func (c *Console) Say(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	fmt.Fprintln(c.Out, c.Style.Wrap(terminal.Printable(fmt.Sprintf(format, args...)), 0))
}

// explain says how a file is being read.
func (c *Console) explain(how decode.Description) {
	c.mu.Lock()
	defer c.mu.Unlock()
	fmt.Fprintln(c.Out)
	how.WriteText(c.Out)
}

// skip reports a line of the file that could not be sent.
func (c *Console) skip(line int, why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.line("skipped", "35", fmt.Sprintf("line %d: %v", line, why))
}

// Visit takes a record of an output topic.
func (c *Console) Visit(raw *record.Raw) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var err error
	switch raw.Topic {
	case c.Topics.Rejected:
		c.showRejection(raw)
	case c.Comparison:
		err = c.read(raw.Value, &c.other, &c.main)
	default:
		err = c.read(raw.Value, &c.main, &c.other)
	}
	if err != nil { // anyone may write to the broker
		c.line("unreadable", "2", fmt.Sprintf("a record on %s: %v", raw.Topic, err))
	}
	c.showMatrices(false)
}

// Run prints what Visit has held back, until ctx ends.
func (c *Console) Run(ctx context.Context) {
	for ended := false; !ended; {
		ended = pause(ctx, 4*tick) != nil
		c.mu.Lock()
		c.showMatrices(ended)
		if ended || time.Since(c.linesBegan) > 2*matrixEvery {
			c.endLines()
		}
		c.mu.Unlock()
	}
}

func (c *Console) read(value []byte, own, other *results) error {
	decoded, err := own.decoder.Decode(value)
	if err != nil {
		return err
	}
	switch decoded := decoded.(type) {
	case *message.Alert:
		c.showAlert(decoded)
	case *message.Result:
		m := cornerOf(decoded)
		if same := own.match(m, other); same != nil {
			if own == &c.other {
				m, same = same, m
			}
			c.advance(m.end)
			c.due = [2]*matrix{m, same}
		}
	}
	return nil
}

// advance prints the heading of a new chapter when the event time enters it.
func (c *Console) advance(t time.Time) {
	if c.Story == nil || !t.After(c.reached) {
		return
	}
	c.reached = t
	caption := c.Story.Caption(t)
	title := fmt.Sprintf("%d/%d  %s", caption.Chapter+1, len(caption.Chapters), caption.Chapters[caption.Chapter])
	if title == c.chapter {
		return
	}
	if c.chapter != "" {
		c.showMatrices(time.Since(c.printed) > matrixEvery/2) // how the last chapter ended
		c.due, c.printed = [2]*matrix{}, time.Now()
	}
	c.endLines()
	c.chapter = title
	c.Narrate(caption)
	fmt.Fprintf(c.Out, "\n%s\n%s\n", c.Style.Paint("1;7", "== "+title+" =="), c.Style.Wrap(caption.Text, 0))
}

// showMatrices prints the latest pair of matrices, now or if it is time to.
func (c *Console) showMatrices(now bool) {
	if c.due[0] == nil || !now && time.Since(c.printed) < matrixEvery {
		return
	}
	c.endLines()
	fmt.Fprint(c.Out, sideBySide(c.Style, c.due[0], c.due[1]))
	c.due, c.printed = [2]*matrix{}, time.Now()
}

// endLines prints how many lines were left out, and resets the counts.
func (c *Console) endLines() {
	for _, label := range slices.Sorted(maps.Keys(c.lines)) {
		if left := c.lines[label] - maxLines; left > 0 {
			fmt.Fprintln(c.Out, c.Style.Paint("2", fmt.Sprintf("%s  and %d more", label, left)))
		}
	}
	c.lines = nil
}

func (c *Console) showAlert(a *message.Alert) {
	c.advance(a.Time)
	kind := strings.ReplaceAll(string(a.Kind), "_", " ")
	if a.Severity == message.Critical && a.State != message.Resolved {
		kind += ", critical"
	}
	switch {
	case a.State == message.Resolved && a.Resolution != message.Recovered && a.Resolution != "":
		c.line(string(a.Resolution)+": "+kind, "33", describe(a))
	case a.State == message.Updated:
		c.line("worse: "+kind, "1;31", describe(a))
	case a.State == message.Firing && a.Kind == message.Outlier:
		c.line("alert: "+kind, "33", describe(a))
	case a.State == message.Firing:
		c.line("ALERT: "+kind, "1;31", describe(a))
	case a.Kind != message.Outlier: // an outlier is over as soon as it is read
		c.line("resolved: "+kind, "32", describe(a))
	}
}

func describe(a *message.Alert) string {
	where := fmt.Sprint("record ", a.Record)
	if a.Key != "" {
		where = a.Key + ", " + where
	}
	return fmt.Sprintf("%s (%s)", a.Summary, where)
}

func (c *Console) showRejection(raw *record.Raw) {
	var why []string
	for _, h := range raw.Headers {
		if strings.HasPrefix(h.Key, "signcorr.error.") {
			why = append(why, string(h.Value))
		}
	}
	c.line("rejected", "35", strings.Join(why, ": "))
}

// line prints a labelled line, unless there have been too many with that label.
func (c *Console) line(label, rendition, text string) {
	if c.lines == nil {
		c.lines, c.linesBegan = map[string]int{}, time.Now()
	}
	label = terminal.Printable(label)
	if c.lines[label]++; c.lines[label] <= maxLines {
		fmt.Fprintf(c.Out, "%s  %s\n", c.Style.Paint(rendition, label), c.Style.Wrap(terminal.Printable(text), len(label)+2))
	}
}
