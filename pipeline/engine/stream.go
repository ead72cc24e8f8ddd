package engine

import (
	"fmt"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/window"
)

// A stream is the records of one key. Its partition's goroutine owns it, and
// lends it to one worker at a time.
type stream struct {
	key        string
	displayKey string        // the key as messages show it
	kafkaKey   string        // that of its last record, which differs with input.key
	origin     string        // its partition and perhaps its topic, as they go into ids
	source     driver.Source `state:"transient"`
	settings   *settings     `state:"transient"`

	window   *window.Stream
	model    model
	detector *alert.Detector // nil with alerts off
	digest   digest
	held     heldRecords
	seen     lastSeen
	clock    streamClock
	series   record.SeriesSet
	screen   windowScreen `state:"transient"`
	// reportedRepeats is the longest run of one time that was reported as a stuck clock.
	reportedRepeats int64

	maintenance []maintenance
	due         []*driver.Command // see standing.go
	awaited     awaited           `state:"transient"`
	nextNames   []string          `state:"transient"` // those of the record before which a due command is being applied

	queue               []job        `state:"transient"`
	outputs             []positioned `state:"transient"`
	stats               window.Stats // as they were when the queue last ran
	size                size
	bytes               int64
	booked              booking `state:"transient"`
	mostRows            int     `state:"transient"` // the most that it has held since it was made or restored
	active, partialSent bool    `state:"transient"` // for Quiet
}

// job is a record in a stream's queue.
type job struct {
	input    *driver.Input
	record   *record.Record
	position int64
	offset   int64 // that of input.Raw, which saves a worker two cache misses
}

func (e *shared) newStream(source driver.Source, key string) (*stream, error) {
	return e.newStreamWith(e.settingsFor(key), source, key)
}

func (e *shared) newStreamWith(settings *settings, source driver.Source, key string) (*stream, error) {
	s := &stream{key: key, displayKey: key, kafkaKey: key, origin: strconv.Itoa(source.Partition), source: source, settings: settings}
	if !utf8.ValidString(key) { // JSON would show all such keys alike
		s.displayKey = fmt.Sprintf("%#x", key)
	}
	if inIDs := e.driver.TopicInIDs; inIDs != nil && inIDs(source.Topic) {
		s.origin += "@" + source.Topic
	}
	var err error
	if s.window, err = window.New(s.settings.window); err != nil {
		return nil, err
	}
	if s.model, err = newModel(s.settings, e.limits.Rows); err != nil {
		return nil, err
	}
	if s.settings.alerting {
		s.detector = alert.New(&s.settings.alerts)
	}
	return s, nil
}

func (s *stream) status() driver.Status {
	stats := s.window.Stats()
	status := driver.Status{Rows: s.digest.rows, Variables: stats.Variables, Window: stats.Filled, Baseline: 1, Time: s.seen.event, Step: stats.Step}
	if s.detector != nil {
		status.Baseline = s.detector.WarmupProgress()
	}
	return status
}

func timeOf(nanoseconds int64) time.Time { return time.Unix(0, nanoseconds).UTC() }
