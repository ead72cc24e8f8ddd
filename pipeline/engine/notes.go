package engine

import (
	"fmt"
	"math"
	"time"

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

// mostExcluded is how many of a variable's excluded returns get a note each. They are the latest.
const mostExcluded = 10

// appendExcludedNotes adds a note for each run of returns that the covariance leaves out.
func appendExcludedNotes(notes []message.Note, win window.Window, est *estimator.Result, recursive bool) []message.Note {
	earlier := 0
	for k, x := range est.Excluded {
		if later := k + mostExcluded; later < len(est.Excluded) && est.Excluded[later].Variable == x.Variable {
			earlier++
			continue
		}
		at, advice := x.First, "the covariance leaves out a jump that nothing confirms: check the price, or adjust it for a split"
		if !recursive {
			at = win.Times[x.First]
		}
		if earlier > 0 {
			advice, earlier = fmt.Sprintf("%s. It leaves out %d earlier ones too", advice, earlier), 0
		}
		notes = append(notes, message.Note{Reason: "excluded", Variables: win.Names[x.Variable : x.Variable+1], Time: timeOf(at), Advice: advice})
	}
	return notes
}

var screenAdvice = map[string]string{
	screen.Trending: "trends correlate whether or not they are related; set input.transform to diff or log-return",
	screen.Sentinel: `an extreme value looks like a code for "no reading"; if it is one, add it to input.missing`,
}

// A windowScreen is a stream's screen, and the last window that it has examined.
type windowScreen struct {
	screen.Screen
	names []string
	rows  int64 // the stream's, up to that window
	last  int64 // the time of that window's last row
}

// leastScreenRows is the shortest window from which a stream keeps its screen. For a shorter one, the
// screen would add much to the stream's memory and save little.
const leastScreenRows = 200

// appendScreenNotes adds a note for each variable that trends in the window or
// has a sentinel there. A recursive estimator keeps no rows, and so gets none.
func (w *worker) appendScreenNotes(notes []message.Note, win window.Window) []message.Note {
	s, entered := w.stream, win.Rows
	examiner := &w.screen
	if !win.Partial && win.Rows >= leastScreenRows && win.Values != nil {
		kept := &s.screen
		// A time window sorts a late row in among the older ones.
		if n := s.digest.rows - kept.rows; n < int64(win.Rows) && sameNames(kept.names, win.Names) &&
			(n == 0 || s.settings.window.Duration == 0 || win.Times[win.Rows-int(n)] > kept.last) {
			entered = int(n)
		}
		examiner, kept.names, kept.rows, kept.last = &kept.Screen, win.Names, s.digest.rows, win.Times[win.Rows-1]
	}
	isChange := func(j int) bool { return s.settings.window.Transform(win.Names[j]) != window.None }
	examiner.Window(win.Values, len(win.Names), entered, isChange, func(reason string, j int) {
		notes = append(notes, message.Note{Reason: reason, Variables: win.Names[j : j+1], Advice: screenAdvice[reason]})
	})
	return notes
}

const (
	// staleLoss is the share of its correlations that a variable may lose to old values
	// without a note. It is about the sampling error of a correlation of 0.5 in 500 rows.
	staleLoss = 0.1
	// lagsPerSpan is how many times its lag a change must span for the loss to be half of staleLoss.
	lagsPerSpan = 2 / staleLoss
	// fewMoves is how often a price must move in a window not to be taken for a peg.
	fewMoves = 10
	// fewHorizons is how many horizons make a window worth 30 independent rows, below which the
	// estimator calls a pair sparse.
	fewHorizons = 20
)

// appendStaleNotes adds a note for each variable whose values are so out of date that
// its correlations shrink.
func appendStaleNotes(notes []message.Note, win window.Window, est *estimator.Result) []message.Note {
	for j, s := range win.Staleness {
		var advice string
		switch {
		case s.Share > staleLoss:
			advice = fmt.Sprintf("its readings trail the others', which shrinks its correlations: set input.horizon or input.align to %v or more",
				roundUp(lagsPerSpan*s.Lag.Seconds()))
		case s.Unchanged > 0.5 && (1-s.Unchanged)*float64(win.Rows) >= fewMoves:
			// A price that stays with chance u each time is u/(1−u) spans old on average.
			advice = fmt.Sprintf("most of its prices repeat the last, which shrinks its correlations: set input.horizon to %.0f rows or more",
				lagsPerSpan*s.Unchanged/(1-s.Unchanged)*max(win.Overlap, 1))
		case s.Carried > staleLoss && carriedLoss(win, j, est.Location[j]) > staleLoss:
			// Readings are twice as far apart as they are old on average.
			advice = fmt.Sprintf("it is carried forward for longer than it holds still, which shrinks its correlations: lower input.fill, or set input.align to %v or more",
				roundUp(2*s.Lag.Seconds()/s.Carried))
		}
		if advice != "" && hasCorrelations(est, j) {
			notes = append(notes, message.Note{Reason: "stale", Variables: win.Names[j : j+1], Advice: advice})
		}
	}
	return notes
}

// hasCorrelations reports whether variable j varies in enough rows. One that has stopped
// keeps the staleness that it last had.
func hasCorrelations(est *estimator.Result, j int) bool {
	for _, n := range est.Notes {
		if n.B >= 0 { // the notes on variables come first
			break
		}
		if n.A == j && (n.Reason == estimator.ReasonTooFewRows || n.Reason == estimator.ReasonConstant) {
			return false
		}
	}
	return true
}

// carriedLoss estimates the share of its correlations that variable j, a level, loses by
// being carried forward. A slow level loses nothing. The recursive method keeps no rows
// to judge by, so there it is 0.
//
// If a share q of the readings cross the centre, successive ones correlate at cos πq, and a
// carried value is half as old as that on average. Even a trend crosses once.
func carriedLoss(win window.Window, j int, centre float64) float64 {
	var rows, crossings float64
	wasAbove := false
	for at := j; at < len(win.Values); at += len(win.Names) {
		if v := win.Values[at]; !math.IsNaN(v) {
			if rows > 0 && (v > centre) != wasAbove {
				crossings++
			}
			rows, wasAbove = rows+1, v > centre
		}
	}
	if crossings < 2 {
		return 0
	}
	carried := win.Staleness[j].Carried
	q := min((crossings-1)/(rows*(1-carried)), 0.5)
	return carried * (1 - math.Cos(math.Pi*q)) / 2
}

// appendHorizonNote adds a note if the window's rows overlap so much that they are worth few.
func appendHorizonNote(notes []message.Note, win window.Window) []message.Note {
	if win.Overlap <= 1 || float64(win.Rows) >= fewHorizons*math.Round(win.Overlap) {
		return notes
	}
	return append(notes, message.Note{
		Reason: string(estimator.ReasonSparse),
		Advice: fmt.Sprintf("overlapping changes are worth few rows: a window needs %d times input.horizon or more", fewHorizons),
	})
}

// roundUp writes the least duration that a person would choose and that is at least
// so many seconds, up to 500 days. The seconds are a noisy mean, so a tenth less will do.
func roundUp(seconds float64) string {
	const day = 24 * time.Hour
	units := []time.Duration{time.Microsecond, time.Millisecond, time.Second, time.Minute, time.Hour, day, 1000 * day}
	var d time.Duration
	for i, unit := range units[:len(units)-1] {
		for _, n := range []int{1, 2, 5, 10, 20, 30, 100, 200, 500} {
			if next := time.Duration(n) * unit; next < units[i+1] && (d == 0 || d.Seconds() < 0.9*seconds) {
				d = next
			}
		}
	}
	return durationText(d)
}
