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
// ±Inf are missing values. There may be more columns than rows. No data makes
// it fail: an error means bad options or no columns. It is fastest for a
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

// estimate runs a method on a window. It starts from warm, unless that is nil,
// and leaves there the start for the next window.
func estimate(dst *Result, x mat.Matrix, o Options, warm *warmStart) error {
	_, p := x.Dims()
	if p == 0 {
		return errNoVariables
	}
	if err := o.fit(p); err != nil {
		return err
	}
	m, _ := o.Method.lookup()
	dst.reset(p, m.intervals && o.Confidence > 0)

	f := newFrame(x, o, warm)
	defer f.release()
	f.report(dst)
	m.estimate(dst, f)
	f.explain(dst)
	warm.remember(f)
	if o.PSD {
		makePSD(dst, f)
	}
	dst.bound(o.Confidence)
	return nil
}

// report writes to dst what is known of each variable by itself.
func (f *frame) report(dst *Result) {
	for j := range f.vars {
		v := &f.vars[j]
		dst.Location[j], dst.Scale[j] = v.original(v.median), v.original(v.scale)
		if v.note != "" {
			dst.Notes = append(dst.Notes, Note{Reason: v.note, A: j, B: -1})
		}
		dst.Correlation.SetSym(j, j, 1)
		if dst.EffectiveRows != nil {
			dst.EffectiveRows.SetSym(j, j, float64(v.count))
		}
	}
}

// explain adds a note for each undefined correlation that no note on a
// variable accounts for.
func (f *frame) explain(dst *Result) {
	data := dst.Correlation.RawSymmetric().Data
	for i := range f.vars {
		if !f.vars[i].usable() {
			continue
		}
		for j := i + 1; j < f.cols; j++ {
			if math.IsNaN(data[i*f.cols+j]) && f.vars[j].usable() {
				dst.Notes = append(dst.Notes, Note{Reason: f.whyUndefined(i, j), A: i, B: j})
			}
		}
	}
}

func (f *frame) whyUndefined(i, j int) Reason {
	s := newScratch()
	defer s.release()
	if reason := unfit(s.complete(f.column(i), f.column(j))); reason != "" {
		return reason
	}
	return ReasonDegenerate
}
