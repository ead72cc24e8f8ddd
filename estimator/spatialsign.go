package estimator

import (
	"math"
	"unsafe"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// signMatrix is the working state of the spatial sign method on one frame.
//
// A pair is first tried in float32, by a search that estimates its own error. The few pairs for
// which that error is too large go to a solver in float64.
type signMatrix struct {
	frame *frame
	dst   *Result
	rhos  []float64 // the elements of dst.Correlation
	vars  []standardised
	warm  []warmPair // nil if nothing is kept

	fixed             bool // signs are taken from the variables' own centres
	startsFar         bool // the starting points are too far off for one pass to be enough
	blocks, blockRows int  // how the rows are divided for summing signs
	band              int  // the rows of the matrix that make one task
	edgeRows          int  // the rows at each end that predict the next medians, or 0

	batching batching // of a pair that has no gaps

	floats []float32
	words  []uint64

	standardiseTask, pairsTask func(int)
}

// A window that moves by at most 1/smallStepDivisor of its rows changes the medians so little that
// one pass finds most of them. At a hundredth, one pass finds 5 in 6.
const smallStepDivisor = 30

func (m *signMatrix) bind(f *frame) {
	m.frame, m.standardiseTask, m.pairsTask = f, m.standardise, m.pairs
}

func spatialSign(dst *Result, f *frame) {
	m := &f.signs
	m.fixed = f.opts.KnownLocation != nil || f.opts.Location != "" && f.opts.Location != LocationSpatialMedian
	m.dst, m.rhos, m.warm, m.edgeRows = dst, dst.Correlation.RawSymmetric().Data, nil, 0
	if m.fixed {
		f.locate(dst)
	} else {
		m.warm = f.warm.pairs(f.rows, f.cols)
	}
	// Prediction must cost well under the pass over all rows that it saves.
	if m.warm != nil && f.warm.entered > 0 && 2*inLanes(f.warm.entered) <= f.rows/3 {
		m.edgeRows = f.warm.entered
	}
	m.startsFar = !m.fixed && (m.edgeRows == 0 || m.edgeRows > f.rows/smallStepDivisor)
	m.allocate()
	f.each(f.cols, f.cols*f.rows*columnCost/2, m.standardiseTask)
	work := pairCount(f.cols) * f.rows
	if m.band = groupSize; f.isParallel(work) { // workers need many tasks to finish together
		m.band = max(1, min(f.cols/24, groupSize))
	}
	f.each((f.cols+m.band-2)/m.band, work, m.pairsTask)
	m.dst, m.rhos, m.warm = nil, nil, nil
}

func (m *signMatrix) allocate() {
	f := m.frame
	m.blockRows = 64
	for m.blockRows > kernel.Lanes && f.rows < m.blockRows*batches*3/4 {
		m.blockRows /= 2
	}
	m.blocks = (f.rows + m.blockRows - 1) / m.blockRows
	m.batching.divide(f.rows, m.batchBlocks()*m.blockRows, func(first, end int) int { return end - first })
	padded := m.blocks * m.blockRows
	m.vars = resize(m.vars, f.cols)
	m.words = resize(m.words, 3*f.cols*wordsFor(padded))

	// The floats are aligned to a cache line, since a vector that straddles two loads slowly.
	const line = 64 / 4
	if n := f.cols * (padded + 2*inLanes(m.edgeRows)); n > len(m.floats) {
		m.floats = resize(m.floats, n+line)
		m.floats = m.floats[-uintptr(unsafe.Pointer(&m.floats[0]))/4%line : cap(m.floats)]
	}
}

// groupSize is how many pairs go through each stage before the next stage begins. A pair's stages
// depend on each other, so interleaving pairs keeps the processor busy.
const groupSize = 8

// pairs estimates a band of the matrix's rows. It goes column by column, so that the band's
// variables stay in the cache and each other variable is fetched once.
func (m *signMatrix) pairs(task int) {
	s := newScratch()
	defer s.release()
	s.blocks = resize(s.blocks, groupSize*m.blocks)
	var group [groupSize]*search
	for n := range group {
		group[n] = &s.searches[n]
		group[n].blocks = s.blocks[n*m.blocks:][:m.blocks]
	}
	first, n := task*m.band, 0
	for j := first + 1; j < len(m.vars); j++ {
		y := &m.vars[j]
		for i, end := first, min(first+m.band, j); i < end && y.usable(); i++ {
			if x := &m.vars[i]; x.usable() {
				m.begin(group[n], x, y)
				if n++; n == groupSize {
					m.run(group[:], s)
					n = 0
				}
			}
		}
	}
	m.run(group[:n], s)
	clear(s.searches[:]) // the pool must not keep a stream's state alive
}

// begin prepares s for a pair, of which x is the earlier variable.
func (m *signMatrix) begin(s *search, x, y *standardised) {
	s.x, s.y, s.cell = x, y, x.index*len(m.vars)+y.index
	s.rows, s.ties, s.centre = float64(shared(x, y)), 0, kernel.Point{}
	s.lastGradient2, s.visits, s.multiplicity = math.Inf(1), 0, 1+float64(x.ties-1)*y.tiedShare
	tabular := x.hasLevels && y.hasLevels
	s.inFloat32 = x.fitsFloat32 && y.fitsFloat32 && s.rows >= minFloat32Rows && !tabular
	if m.warm != nil { // otherwise s.warm is nil already
		s.warm = &m.warm[x.firstPair+y.index]
	}
	s.next, s.predicting = fullPass, false
	if s.checkCollinear(); s.collinear {
		return
	}
	// On tied data the median is often a row, and only a full pass can show that.
	if m.startsFar && s.multiplicity < 2 {
		s.next = roughPass
	}
	s.predicting = s.startFromLast(m.edgeRows > 0 && s.inFloat32)
}

// run takes a group of pairs through the stages.
func (m *signMatrix) run(group []*search, scratch *scratch) {
	k := m.frame.kernel
	m.findMedians(group)
	for _, s := range group {
		if s.inFloat32 {
			s.xy, s.yy = k.Signs(s.blocks, s.x.Values, s.y.Values, m.blockRows, s.centre)
		}
		if s.predicting = s.inFloat32 && m.edgeRows > 0 && s.ties == 0 && !s.collinear; s.predicting {
			k.RoughDerivatives(&s.edgeSums, s.x.leaving, s.y.leaving, s.centre)
		}
	}
	for _, s := range group {
		m.finish(s, scratch)
	}
	if m.dst.EffectiveRows == nil {
		return
	}
	for _, s := range group {
		m.compareBatches(s, scratch)
	}
	effective := m.dst.EffectiveRows.RawSymmetric().Data
	for _, s := range group {
		if !math.IsNaN(s.rho) {
			effective[s.cell] = m.effectiveRows(s)
		}
	}
}

// findMedians runs the float32 searches of a group, one pass at a time.
func (m *signMatrix) findMedians(group []*search) {
	k := m.frame.kernel
	var list [groupSize]*search
	n := 0
	for _, s := range group {
		if s.predicting {
			k.RoughDerivatives(&s.edgeSums, s.x.entering, s.y.entering, s.centre)
		}
	}
	for _, s := range group {
		list[n], n = s, n+kernel.Bit(s.inFloat32)
		if s.predicting {
			s.predict(&s.edgeSums)
		}
	}
	for pass := 1; n > 0; pass++ {
		moving := list[:n] // the searches that need another pass
		for _, s := range moving {
			s.pass(k)
		}
		n = 0
		for _, s := range moving {
			next := s.advance(k, m.fixed)
			s.inFloat32, list[n] = next == converged, s
			n += kernel.Bit(next == searching) & kernel.Bit(pass < maxPasses)
		}
	}
}

// finish writes a pair's correlation, and saves its warm start for the next window.
func (m *signMatrix) finish(s *search, scratch *scratch) {
	rho, ok := s.correlation()
	if !ok || s.x.clippingChangesSign(s.y) || s.y.clippingChangesSign(s.x) {
		rho = m.solve(s, scratch)
	}
	if s.predicting {
		s.saveStart(&s.edgeSums)
	} else if s.warm != nil {
		s.saveStart(nil)
	}
	s.rho, m.rhos[s.cell] = rho, rho
}

// solve estimates a pair in float64, from where the search left off.
func (m *signMatrix) solve(s *search, scratch *scratch) float64 {
	x, y, k := s.x, s.y, m.frame.kernel
	if s.rows < minRows || !varyTogether(x.raw, y.raw) {
		s.centre = kernel.Point{}
		return math.NaN()
	}
	// The solver's unit is the larger of the two spreads.
	unit, fitsFloat32 := max(x.size(), y.size()), x.fitsFloat32 && y.fitsFloat32
	solver := solver{kernel: k, tolerance: tolerance / 2, x: x.axis(x.raw, unit), y: y.axis(y.raw, unit)}
	if table := &scratch.table; x.hasLevels && y.hasLevels {
		table.tabulate(x, y)
		solver.x.Values, solver.y.Values, solver.counts = table.x, table.y, table.counts
	}
	start := plus(kernel.Point{}, 1/unit, s.centre)
	if !fitsFloat32 {
		start = kernel.Point{}
	}
	if !fitsFloat32 || len(x.spikes)+len(y.spikes) > 0 {
		solver.clipFarRows(scratch)
	}
	var sums kernel.Exact
	if m.fixed {
		sums = solver.at(kernel.Point{})
	} else {
		start, sums = solver.median(start)
		s.centre = plus(kernel.Point{}, unit, start)
	}
	s.ties, s.sums.X, s.sums.Y = sums.Ties, sums.X, sums.Y
	if !fitsFloat32 {
		s.centre = kernel.Point{}
	} else if !s.inFloat32 && m.dst.EffectiveRows != nil {
		s.xy, s.yy = k.Signs(s.blocks, x.Values, y.Values, m.blockRows, s.centre)
	}
	return kernel.Correlation(sums.SXX, sums.SXY, sums.SYY)
}
