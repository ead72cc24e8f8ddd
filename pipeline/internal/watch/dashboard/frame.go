package dashboard

import (
	"cmp"
	"math"
	"slices"
	"unsafe"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	maxNotes = 20
	// These are about the bytes of a frame without its slices, and what a covariance adds to
	// that. They are constants because they decide which windows a report keeps.
	frameOverhead, covarianceOverhead = 248, 32
)

// windowRef is the part of a frame that the list of a stream's windows shows.
type windowRef struct {
	Number  int64 `json:"number"` // how many full windows came before it
	End     int64 `json:"end"`    // Unix milliseconds
	Records int   `json:"records"`
	// AbsorptionRatio is here so that the list gives its history. It is nil without a covariance.
	AbsorptionRatio *coefficient `json:"absorption_ratio,omitempty"`
}

// frame is one window's result, compacted. It is immutable once stored.
type frame struct {
	windowRef
	Start        int64           `json:"start"`
	Partial      bool            `json:"partial"`
	Method       string          `json:"method"`
	Transform    string          `json:"transform,omitempty"`
	Horizon      string          `json:"horizon,omitempty"`
	Variables    []string        `json:"variables"`
	Notes        []message.Note  `json:"notes,omitempty"`
	MoreNotes    int             `json:"more_notes,omitempty"` // how many were left out
	OmittedNotes []omittedNotes  `json:"omitted_notes,omitempty"`
	Correlation  triangle        `json:"correlation"`
	Baseline     triangle        `json:"baseline,omitzero"`
	Lower        triangle        `json:"lower,omitzero"`
	Upper        triangle        `json:"upper,omitzero"`
	Volatilities []episode.Value `json:"volatilities,omitempty"` // the square roots of the covariance's diagonal
}

// omittedNotes sums up the notes of one reason that come after the first maxNotes, so that the
// page can still mark every cell and variance that they qualify.
type omittedNotes struct {
	Reason    string  `json:"reason"`
	Count     int     `json:"count"`
	Variables []int32 `json:"variables,omitempty"` // indices into the frame's variables
	Pairs     []int32 `json:"pairs,omitempty"`     // indices into its triangles
	Advice    string  `json:"advice,omitempty"`    // the first
}

func summariseNotes(notes []message.Note, variables []string) []omittedNotes {
	if len(notes) == 0 {
		return nil
	}
	index := make(map[string]int, len(variables))
	for i, name := range variables {
		index[name] = i
	}
	var all []omittedNotes
	for _, n := range notes {
		k := slices.IndexFunc(all, func(o omittedNotes) bool { return o.Reason == n.Reason })
		if k < 0 {
			k, all = len(all), append(all, omittedNotes{Reason: n.Reason})
		}
		o := &all[k]
		o.Count, o.Advice = o.Count+1, cmp.Or(o.Advice, n.Advice)
		if len(n.Variables) == 0 {
			continue
		}
		i, knownFirst := index[n.Variables[0]]
		j, knownLast := index[n.Variables[len(n.Variables)-1]]
		switch {
		case !knownFirst || !knownLast:
		case i == j:
			o.Variables = append(o.Variables, int32(i))
		default:
			o.Pairs = append(o.Pairs, int32(pairIndex(len(variables), i, j)))
		}
	}
	for k := range all {
		// A variable may have several notes of one reason. The copies have no spare capacity to count.
		o := &all[k]
		slices.Sort(o.Variables)
		o.Variables, o.Pairs = slices.Clone(slices.Compact(o.Variables)), slices.Clone(o.Pairs)
	}
	return all
}

// newFrame copies r. It inherits the names and the baseline of previous, which
// may be nil, if the variables are the same.
func newFrame(r *message.Result, previous *frame) *frame {
	p := len(r.Variables)
	f := &frame{
		windowRef:   windowRef{End: r.End.UnixMilli(), Records: r.Records},
		Start:       r.Start.UnixMilli(),
		Partial:     r.Partial,
		Method:      r.Method,
		Transform:   r.Transform,
		Horizon:     r.Horizon,
		MoreNotes:   max(0, len(r.Notes)-maxNotes),
		Correlation: newTriangle(r.Correlation, p),
		Lower:       newTriangle(r.Lower, p),
		Upper:       newTriangle(r.Upper, p),
	}
	if r.Covariance != nil {
		f.AbsorptionRatio, f.Volatilities = new(newCoefficient(r.AbsorptionRatio)), make([]episode.Value, p)
		for i := range p {
			f.Volatilities[i] = episode.Value(math.Sqrt(r.Covariance[i*p+i]))
		}
	}
	if previous != nil && slices.Equal(previous.Variables, r.Variables) {
		f.Variables, f.Baseline = previous.Variables, previous.Baseline
	} else {
		f.Variables = append([]string{}, r.Variables...)
	}
	f.OmittedNotes = summariseNotes(r.Notes[len(r.Notes)-f.MoreNotes:], r.Variables)
	for _, n := range r.Notes[:min(len(r.Notes), maxNotes)] {
		n.Variables = slices.Clone(n.Variables)
		f.Notes = append(f.Notes, n)
	}
	return f
}

// setBaseline stores b in the order of f's variables, which b need not share.
func (f *frame) setBaseline(b *driver.Correlations) {
	f.Baseline = nil
	if len(b.Variables) == 0 {
		return
	}
	column := make([]int, len(f.Variables))
	for i, name := range f.Variables {
		column[i] = slices.Index(b.Variables, name)
	}
	f.Baseline = make(triangle, 0, len(f.Correlation))
	for i, row := range column {
		for _, col := range column[i+1:] {
			c := undefined
			if row >= 0 && col >= 0 {
				c = newCoefficient(b.Matrix[row*len(b.Variables)+col])
			}
			f.Baseline = append(f.Baseline, c)
		}
	}
}

// frameBytes bounds the size of a frame of p variables without notes, as if it
// shared nothing with its neighbours.
func frameBytes(p int) int {
	const triangles = 4
	return frameOverhead + p*int(unsafe.Sizeof("")) + triangles*pairs(p)*int(unsafe.Sizeof(undefined))
}

func (f *frame) bytes() int {
	bytes := frameBytes(len(f.Variables))
	for _, n := range f.Notes {
		bytes += 2*int(unsafe.Sizeof(n)) + len(n.Advice) // with its names
	}
	for _, o := range f.OmittedNotes {
		bytes += int(unsafe.Sizeof(o)) + len(o.Advice) + (len(o.Variables)+len(o.Pairs))*int(unsafe.Sizeof(int32(0)))
	}
	if f.AbsorptionRatio != nil {
		bytes += covarianceOverhead + len(f.Variables)*int(unsafe.Sizeof(episode.Value(0)))
	}
	return bytes
}
