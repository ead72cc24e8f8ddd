package source

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"
)

// Bar is a one-line progress bar. A nil Bar draws nothing.
type Bar struct {
	out   io.Writer
	next  time.Time // when to draw again
	width int       // of the text last drawn
}

const (
	barDelay    = 500 * time.Millisecond // quick work gets no bar
	barInterval = 100 * time.Millisecond
	barCells    = 30
)

// newBar returns nil unless out is a terminal.
func newBar(out io.Writer) *Bar {
	if f, ok := out.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) {
		return nil
	}
	return &Bar{out: out, next: time.Now().Add(barDelay)}
}

// Show draws done out of total; with no total, done is a count of bytes.
func (b *Bar) Show(label string, done, total int64) {
	if b == nil || time.Now().Before(b.next) {
		return
	}
	b.next = time.Now().Add(barInterval)
	text := fmt.Sprintf("%s %.1f MB", label, float64(done)/1e6)
	if total > 0 {
		filled := int(barCells * done / total)
		text = fmt.Sprintf("%s [%-*s] %d%%", label, barCells, strings.Repeat("=", filled), 100*done/total)
	}
	b.draw(text)
}

// Erase lets other output start on a clean line.
func (b *Bar) Erase() {
	if b != nil && b.width > 0 {
		b.draw("")
	}
}

// draw leaves the cursor at the start of the line, where a log line or a
// result overwrites the bar instead of trailing it.
func (b *Bar) draw(text string) {
	_, _ = fmt.Fprintf(b.out, "\r%-*s\r", b.width, text) // a failure to draw is no reason to stop
	b.width = len(text)
}
