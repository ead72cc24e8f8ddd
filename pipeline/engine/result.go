package engine

import (
	"strings"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// publishResult estimates a window into w.estimate, emits its messages, and
// reports whether it could. A reason becomes a note about the whole result.
func (w *worker) publishResult(m model, h *history, win window.Window, reason string) bool {
	e, s := w.engine, w.stream
	began := time.Now() // for the metric alone
	if err := m.estimate(&w.estimate, win); err != nil {
		e.Logger.Error("cannot estimate a window; please report this", "key", s.id.Key, "error", err)
		return false
	}
	r := w.describe(win)
	r.ID, r.Key, r.Status = e.resultID(s, h, win, reason), s.label, e.status
	r.Rows = h.rows
	s.describeAlerts(r, win)
	if reason != "" {
		r.Notes = append(r.Notes, message.Note{Reason: reason})
	}
	for _, value := range e.Encoder.Result(r) {
		w.emit(Output{Class: Result, Key: s.id.Key, Value: value})
	}
	e.metrics.windows.Inc()
	e.metrics.windowSeconds.Observe(time.Since(began).Seconds())
	e.Observer.Result(s.id, r, s.baseline)
	return true
}

// sharedStatus returns what the results of all streams say alike.
func sharedStatus(in config.Input) (s message.Status) {
	if transform := strings.Join(in.Transform, ","); transform != "none" {
		s.Transform = transform
	}
	if in.Horizon.Duration > 0 || in.Horizon.Records > 1 {
		s.Horizon = in.Horizon.String()
	}
	return s
}

// describeAlerts adds to a result how the stream's alerts stand.
func (s *stream) describeAlerts(r *message.Result, win window.Window) {
	if s.detector == nil {
		return
	}
	if warmth := s.detector.Warmth(); warmth < 1 {
		r.Warmup = new(warmth)
	}
	r.Ongoing = s.detector.Ongoing(win.Entered)
	for i := range r.Ongoing {
		r.Ongoing[i].Episode = s.episodeID(message.Outlier, r.Ongoing[i].Episode)
	}
}

// describe returns w.estimate as a message, in the worker's own memory.
func (w *worker) describe(win window.Window) *message.Result {
	est := &w.estimate
	w.result = message.Result{
		Method: w.engine.cfg.Estimator.Method, Partial: win.Partial,
		Start: timeOf(win.Start), End: timeOf(win.End), Records: win.Rows,
		Variables: win.Names, Notes: w.result.Notes[:0], Parallel: w.engine.estimator.Parallel,
	}
	r := &w.result
	r.Correlation = est.Correlation.RawSymmetric().Data
	if est.Lower != nil {
		r.Lower, r.Upper = est.Lower.RawSymmetric().Data, est.Upper.RawSymmetric().Data
	}
	if w.engine.cfg.Output.Scales {
		r.Location, r.Scale = est.Location, est.Scale
	}
	if est.Covariance != nil {
		r.Covariance, r.AbsorptionRatio = est.Covariance.RawSymmetric().Data, est.AbsorptionRatio
	}
	// Each kind of note has a function, and a line here.
	r.Notes = appendEstimatorNotes(r.Notes, win, est)
	r.Notes = appendStaleNotes(r.Notes, win, est)
	r.Notes = appendHorizonNote(r.Notes, win)
	r.Notes = w.engine.appendQualityNotes(r.Notes, win)
	return r
}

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
