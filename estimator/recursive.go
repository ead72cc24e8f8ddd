package estimator

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/risk"
)

// Recursive estimates spatial sign correlations a row at a time, with constant
// work and memory for each pair and no window.
//
// Medians, MADs and spatial medians follow the stream by stochastic gradient
// steps, and the sums of signs forget exponentially. The estimate has about the
// variance of one from a window of size rows. Unlike a window's, it depends a
// little on the order of the rows.
//
// A Recursive is not safe for concurrent use.
type Recursive struct {
	opts   Options    `state:"transient"`
	kernel kernel.Set `state:"transient"`
	state  recursiveState

	z, smoothing []float64 `state:"transient"` // the current row
}

type recursiveState struct {
	Size      float64
	Rows      int64
	Weight    float64 // the sum of the weights of the rows so far
	Weight2   float64 // the sum of their squares
	HalfLife  float64 // from SetHalfLife
	Variables []tracker
	Pairs     kernel.Pairs
	Risk      risk.Running // with no variables unless Options.Covariance is set
}

// minSize is the least effective window size, in rows. A smaller one is raised to it.
const minSize = 4

// validateForRecursion rejects the scales and locations that cannot be updated a row at a time.
func (o Options) validateForRecursion() error {
	var errs []error
	if o.Scale != "" && o.Scale != ScaleMAD && o.Scale != ScaleNone {
		errs = append(errs, fmt.Errorf("method %s cannot follow scale %q: use %s or %s", SpatialSignRecursive, o.Scale, ScaleMAD, ScaleNone))
	}
	if o.Location == LocationMean || o.Location == LocationJoint {
		errs = append(errs, fmt.Errorf("method %s cannot follow location %q: use %s or %s",
			SpatialSignRecursive, o.Location, LocationSpatialMedian, LocationMedian))
	}
	return errors.Join(errs...)
}

// NewRecursive returns an estimator for that many variables, whose effective window size is size
// rows. It ignores o.Method and o.Parallel.
func NewRecursive(variables int, size float64, o Options) (*Recursive, error) {
	o.Method = SpatialSignRecursive
	if err := errors.Join(o.Validate(), o.checkKnown(variables)); err != nil {
		return nil, err
	}
	if variables < 0 || !(size > 0) || !present(size) {
		return nil, fmt.Errorf("%d variables and a size of %v: the size must be positive and finite, and the number not negative", variables, size)
	}
	r := &Recursive{opts: o}
	r.kernel, _ = o.Kernel.set()
	r.state.Variables, r.state.Pairs = make([]tracker, variables), newPairs(variables)
	r.SetSize(size)
	r.startCovariance()
	return r, nil
}

// startCovariance clears the covariance's rows, and allocates them only if a covariance is wanted.
func (r *Recursive) startCovariance() {
	r.state.Risk = risk.Running{}
	if r.opts.Covariance {
		r.state.Risk.Remap(slices.Repeat([]int{-1}, len(r.state.Variables)))
	}
}

func newPairs(variables int) kernel.Pairs {
	var p kernel.Pairs
	for _, field := range fieldsOf(&p) {
		*field = make([]float64, pairCount(variables))
	}
	return p
}

func fieldsOf(p *kernel.Pairs) [5]*[]float64 {
	return [...]*[]float64{&p.CX, &p.CY, &p.XX, &p.XY, &p.YY}
}

// SetSize changes the effective window size, in rows, from the next row on. It ignores a size that
// is not positive and finite.
func (r *Recursive) SetSize(size float64) {
	if size > 0 && present(size) {
		r.state.Size = max(size, minSize)
	}
}

// SetOverlap changes [Options.Overlap], for rows whose spacing varies. It ignores a
// number that is negative or not finite.
func (r *Recursive) SetOverlap(rows float64) { setSpan(&r.opts.Overlap, rows) }

// SetHalfLife replaces [Options.HalfLife] in the same way, and 0 returns to that. The value
// is saved with the state.
func (r *Recursive) SetHalfLife(rows float64) { setSpan(&r.state.HalfLife, rows) }

// Add takes in a row, with NaN or ±Inf for a missing value. It allocates nothing
// after the first. The only error is a row of the wrong length.
func (r *Recursive) Add(row []float64) error { return r.AddAt(r.state.Rows, row) }

