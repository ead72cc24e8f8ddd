// Package observer is the seam between the engine and those who watch it: the
// dashboard, the metrics and Alertmanager. Watching changes no output.
package observer

import (
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/signcorr/signcorr/pipeline/message"
)

// Stream identifies the records of one key in one partition. A file has no
// topic, and nor has a merged stream.
type Stream struct {
	Topic     string
	Partition int
	Key       string
}

// ID names the stream in addresses. It is safe in a URL, and the same in every
// process, so links keep working.
func (s Stream) ID() string {
	return fmt.Sprintf("%016x", xxhash.Sum64(fmt.Appendf(nil, "%s/%d/%s", s.Topic, s.Partition, s.Key)))
}

// Status is a stream's state after a batch of records.
type Status struct {
	Rows      int64 // rows so far
	Variables int
	// Window and Baseline grow from 0 to 1 while the first window fills and
	// the alerts warm up. Baseline is 1 when alerts are off.
	Window, Baseline float64
}

// Baseline is the correlation matrix that alerts take as normal.
type Baseline struct {
	Variables   []string
	Correlation []float64 // p×p, row-major, NaN where undefined
}

// An Observer is told what the engine does. Calls for one stream come in order;
// calls for different streams are concurrent. They are on the hot path, so they
// must not block, and their arguments are valid only until they return.
type Observer interface {
	// Result reports a window. baseline returns the zero Baseline while there
	// is none; it may cost as much as the window did, so call it sparingly.
	Result(s Stream, r *message.Result, baseline func() Baseline)
	// Alert reports that an episode opened, got worse or closed. A restored stream
	// reports its open episodes again, each with its present severity.
	Alert(s Stream, a *message.Alert)
	// Progress ends a stream's share of a batch. The scores have no ID.
	Progress(s Stream, status Status, scores []message.Score)
	// Forget reports that the stream expired or moved to another instance.
	Forget(s Stream)
}

// Observers tells each of its elements in turn.
type Observers []Observer

// Result implements Observer.
func (os Observers) Result(s Stream, r *message.Result, baseline func() Baseline) {
	for _, o := range os {
		o.Result(s, r, baseline)
	}
}

// Alert implements Observer.
func (os Observers) Alert(s Stream, a *message.Alert) {
	for _, o := range os {
		o.Alert(s, a)
	}
}

// Progress implements Observer.
func (os Observers) Progress(s Stream, status Status, scores []message.Score) {
	for _, o := range os {
		o.Progress(s, status, scores)
	}
}

// Forget implements Observer.
func (os Observers) Forget(s Stream) {
	for _, o := range os {
		o.Forget(s)
	}
}
