package engine

import (
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/core/screen"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// appendEstimatorNotes adds the estimator's own notes, with the names of their variables.
func appendEstimatorNotes(notes []message.Note, win window.Window, est *estimator.Result) []message.Note {
	for _, n := range est.Notes {
		note := message.Note{Reason: string(n.Reason)}
		if n.B >= 0 {
			note.Variables = []string{win.Names[n.A], win.Names[n.B]}
		} else if n.A >= 0 {
			note.Variables = win.Names[n.A : n.A+1]
		}
		notes = append(notes, note)
	}
	return notes
}

var screenAdvice = map[string]string{
	screen.Trending: "trends correlate whether or not they are related; set input.transform to diff or log-return",
	screen.Sentinel: `an extreme value looks like a code for "no reading"; if it is one, add it to input.missing`,
}

// appendScreenNotes adds a note for each variable that trends in the window or
// has a sentinel there. A recursive estimator keeps no rows, and so gets none.
func appendScreenNotes(notes []message.Note, win window.Window, transform func(string) window.Transform) []message.Note {
	isChange := func(j int) bool { return transform(win.Names[j]) != window.None }
	screen.Window(win.Values, len(win.Names), isChange, func(reason string, j int) {
		notes = append(notes, message.Note{Reason: reason, Variables: win.Names[j : j+1], Advice: screenAdvice[reason]})
	})
	return notes
}
