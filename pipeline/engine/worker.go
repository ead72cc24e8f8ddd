package engine

import (
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/screen"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// A worker processes one stream at a time. It holds the scratch memory, which
// would be too much for every stream to have. It is the stream's window.Sink.
type worker struct {
	engine   *shared
	stream   *stream
	position int64 // of the input that is being processed

	estimate estimator.Result
	lags     lagSearch
	screen   screen.Screen    // for the windows whose stream does not keep one
	verdicts []driver.Verdict // since the last progress
}

// process pushes the stream's queued records through it.
func (w *worker) process() {
	s := w.stream
	if first := s.queue[0]; s.detector != nil {
		w.position = first.position
		w.emitAlerts(s.detector.Resume(first.record.Time))
	}
	for _, j := range s.queue {
		w.position = j.position
		r, ref := j.record, j.offset
		outcome := s.window.Push(window.Record{Time: r.Time, Names: r.Names, Values: r.Values, Ref: ref}, w)
		switch {
		case outcome == window.Taken || r.Names == nil: // with no names, it was rejected already
		case outcome == window.Held:
			s.held.add(holdRecord(j))
		default:
			w.emit(driver.Output{Raw: j.input.Raw, Rejection: s.explain(outcome, r.Time)})
		}
		if s.settings.ordersRecords() {
			w.checkStuck(r.Time)
		}
	}
	w.progress()
}

func (w *worker) flush() {
	w.stream.window.Flush(w)
	w.progress()
}

// resolve closes the stream's open episodes. why ends their summaries.
func (w *worker) resolve(how message.Resolution, why string) {
	if d := w.stream.detector; d != nil {
		w.emitAlerts(d.Close(how, why))
	}
}

// reset closes the stream's open episodes, because its state is dropped.
func (w *worker) reset() {
	w.resolve(message.Reset, "what was known of the stream has been dropped, so this can no longer be followed")
}

func (w *worker) progress() {
	p, _ := w.engine.progresses.Get().(*driver.Progress)
	if p == nil {
		p = new(driver.Progress)
	}
	*p = driver.Progress{Status: w.stream.status(), Verdicts: append(p.Verdicts[:0], w.verdicts...)}
	w.emit(driver.Output{Progress: p})
	w.verdicts = w.verdicts[:0]
}

func (w *worker) emit(o driver.Output) {
	if o.Rejection == nil {
		o.Key = w.stream.key
	}
	w.stream.outputs = append(w.stream.outputs, positioned{o, w.position})
}

// Row implements window.Sink.
func (w *worker) Row(row window.Row) {
	s := w.stream
	row.Index = s.digest.rows // the window counts from 0 again if a changed setting has replaced it
	s.digest.add(&row)
	s.model.add(row)
	if s.detector == nil {
		return
	}
	if s.inMaintenance(row.Time, s.settings.window.Align) {
		w.emitAlerts(s.detector.Pause(whyPaused))
		return
	}
	v, alerts := s.detector.Observe(&row)
	if v.Scored {
		w.verdicts = append(w.verdicts, driver.Verdict{})
		to := &w.verdicts[len(w.verdicts)-1] // a literal would be built aside and copied, which stalls the processor
		to.Time, to.Record, to.Offset, to.Score, to.Threshold, to.Outlier = row.Time, row.Index, row.Ref, v.Score, v.Threshold, v.Outlier
	}
	if v.Scored && s.settings.scores {
		w.emit(driver.Output{Message: &message.Score{
			ID: s.scoreID(), Key: s.displayKey, Time: timeOf(row.Time), Record: row.Index, Score: v.Score, Threshold: v.Threshold, Outlier: v.Outlier,
		}})
	}
	w.emitAlerts(alerts)
}

// Window implements window.Sink.
func (w *worker) Window(win window.Window) {
	s := w.stream
	if !w.emitResult(s.model, &s.digest, win, "") || win.Partial || s.detector == nil {
		return
	}
	w.emitAlerts(s.detector.Compare(win, w.estimate.Correlation))
}

// Settle implements window.Sink.
func (w *worker) Settle(r window.Record, fate window.Outcome) {
	s := w.stream
	if r.Names == nil { // it was rejected already, and never held
		return
	}
	if raw := s.held.take(r.Ref, r.Time); raw != nil && fate != window.Taken {
		w.emit(driver.Output{Raw: raw, Rejection: s.explain(fate, r.Time)})
	}
}

// emitAlerts emits what the stream's detector has just returned, after the levels that its
// episodes have reached meanwhile.
func (w *worker) emitAlerts(alerts []message.Alert) {
	for _, l := range w.stream.detector.TakeLevels() {
		w.emit(driver.Output{Level: &driver.Level{Episode: w.stream.episodeID(l.Kind, l.Episode), Record: l.Record, Level: l.Level}})
	}
	for i := range alerts {
		w.stream.identify(&alerts[i])
		w.emit(driver.Output{Message: &alerts[i]})
	}
}

// peek emits the stream's open windows as partial results, and leaves the stream as it
// is. Unless reason is empty, each result has a note with that reason.
func (w *worker) peek(reason string) {
	s := w.stream
	s.window.Peek(&peeker{worker: w, model: s.model.fork(), digest: s.digest, reason: reason})
}

// peeker is a window.Sink that works on copies.
type peeker struct {
	worker *worker
	model  model
	digest digest
	reason string
}

func (p *peeker) Row(row window.Row) {
	p.digest.add(&row)
	p.model.add(row)
}

func (p *peeker) Window(win window.Window) {
	p.worker.emitResult(p.model, &p.digest, win, p.reason)
}

func (p *peeker) Settle(window.Record, window.Outcome) {}