// AddAt is like Add, for a row that [Result.Excluded] is to name by at, such as its time. Add
// numbers the rows from 0.
func (r *Recursive) AddAt(at int64, row []float64) error {
	s := &r.state
	if len(row) != len(s.Variables) {
		return fmt.Errorf("a row of %d values for %d variables: call Remap when the columns change", len(row), len(s.Variables))
	}
	rates := newRates(s.Size, s.Rows)
	r.z, r.smoothing = resize(r.z, len(row)), resize(r.smoothing, len(row))
	for j, x := range row {
		t := &s.Variables[j]
		r.z[j], r.smoothing[j] = r.standardise(j, x), t.smoothing()
		if t.add(x, &rates) {
			r.discount(j, 0.4) // the signs since the jump were taken from the old level
		} else if float64(t.Absent) > forgottenAfter*s.Size {
			*t = tracker{}
			r.discount(j, 0)
			s.Risk.Forget(j)
		}
	}
	// Nothing is forgotten until the sum of the weights reaches its steady-state value.
	keep := min((1/rates.rate-1)/s.Weight, 1)
	s.Rows++
	s.Weight, s.Weight2 = keep*s.Weight+1, keep*keep*s.Weight2+1
	gain := 0.0
	if r.hasPairCentres() {
		gain = min(1/s.Weight, maxRate)
	}
	r.kernel.Track(&s.Pairs, r.z, r.smoothing, gain, keep)
	if r.opts.Covariance && (r.opts.Skip == nil || !r.opts.Skip(at)) {
		s.Risk.Add(row, at, s.Size, r.riskOptions())
	}
	return nil
}

// hasPairCentres reports whether each pair tracks a spatial median of its own. That needs
// standardised variables, since the step length is in standard units.
func (r *Recursive) hasPairCentres() bool {
	return r.opts.KnownLocation == nil && r.opts.Location != LocationMedian && r.opts.Scale != ScaleNone
}

// describe returns the centre and scale in use for variable j.
func (r *Recursive) describe(j int) (centre, scale float64) {
	t := &r.state.Variables[j]
	centre, scale = t.Median, t.scale()
	if r.opts.KnownLocation != nil {
		centre = r.opts.KnownLocation[j]
	}
	if r.opts.KnownScale != nil {
		scale = r.opts.KnownScale[j]
	} else if r.opts.Scale == ScaleNone {
		scale = 1
	}
	return centre, scale
}

// standardise returns x in the standard units that earlier rows gave, or NaN.
func (r *Recursive) standardise(j int, x float64) float64 {
	if t := &r.state.Variables[j]; !present(x) || t.Count < minRows || t.scale() == 0 {
		return math.NaN()
	}
	centre, scale := r.describe(j)
	z := (x - centre) / scale
	if math.Abs(z) > maxDistance {
		return math.Copysign(maxDistance, z)
	}
	return z
}

// discount scales the sums of variable j's pairs, and resets their centres.
func (r *Recursive) discount(j int, factor float64) {
	p, pairs := len(r.state.Variables), &r.state.Pairs
	for i := range p {
		if i != j {
			k := pairIndex(p, min(i, j), max(i, j))
			pairs.CX[k], pairs.CY[k] = 0, 0
			pairs.XX[k], pairs.XY[k], pairs.YY[k] = factor*pairs.XX[k], factor*pairs.XY[k], factor*pairs.YY[k]
		}
	}
}

// Estimate sets dst to the current estimate. It changes nothing in r. The only error is that there
// are no variables.
func (r *Recursive) Estimate(dst *Result) error {
	s := &r.state
	p := len(s.Variables)
	if p == 0 {
		return errNoVariables
	}
	dst.reset(p, r.opts.Confidence > 0, r.opts.Covariance)
	correlation := dst.Correlation.RawSymmetric().Data
	for i := range p {
		correlation[i*p+i] = 1
		r.kernel.Correlations(correlation[i*p+i+1:(i+1)*p], &s.Pairs, pairIndex(p, i, i+1), leastWeight)
	}
	r.reportVariables(dst)
	r.explain(dst)
	if dst.EffectiveRows != nil {
		r.countRows(dst)
	}
	if r.opts.PSD {
		makePSD(dst, nil, &r.opts)
	}
	if r.opts.Covariance {
		r.covariance(dst)
	}
	dst.allowForOverlap(s.effectiveSize(), r.opts.Overlap)
	dst.setBounds(r.kernel, r.opts.Confidence)
	return nil
}

// leastWeight is the least sum of weights that gives a pair a correlation. It is just above the
// weight of two rows.
const leastWeight = 2.01

// effectiveSize returns Kish's effective sample size of the weights, (Σw)²/Σw².
func (s *recursiveState) effectiveSize() float64 { return s.Weight * s.Weight / s.Weight2 }

// note returns what is wrong with variable j, or "".
func (r *Recursive) note(j int) Reason {
	t := &r.state.Variables[j]
	if t.Count < int64(r.opts.leastRows()) {
		return ReasonTooFewRows
	}
	return t.note(r.state.Size)
}

func (r *Recursive) usable(j int) bool { return r.note(j) == "" || r.note(j) == ReasonTied }

// isSparse reports whether variable j has correlations, but from few rows.
func (r *Recursive) isSparse(j int) bool {
	return r.usable(j) && float64(r.state.Variables[j].Count) < r.opts.sparseBelow(r.state.effectiveSize())
}

