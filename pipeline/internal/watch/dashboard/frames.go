package dashboard

import (
	"cmp"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

const maxFrames = 400

// frames is a stream's history of windows: the newest, and before it those
// full windows whose number is a multiple of 2^thinned.
type frames struct {
	kept    []*frame
	bytes   int
	full    int64 // full windows so far
	thinned int

	// These fields are kept even when there is no room for any frame.
	hasResult     bool  // there has been a result
	end           int64 // of the latest window
	fullEnd, rows int64 // of the latest full one
	// steps holds the event times between the last three full windows, latest first; 0 if unknown.
	steps [2]time.Duration
}

// keepsNext reports whether the next full window will stay in the history.
func (h *frames) keepsNext() bool { return h.keeps(h.full) }

func (h *frames) keeps(number int64) bool { return number%(1<<h.thinned) == 0 }

// add counts a window. f is nil if there is no room for it. The older frames
// are then dropped too, so that none is shown as the latest.
func (h *frames) add(f *frame, r *message.Result) {
	if f == nil {
		h.kept, h.bytes = nil, 0
	} else {
		if n := len(h.kept) - 1; n >= 0 && (h.kept[n].Partial || !h.keeps(h.kept[n].Number)) {
			h.drop(n)
		}
		f.Number = h.full
		h.kept = append(h.kept, f)
		h.bytes += f.bytes()
	}
	h.hasResult, h.end = true, r.End.UnixMilli()
	if r.Partial {
		return
	}
	since := r.Start // the first window's span stands in for the step
	if h.steps[0] > 0 {
		since = time.UnixMilli(h.fullEnd)
	}
	h.steps = [2]time.Duration{max(r.End.Sub(since), time.Millisecond), h.steps[0]}
	h.fullEnd, h.rows = h.end, r.Rows
	h.full++
}

// step returns the usual event time between two windows, or 0 if that is unknown. It is the
// shorter of the last two, since one may span a gap in the input.
func (h *frames) step() time.Duration { return min(h.steps[0], cmp.Or(h.steps[1], h.steps[0])) }

// fit drops the oldest frames, or with thin every other one, until the rest fit
// in limit bytes.
func (h *frames) fit(limit int, thin, keepLatest bool) {
	for len(h.kept) > maxFrames || h.bytes > limit {
		if keepLatest && len(h.kept) == 1 {
			break
		}
		if thin && len(h.kept) > 2 {
			h.thin()
		} else {
			h.drop(0)
		}
	}
	if cap(h.kept) > 2*len(h.kept)+2 {
		h.kept = append([]*frame(nil), h.kept...)
	}
}

func (h *frames) thin() {
	h.thinned++
	for i := len(h.kept) - 2; i >= 0; i-- {
		if !h.keeps(h.kept[i].Number) {
			h.drop(i)
		}
	}
}

func (h *frames) drop(i int) {
	h.bytes -= h.kept[i].bytes()
	h.kept = slices.Delete(h.kept, i, i+1)
}
