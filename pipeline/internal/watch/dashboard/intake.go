package dashboard

import (
	"cmp"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// The methods in this file add messages and progress to a store.

// take stores a message from a topic. published is its Kafka timestamp.
func (st *store) take(name observer.Stream, m message.Message, published time.Time) {
	switch m := m.(type) {
	case *message.Result:
		st.result(name, m, nil, published)
		if m.Partial {
			st.stream(name).noteEarlierRow(m.End, published)
		}
		status := driver.Status{Rows: m.Rows, Variables: len(m.Variables), Window: 1, Baseline: 1, Time: m.End.UnixNano()}
		if m.Warmup != nil {
			status.Baseline = *m.Warmup
		}
		st.progress(name, &status, nil, published)
	case *message.Score:
		st.progress(name, nil, []driver.Verdict{{Time: m.Time.UnixNano(), Record: m.Record, Score: m.Score, Threshold: m.Threshold, Outlier: m.Outlier}}, published)
	case *message.Alert:
		st.liveness.hear(published)
		st.alert(name, m, published)
	case *message.Command:
		st.command(name, m, published, false)
	}
}

// Result implements [observer.Observer].
func (st *store) Result(name observer.Stream, r *message.Result, baseline *driver.Correlations) {
	st.result(name, r, baseline, st.now())
}

func (st *store) result(name observer.Stream, r *message.Result, baseline *driver.Correlations, at time.Time) {
	s := st.stream(name)
	st.addOngoing(s, r.Ongoing)
	var f *frame
	if s.watched.Load() || frameBytes(len(r.Variables)) <= st.allowance(s).frames {
		previous := s.latest()
		f = newFrame(r, previous)
		if baseline != nil && (!st.report || s.baselineDue(f)) {
			start := time.Now()
			f.setBaseline(baseline)
			// Spend at most a hundredth of the time on baselines.
			s.nextBaseline = start.Add(max(time.Second, 100*time.Since(start)))
			s.baselineAge = 0
		}
	}
	s.mu.Lock()
	if r.Rows < s.frames.rows { // the stream has restarted
		s.frames, s.scores = frames{full: s.frames.full}, peaks{}
	}
	s.frames.add(f, r)
	s.schedule.Result(r, at)
	if s.accepted != nil && mends(r, s.accepted) {
		s.accepted, s.mended = nil, s.accepted.Episode
	}
	s.fit(st.allowance(s), st.report)
	if st.report && f != nil && !f.Partial {
		s.peakFrames.addFrame(f, st.allowance(s))
	}
	s.mu.Unlock()
	st.revision.Add(1)
}

// addOngoing takes the peaks and the evidence of a stream's open episodes.
func (st *store) addOngoing(s *stream, ongoing []message.Ongoing) {
	if st.episodes.AddOngoing(s.id, ongoing); !st.report {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, o := range ongoing {
		s.peakFrames.addEpisode(st.episodes.Find(s.id, o.Episode), st.allowance(s))
	}
}

// WantsBaseline implements [observer.Observer]. A live store wants one at most once a
// second, and only for the watched streams if there are many.
func (st *store) WantsBaseline(name observer.Stream) bool {
	if st.report {
		return true
	}
	s, fewStreams := st.stream(name), st.sharedShare.Load() >= int64(st.shared/maxWatched)
	if !fewStreams && !s.watched.Load() {
		return false
	}
	f := s.latest()
	return f == nil || f.Baseline == nil || time.Now().After(s.nextBaseline)
}

// baselineDue reports whether a report's frame f should get a fresh baseline. It counts frames
// and does not read the clock, so that the same input gives the same file.
func (s *stream) baselineDue(f *frame) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.frames.keepsNext() {
		s.baselineAge++
	}
	return f.Baseline == nil || s.baselineAge >= 10
}

// Alert implements [observer.Observer].
func (st *store) Alert(name observer.Stream, a *message.Alert) { st.alert(name, a, st.now()) }

func (st *store) alert(name observer.Stream, a *message.Alert, at time.Time) {
	s := st.stream(name)
	changed := st.episodes.Add(s.id, a)
	e := st.episodes.Find(s.id, a.Episode) // nil if there was no room for it
	s.mu.Lock()
	s.schedule.Alert(a, at)
	if s.alerted = later(s.alerted, at); s.showsRecord(a) {
		s.arrivals.alive = later(s.arrivals.alive, at)
	}
	s.clock.advance(a.Time, at)
	if e != nil && e.Kind == message.Sensor && !e.WholeStream && e.Resolution == message.Accepted && (s.accepted == nil || e.Resolved.After(*s.accepted.Resolved)) {
		s.accepted = e
	}
	if st.report {
		s.peakFrames.addEpisode(e, st.allowance(s))
	}
	s.mu.Unlock()
	if changed {
		st.revision.Add(1)
	}
	if st.report && !s.watched.Load() {
		// A report's reader will open the streams that had alerts, so they count as watched.
		st.mu.Lock()
		if len(st.lastSeen) < maxWatched {
			st.lastSeen[s] = time.Time{}
			st.divideWatched()
		}
		st.mu.Unlock()
	}
}

// Progress implements [observer.Observer].
func (st *store) Progress(name observer.Stream, status driver.Status, scores []driver.Verdict) {
	st.progress(name, &status, scores, st.now())
}

// progress stores a stream's status, unless that is nil, its scores and their time of arrival.
func (st *store) progress(name observer.Stream, status *driver.Status, scores []driver.Verdict, at time.Time) {
	s := st.stream(name)
	s.mu.Lock()
	s.schedule.Scores(scores, at)
	if status != nil {
		s.status, s.arrivals.step = *status, cmp.Or(s.frames.step(), status.Step)
	}
	if status != nil && status.Restored != nil {
		s.restore(status, at)
		st.liveness.hear(s.arrivals.heard)
	} else {
		s.noteRow(lastRowTime(status, scores), at)
		s.arrive(at, st.liveness.hear(at))
	}
	s.scores.add(scores, st.allowance(s).scores, s.scoresFrom(st.report))
	s.mu.Unlock()
	st.revision.Add(1)
}

// lastRowTime returns the event time of the last of the scores, or without any that of the status.
func lastRowTime(status *driver.Status, scores []driver.Verdict) time.Time {
	if n := len(scores); n > 0 {
		return time.Unix(0, scores[n-1].Time)
	}
	return time.Unix(0, status.Time)
}