// reportVariables writes each variable's location, scale and notes to dst, and sets the
// correlations of unusable variables to NaN.
func (r *Recursive) reportVariables(dst *Result) {
	s := &r.state
	p, correlation := len(s.Variables), dst.Correlation.RawSymmetric().Data
	for j := range p {
		dst.Location[j], dst.Scale[j] = r.describe(j)
		if s.Variables[j].Count == 0 {
			dst.Location[j], dst.Scale[j] = math.NaN(), math.NaN()
		}
		note := r.note(j)
		if note != "" && (note != ReasonTied || r.opts.KnownScale == nil && r.opts.Scale != ScaleNone) {
			dst.Notes = append(dst.Notes, Note{Reason: note, A: j, B: -1})
		}
		if r.isSparse(j) {
			dst.Notes = append(dst.Notes, Note{Reason: ReasonSparse, A: j, B: -1})
		}
		if note == ReasonConstant {
			dst.Scale[j] = 0
		}
		for i := 0; i < p && !r.usable(j); i++ {
			if i != j {
				correlation[min(i, j)*p+max(i, j)] = math.NaN()
			}
		}
	}
}

// explain does what frame.explain does. A pair's number of rows is the effective sample size of its
// signs' weights, plus the first minRows rows, which have no signs.
func (r *Recursive) explain(dst *Result) {
	s := &r.state
	p, correlation := len(s.Variables), dst.Correlation.RawSymmetric().Data
	weightOf := func(rows float64) float64 { return (rows - minRows) * s.Weight2 / s.Weight }
	least := max(leastWeight, weightOf(float64(r.opts.MinRows)-0.5))
	plenty := max(least, weightOf(r.opts.sparseBelow(s.effectiveSize())))
	for i := range p {
		row, first := correlation[i*p+i+1:(i+1)*p], pairIndex(p, i, i+1)
		xx, yy := s.Pairs.XX[first:][:len(row)], s.Pairs.YY[first:][:len(row)]
		for k, rho := range row {
			if weight := xx[k] + yy[k]; weight < plenty || math.IsNaN(rho) {
				r.explainPair(dst, i, i+1+k, weight < least)
			}
		}
	}
}

// explainPair adds the first note that applies to a pair: too few rows, degenerate or sparse.
func (r *Recursive) explainPair(dst *Result, i, j int, tooFewRows bool) {
	reason := ReasonSparse
	switch {
	case tooFewRows:
		dst.withhold(i, j)
		reason = ReasonTooFewRows
	case math.IsNaN(dst.Correlation.At(i, j)):
		reason = ReasonDegenerate
	case r.isSparse(i) || r.isSparse(j):
		return
	}
	if r.usable(i) && r.usable(j) {
		dst.Notes = append(dst.Notes, Note{Reason: reason, A: i, B: j})
	}
}

// countRows sets the effective rows: (Σw)²/Σw² for weights w, reduced for gaps and for serial
// dependence.
func (r *Recursive) countRows(dst *Result) {
	s, scratch := &r.state, newScratch()
	defer scratch.release()
	p, rowsPerWeight := len(s.Variables), s.Weight/s.Weight2
	scratch.acfs = resize(scratch.acfs, p)
	acfs := scratch.acfs
	for j := range acfs {
		s.Variables[j].signAutocorrelations(&acfs[j], s.Size)
	}
	correlation, rows := dst.Correlation.RawSymmetric().Data, dst.EffectiveRows.RawSymmetric().Data
	k := 0
	for i := range p {
		rows[i*p+i] = min(float64(s.Variables[i].Count), s.Size)
		for j := i + 1; j < p; j, k = j+1, k+1 {
			if rho := correlation[i*p+j]; !math.IsNaN(rho) {
				rows[i*p+j] = max((s.Pairs.XX[k]+s.Pairs.YY[k])*rowsPerWeight/inflation(&acfs[i], &acfs[j], rho), 1)
			}
		}
	}
}

// Remap changes the variables. New variable j is old variable from[j], or starts
// afresh if that is -1.
func (r *Recursive) Remap(from []int) error {
	s := &r.state
	if r.opts.KnownLocation != nil || r.opts.KnownScale != nil {
		return errors.New("variables with known locations or scales cannot change: make a new estimator")
	}
	p, taken := len(s.Variables), make(map[int]bool)
	variables, pairs := make([]tracker, len(from)), newPairs(len(from))
	for j, old := range from {
		if old == -1 {
			continue
		}
		if old < 0 || old >= p || taken[old] {
			return fmt.Errorf("variable %d cannot come from %d: name each of the %d old variables at most once, or use -1", j, old, p)
		}
		variables[j], taken[old] = s.Variables[old], true
		for i, other := range from[:j] {
			if other == -1 {
				continue
			}
			source := s.Pairs
			if other > old { // the two have changed places
				source.CX, source.CY, source.XX, source.YY = source.CY, source.CX, source.YY, source.XX
			}
			for n, field := range fieldsOf(&pairs) {
				(*field)[pairIndex(len(from), i, j)] = (*fieldsOf(&source)[n])[pairIndex(p, min(other, old), max(other, old))]
			}
		}
	}
	s.Variables, s.Pairs = variables, pairs
	if r.opts.Covariance {
		s.Risk.Remap(from)
	}
	return nil
}
