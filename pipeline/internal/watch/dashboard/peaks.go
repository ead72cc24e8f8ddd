package dashboard

import (
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
)

const (
	minPeaks  = 16 // fewer are not worth a chart
	maxPeaks  = 1000
	peakBytes = int(unsafe.Sizeof(peak{}))
)

// peak is the highest score in a run of rows, or the highest outlier if it has any.
type peak struct {
	Time      int64   `json:"time"` // Unix milliseconds
	Record    int64   `json:"record"`
	Score     float32 `json:"score"`
	Threshold float32 `json:"threshold"`
	Outlier   bool    `json:"outlier"`
}

func newPeak(s *driver.Verdict) peak {
	return peak{
		Time:      time.Unix(0, s.Time).UnixMilli(),
		Record:    s.Record,
		Score:     float32(min(s.Score, math.MaxFloat32)),
		Threshold: float32(min(s.Threshold, math.MaxFloat32)),
		Outlier:   s.Outlier,
	}
}

func higher(a, b peak) peak {
	if b.Outlier && !a.Outlier || b.Outlier == a.Outlier && b.Score > a.Score {
		return b
	}
	return a
}

// peaks is a stream's history of scores, one for every 2^halvings rows. Taking
// the highest of each run means that no outlier vanishes from the chart.
type peaks struct {
	kept      []peak
	halvings  int
	remaining int // rows that the last peak's run still lacks
}

// add appends scores, keeping at most limit peaks.
func (h *peaks) add(scores []driver.Verdict, limit int, from int64) {
	if limit == 0 {
		return
	}
	for i := range scores {
		p := newPeak(&scores[i])
		if h.remaining > 0 {
			last := &h.kept[len(h.kept)-1]
			*last = higher(*last, p)
			h.remaining--
			continue
		}
		if len(h.kept) >= limit {
			h.makeRoom(from)
		}
		if n := len(h.kept); n == cap(h.kept) {
			h.resize(min(max(2*n, minPeaks), max(limit, n+1)))
		}
		h.kept = append(h.kept, p)
		h.remaining = 1<<h.halvings - 1
	}
}

// fit shrinks the history to limit peaks.
func (h *peaks) fit(limit int, from int64) {
	if limit == 0 {
		*h = peaks{}
		return
	}
	for len(h.kept) > limit {
		h.makeRoom(from)
	}
	if cap(h.kept) > limit {
		h.resize(limit)
	}
}

// makeRoom drops the oldest peaks if enough of them lie before the time from, and
// otherwise halves the resolution.
func (h *peaks) makeRoom(from int64) {
	n := len(h.kept)
	if h.kept[n/8].Time < from {
		if h.kept[n*3/4].Time < from && h.halvings > 0 {
			h.halvings-- // a shorter span is wanted now, so the resolution can double
		}
		h.kept = slices.Delete(h.kept, 0, n/8)
		return
	}
	for i := 0; i < n; i += 2 {
		h.kept[i/2] = higher(h.kept[i], h.kept[min(i+1, n-1)])
	}
	h.kept = h.kept[:(n+1)/2]
	h.halvings++
}

func (h *peaks) resize(capacity int) {
	h.kept = append(make([]peak, 0, capacity), h.kept...)
}
