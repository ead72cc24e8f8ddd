package engine

import (
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// A worker processes one stream at a time. It holds the scratch memory, which
// would be too much for every stream to have. It is the stream's window.Sink.
type worker struct {
	engine   *Engine
	stream   *stream
	position int64 // of the input at hand

	estimate estimator.Result
	result   message.Result
	scores   []message.Score
}

// process pushes the stream's queued records through it.
func (w *worker) process() {
	s := w.stream
	if first := s.queue[0]; s.detector != nil {
		w.position = first.position
		w.publishAlerts(s.detector.Resume(first.record.Time))
	}
	for _, j := range s.queue {
		j = w.withChanges(j)
		w.position = j.position
		r, ref := j.record, j.input.Raw.Offset
		outcome := s.window.Push(window.Record{Time: r.Time, Names: r.Names, Values: r.Values, Ref: ref}, w)
		switch {
		case outcome == window.Taken || r.Names == nil: // with no names, it was rejected already
		case outcome == window.Held:
			s.held.add(holdRecord(j))
		default:
			w.emit(Output{Class: Rejected, Raw: j.input.Raw, Rejection: s.refusal(outcome, r.Time)})
		}
		if w.engine.ordersRecords() {
			w.watchClock(r.Time)
		}
	}
	w.progress()
}

func (w *worker) flush() {
	w.stream.window.Flush(w)
	w.progress()
}

// resolve closes the stream's open episodes.
func (w *worker) resolve(how message.Resolution) {
	if d := w.stream.detector; d != nil {
		w.publishAlerts(d.Close(how))
	}
}

// reset closes the stream's open episodes, because its state is dropped.
func (w *worker) reset() { w.resolve(message.Reset) }

func (w *worker) progress() {
	w.engine.Observer.Progress(w.stream.id, w.stream.status(), w.scores)
	w.scores = w.scores[:0]
}

func (w *worker) emit(o Output) {
	w.stream.outputs = append(w.stream.outputs, placed{o, w.position})
}

// Row implements window.Sink.
func (w *worker) Row(row window.Row) {
	e, s := w.engine, w.stream
	row.Index = s.history.rows // the window counts from 0 again if a changed setting has replaced it
	s.history.add(row)
	s.model.add(row)
	if s.detector == nil {
		return
	}
	verdict, alerts := s.detector.Observe(row)
	if verdict.Scored {
		score := message.Score{
			Key: s.label, Time: timeOf(row.Time), Record: row.Index,
			Score: verdict.Score, Threshold: verdict.Threshold, Outlier: verdict.Outlier,
		}
		w.scores = append(w.scores, score)
		if e.cfg.Output.Scores {
			published := score // which keeps the others off the heap
			published.ID = e.scoreID(s)
			w.emit(Output{Class: Score, Key: s.id.Key, Value: e.Encoder.Score(&published)})
		}
	}
	if e.Verdict != nil {
		e.Verdict(s.id, row.Index, row.Ref, verdict)
	}
	w.publishAlerts(alerts)
}

// Window implements window.Sink.
func (w *worker) Window(win window.Window) {
	s := w.stream
	if !w.publishResult(s.model, &s.history, win, "") || win.Partial || s.detector == nil {
		return
	}
	w.publishAlerts(s.detector.Compare(win, w.estimate.Correlation))
}

// Settle implements window.Sink.
func (w *worker) Settle(r window.Record, fate window.Outcome) {
	s := w.stream
	if r.Names == nil { // it was rejected already, and never held
		return
	}
	if raw := s.held.take(r.Ref, r.Time); raw != nil && fate != window.Taken {
		w.emit(Output{Class: Rejected, Raw: raw, Rejection: s.refusal(fate, r.Time)})
	}
}

func (w *worker) publishAlerts(alerts []message.Alert) {
	e, s := w.engine, w.stream
	for i := range alerts {
		a := &alerts[i]
		e.identify(s, a)
		value, err := e.Encoder.Alert(a)
		if err != nil {
			e.Logger.Error("cannot encode an alert; please report this", "key", a.Key, "summary", a.Summary, "error", err)
			continue
		}
		w.emit(Output{Class: Alert, Key: s.id.Key, Value: value})
		e.Observer.Alert(s.id, a)
	}
}

// peek publishes the stream's open windows, and leaves the stream as it is.
func (w *worker) peek() { w.peekWith("") }

// peekWith is peek, with a note of this reason in each result.
func (w *worker) peekWith(reason string) {
	s := w.stream
	s.window.Peek(&peeker{worker: w, model: s.model.fork(), history: s.history, reason: reason})
}

// peeker is a window.Sink that works on copies.
type peeker struct {
	worker  *worker
	model   model
	history history
	reason  string
}

func (p *peeker) Row(row window.Row) {
	p.history.add(row)
	p.model.add(row)
}

func (p *peeker) Window(win window.Window) {
	p.worker.publishResult(p.model, &p.history, win, p.reason)
}

func (p *peeker) Settle(window.Record, window.Outcome) {}
