package engine

import (
	"fmt"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/window"
)

// A stream is the records of one key. Its Partition's goroutine owns it, and
// lends it to one worker at a time.
type stream struct {
	id     observer.Stream
	label  string // the key as messages show it
	origin string // what tells it from the same key elsewhere, in ids

	window   *window.Stream
	model    model
	detector *alert.Detector // nil with alerts off
	history  history
	held     heldRecords
	seen     lastSeen
	sums     record.Sums
	// reportedRepeats is the longest run of one time that was reported as a stuck clock.
	reportedRepeats int64

	queue          []job        `state:"transient"`
	outputs        []placed     `state:"transient"`
	stats          window.Stats // when the queue last ran
	size           size
	bytes          int64
	mostRows       int  `state:"transient"` // that it has held since it was made or restored
	active, peeked bool `state:"transient"` // for Quiet
}

// job is a record in a stream's queue.
type job struct {
	input    *Input
	record   *record.Record
	position int64
}

func (e *Engine) newStream(source Source, key string) (*stream, error) {
	s := &stream{
		id:     observer.Stream{Topic: source.Topic, Partition: source.Partition, Key: key},
		label:  key,
		origin: strconv.Itoa(source.Partition),
	}
	if !utf8.ValidString(key) { // JSON would show all such keys alike
		s.label = fmt.Sprintf("%#x", key)
	}
	// With one topic its name is left out, so that a copy of a topic, or the
	// file that it came from, gives the same ids.
	if in := e.cfg.Input; in.TopicPattern != "" && source.Topic != "" || len(in.Topics) > 1 && slices.Contains(in.Topics, source.Topic) {
		s.origin += "@" + source.Topic
	}
	var err error
	if s.window, err = window.New(e.window); err != nil {
		return nil, err
	}
	if s.model, err = e.newModel(); err != nil {
		return nil, err
	}
	if e.cfg.Alerts.Enabled {
		s.detector = alert.New(e.cfg)
	}
	return s, nil
}

func (s *stream) status() observer.Status {
	stats := s.window.Stats()
	status := observer.Status{Rows: s.history.rows, Variables: stats.Variables, Window: stats.Filled, Baseline: 1}
	if s.detector != nil {
		status.Baseline = s.detector.Warmth()
	}
	return status
}

func (s *stream) baseline() observer.Baseline {
	if s.detector == nil {
		return observer.Baseline{}
	}
	return s.detector.Baseline()
}

func timeOf(nanoseconds int64) time.Time { return time.Unix(0, nanoseconds).UTC() }
