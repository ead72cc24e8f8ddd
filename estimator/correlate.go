package estimator

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

var (
	errNoWindow    = errors.New("the spatial-sign-recursive method takes rows, not windows: use NewRecursive")
	errNoVariables = errors.New("there are no variables: give at least one column")
)

// Correlate estimates the correlation matrix of x's columns into dst.
//
// Rows are observations, in the order of time if intervals are wanted. NaN and
// ±Inf are missing values. There may be more columns than rows. It never fails
// because of x's values: an error means bad options or no columns. It is fastest for a
// *mat.Dense.
func Correlate(dst *Result, x mat.Matrix, o Options) error {
	if err := o.validateForWindows(); err != nil {
		return err
	}
	return estimate(dst, x, o, nil)
}

func (o Options) validateForWindows() error {
	if o.Method == SpatialSignRecursive {
		return errNoWindow
	}
	return o.Validate()
}

// estimate runs a method on a window. If warm is not nil, the searches start from it, and it is
// updated for the next window.
func estimate(dst *Result, x mat.Matrix, o Options, warm *warmStart) error {
	_, p := x.Dims()
	if p == 0 {
		return errNoVariables
	}
	if err := o.checkKnown(p); err != nil {
		return err
	}
	m, _ := o.Method.lookup()
	dst.reset(p, m.intervals && o.Confidence > 0, o.Covariance)

	f := newFrame(x, o, warm)
	defer f.release()
	f.reportVariables(dst)
	m.estimate(dst, f)
	f.explain(dst)
	warm.remember(f)
	if o.PSD {
		makePSD(dst, f, &f.opts)
	}
	if o.Covariance {
		f.covariance(dst)
	}
	dst.allowForOverlap(float64(f.rows), o.Overlap)
	dst.setBounds(f.kernel, o.Confidence)
	return nil
}

// reportVariables writes each variable's location, scale, notes and diagonal entries to dst.
func (f *frame) reportVariables(dst *Result) {
	for j := range f.vars {
		v := &f.vars[j]
		dst.Location[j], dst.Scale[j] = v.original(v.median), v.original(v.scale)
		if v.note != "" {
			dst.Notes = append(dst.Notes, Note{Reason: v.note, A: j, B: -1})
		}
		if f.isSparse(j) {
			dst.Notes = append(dst.Notes, Note{Reason: ReasonSparse, A: j, B: -1})
		}
		dst.Correlation.SetSym(j, j, 1)
		if dst.EffectiveRows != nil {
			dst.EffectiveRows.SetSym(j, j, float64(v.count))
		}
	}
}

// explain sets the correlations that rest on too few rows to NaN. It adds a note for each pair that
// is undefined or sparse, unless a note on one of its variables says so already.
func (f *frame) explain(dst *Result) {
	f.markPresent()
	data, sparse := dst.Correlation.RawSymmetric().Data, f.opts.sparseBelow(float64(f.rows))
	for i := range f.vars {
		if !f.vars[i].usable() {
			continue
		}
		// With a variable that has no gaps, a pair has the other's rows, and so needs no note of its own on those.
		complete := f.vars[i].count == f.rows
		for j := i + 1; j < f.cols; j++ {
			if complete && !math.IsNaN(data[i*f.cols+j]) || !f.vars[j].usable() {
				continue
			}
			var reason Reason
			switch rows := f.sharedRows(i, j); {
			case rows < f.opts.leastRows():
				dst.withhold(i, j)
				reason = ReasonTooFewRows
			case math.IsNaN(data[i*f.cols+j]):
				reason = f.whyUndefined(i, j)
			case float64(rows) < sparse && !f.isSparse(i) && !f.isSparse(j):
				reason = ReasonSparse
			default:
				continue
			}
			dst.Notes = append(dst.Notes, Note{Reason: reason, A: i, B: j})
		}
	}
}

func (f *frame) whyUndefined(i, j int) Reason {
	s := newScratch()
	defer s.release()
	if reason := undefinedReason(s.complete(f.column(i), f.column(j))); reason != "" {
		return reason
	}
	return ReasonDegenerate
}
