package engine

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// emitResult estimates a window into w.estimate, emits its result, and reports whether
// it could. A reason becomes a note about the whole result.
func (w *worker) emitResult(m model, h *digest, win window.Window, reason string) bool {
	e, s := w.engine, w.stream
	e.account.makeRoom(s)
	defer e.account.makeRoom(s) // the estimator pools its memory, which the window may need to grow
	began := e.now()
	if err := m.estimate(&w.estimate, win); err != nil {
		e.log.Error("cannot estimate a window; please report this", "key", s.key, "error", err)
		return false
	}
	r := w.newResult(win)
	r.ID, r.Rows = s.resultID(h, win, reason), h.rows
	s.describeAlerts(r, win)
	if reason != "" {
		r.Notes = append(r.Notes, message.Note{Reason: reason})
	}
	o := driver.Output{Message: r, Elapsed: e.now().Sub(began)}
	if wants := e.driver.WantsBaseline; s.detector != nil && wants != nil && wants(s.source, s.key) {
		o.Baseline = new(driver.Correlations)
		o.Baseline.Variables, o.Baseline.Matrix = s.detector.Correlations()
	}
	w.emit(o)
	return true
}

// newResult returns a copy of w.estimate as a message, in recycled memory if there is any.
func (w *worker) newResult(win window.Window) *message.Result {
	s, est := w.stream, &w.estimate
	r := w.engine.results.Get().(*message.Result)
	old := *r
	*r = message.Result{
		Key: s.displayKey, Method: string(s.settings.estimator.Method), Status: s.settings.status,
		Partial: win.Partial, Start: timeOf(win.Start), End: timeOf(win.End), Records: win.Rows, Variables: win.Names,
		Correlation: copyMatrix(old.Correlation, est.Correlation), Covariance: copyMatrix(old.Covariance, est.Covariance),
		Lower: copyMatrix(old.Lower, est.Lower), Upper: copyMatrix(old.Upper, est.Upper),
	}
	if s.settings.scales {
		r.Location, r.Scale = slices.Clone(est.Location), slices.Clone(est.Scale)
	}
	if est.Covariance != nil {
		r.AbsorptionRatio = est.AbsorptionRatio
	}
	// Each kind of note has a function, and a line here.
	r.Notes = appendEstimatorNotes(old.Notes[:0], win, est)
	r.Notes = appendStaleNotes(r.Notes, win, est)
	r.Notes = w.lags.appendNotes(r.Notes, win, est, s.settings)
	r.Notes = appendExcludedNotes(r.Notes, win, est, s.settings.recursive())
	r.Notes = appendHorizonNote(r.Notes, win)
	r.Notes = w.appendScreenNotes(r.Notes, win)
	return r
}

// copyMatrix copies the upper triangle of m into the memory of dst. It returns nil if m is nil.
func copyMatrix(dst []float64, m *mat.SymDense) []float64 {
	if m == nil {
		return nil
	}
	src, p := m.RawSymmetric().Data, m.SymmetricDim()
	dst = slices.Grow(dst[:0], p*p)[:p*p]
	for i := range p {
		copy(dst[i*p+i:(i+1)*p], src[i*p+i:])
	}
	return dst
}

// describeAlerts adds to a result the state of the stream's warm-up and open episodes.
func (s *stream) describeAlerts(r *message.Result, win window.Window) {
	if s.detector == nil {
		return
	}
	if progress := s.detector.WarmupProgress(); progress < 1 {
		r.Warmup = new(progress)
	}
	r.Ongoing = s.detector.Ongoing(win.Entered)
	for i := range r.Ongoing {
		r.Ongoing[i].Episode = s.episodeID(message.Outlier, r.Ongoing[i].Episode)
	}
}
