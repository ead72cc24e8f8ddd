package dashboard

import (
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	maxFrames = 400
	maxNotes  = 20
)

// frame is one window's result, compacted. It is immutable once stored.
type frame struct {
	number     int64 // how many full windows came before it
	start, end int64 // Unix milliseconds
	records    int
	partial    bool
	method     string
	transform  string
	horizon    string
	variables  []string
	notes      []message.Note
	moreNotes  int // how many were left out

	correlation, lower, upper, baseline triangle
	risk                                *risk // nil without a covariance
}

// risk is what a frame keeps of a covariance.
type risk struct {
	absorptionRatio coefficient
	volatilities    []episode.Value // the square roots of its diagonal
}

func newRisk(r *message.Result) *risk {
	if r.Covariance == nil {
		return nil
	}
	volatilities := make([]episode.Value, len(r.Variables))
	for i := range volatilities {
		volatilities[i] = episode.Value(math.Sqrt(r.Covariance[i*len(volatilities)+i]))
	}
	return &risk{newCoefficient(r.AbsorptionRatio), volatilities}
}

// newFrame copies r. It inherits the names and the baseline of previous, which
// may be nil, if the variables are the same.
func newFrame(r *message.Result, previous *frame) *frame {
	p := len(r.Variables)
	f := &frame{
		start:       r.Start.UnixMilli(),
		end:         r.End.UnixMilli(),
		records:     r.Records,
		partial:     r.Partial,
		method:      r.Method,
		transform:   r.Transform,
		horizon:     r.Horizon,
		risk:        newRisk(r),
		moreNotes:   max(0, len(r.Notes)-maxNotes),
		correlation: newTriangle(r.Correlation, p),
		lower:       newTriangle(r.Lower, p),
		upper:       newTriangle(r.Upper, p),
	}
	if previous != nil && slices.Equal(previous.variables, r.Variables) {
		f.variables, f.baseline = previous.variables, previous.baseline
	} else {
		f.variables = append([]string{}, r.Variables...)
	}
	for _, n := range r.Notes[:min(len(r.Notes), maxNotes)] {
		f.notes = append(f.notes, message.Note{Reason: n.Reason, Variables: slices.Clone(n.Variables), Advice: n.Advice})
	}
	return f
}

// setBaseline stores b in the order of f's variables, which b need not share.
func (f *frame) setBaseline(b *driver.Correlations) {
	f.baseline = nil
	if len(b.Variables) == 0 {
		return
	}
	column := make([]int, len(f.variables))
	for i, name := range f.variables {
		column[i] = slices.Index(b.Variables, name)
	}
	f.baseline = make(triangle, 0, len(f.correlation))
	for i, row := range column {
		for _, col := range column[i+1:] {
			c := undefined
			if row >= 0 && col >= 0 {
				c = newCoefficient(b.Matrix[row*len(b.Variables)+col])
			}
			f.baseline = append(f.baseline, c)
		}
	}
}

// frameBytes bounds the size of a frame of p variables without notes, as if it
// shared nothing with its neighbours.
func frameBytes(p int) int {
	const triangles = 4
	return int(unsafe.Sizeof(frame{})) + p*int(unsafe.Sizeof("")) + triangles*pairs(p)*int(unsafe.Sizeof(undefined))
}

func (f *frame) bytes() int {
	bytes := frameBytes(len(f.variables))
	for _, n := range f.notes {
		bytes += 2*int(unsafe.Sizeof(n)) + len(n.Advice) // with its names
	}
	if f.risk != nil {
		bytes += int(unsafe.Sizeof(risk{})) + len(f.variables)*int(unsafe.Sizeof(episode.Value(0)))
	}
	return bytes
}

// frames is a stream's history of windows: the newest, and before it those
// full windows whose number is a multiple of 2^thinned.
type frames struct {
	kept    []*frame
	bytes   int
	full    int64 // full windows so far
	thinned int

	// These fields are kept even when there is no room for any frame.
	hasResult     bool          // there has been a result
	end           int64         // of the latest window
	fullEnd, rows int64         // of the latest full one
	step          time.Duration // of event time from the one before that; 0 if unknown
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
		if n := len(h.kept) - 1; n >= 0 && (h.kept[n].partial || !h.keeps(h.kept[n].number)) {
			h.drop(n)
		}
		f.number = h.full
		h.kept = append(h.kept, f)
		h.bytes += f.bytes()
	}
	h.hasResult, h.end = true, r.End.UnixMilli()
	if r.Partial {
		return
	}
	since := r.Start // the first window's span stands in for the step
	if h.step > 0 {
		since = time.UnixMilli(h.fullEnd)
	}
	h.step, h.fullEnd, h.rows = max(r.End.Sub(since), time.Millisecond), h.end, r.Rows
	h.full++
}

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
		if !h.keeps(h.kept[i].number) {
			h.drop(i)
		}
	}
}

func (h *frames) drop(i int) {
	h.bytes -= h.kept[i].bytes()
	h.kept = slices.Delete(h.kept, i, i+1)
}
