package engine

import (
	"github.com/signcorr/signcorr/pipeline/internal/core/screen"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

var qualityAdvice = map[string]string{
	screen.Trending: "trends correlate whether or not they are related; set input.transform to diff or log-return",
	screen.Sentinel: `an extreme value looks like a code for "no reading"; if it is one, add it to input.missing`,
}

// appendQualityNotes adds a note for each variable that trends in the window or
// has a sentinel there. A recursive estimator keeps no rows, and so gets none.
func (e *Engine) appendQualityNotes(notes []message.Note, win window.Window) []message.Note {
	isChange := func(j int) bool { return e.window.Transform(win.Names[j]) != window.None }
	screen.Window(win.Values, len(win.Names), isChange, func(reason string, j int) {
		notes = append(notes, message.Note{Reason: reason, Variables: win.Names[j : j+1], Advice: qualityAdvice[reason]})
	})
	return notes
}
