// Package observer passes the engine's outputs to the parts that observe them: the dashboard,
// the metrics, Alertmanager and the summary of a file. An observer changes no output.
package observer

import (
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Stream identifies the records of one key in one partition. Topic is empty for a file
// and for a merged stream.
type Stream struct {
	Topic     string
	Partition int
	Key       string
}

// ID names the stream in URLs. It is the same in every process, so links keep working.
func (s Stream) ID() string {
	return fmt.Sprintf("%016x", xxhash.Sum64(fmt.Appendf(nil, "%s/%d/%s", s.Topic, s.Partition, s.Key)))
}

// Traffic counts the input of one instance of the stage.
type Traffic struct {
	Records    int64
	Rejected   map[string]int64 // by reason
	Partitions int              // how many it owns
	Lag        *int64           // offsets that it has yet to process; nil while it reads no partition
}

// These types wrap the error that says why a process is not ready, so that the dashboard can tell whose fault that is.
type (
	// Unreachable says that no connection to a Kafka broker can be opened.
	Unreachable struct{ Err error }
	// Waiting says that the process is starting, or waits for a topic to be created. Nothing need be wrong.
	Waiting struct{ Err error }
)

func (e Unreachable) Error() string { return e.Err.Error() }
func (e Unreachable) Unwrap() error { return e.Err }
func (e Waiting) Error() string     { return e.Err.Error() }
func (e Waiting) Unwrap() error     { return e.Err }

// An Observer receives the engine's outputs. Calls for one partition come in order, and
// calls for different partitions are concurrent. They are on the hot path, so they must not
// block. The engine reuses results and slices, so an observer must copy any that it keeps.
type Observer interface {
	// WantsBaseline reports whether the stream's next results should come with a baseline.
	// Calls for different streams are concurrent.
	WantsBaseline(s Stream) bool
	// Result reports a window's result. baseline is nil unless some observer wants it.
	Result(s Stream, r *message.Result, baseline *driver.Correlations)
	// Alert reports that an episode opened, got worse or was resolved. A restored stream
	// reports its open episodes again, each with its present severity.
	Alert(s Stream, a *message.Alert)
	// Command reports that a command took effect on the stream, or was refused. A restored stream
	// reports its maintenance again, under the same ids.
	Command(s Stream, c *message.Command)
	// Progress reports the stream's status after its records in a batch, and the rows that were scored.
	Progress(s Stream, status driver.Status, verdicts []driver.Verdict)
	// Forget reports that the stream expired or moved to another instance.
	Forget(s Stream)
}

// Notify passes the outputs of one partition to o.
func Notify(o Observer, source driver.Source, outputs []driver.Output) {
	for i := range outputs {
		out := &outputs[i]
		s := Stream{source.Topic, source.Partition, out.Key}
		switch m := out.Message.(type) {
		case *message.Result:
			o.Result(s, m, out.Baseline)
		case *message.Alert:
			o.Alert(s, m)
		case *message.Command:
			o.Command(s, m)
		}
		if p := out.Progress; p != nil {
			o.Progress(s, p.Status, p.Verdicts)
			for j := range p.Open {
				o.Alert(s, &p.Open[j])
			}
			for j := range p.Maintenance {
				o.Command(s, &p.Maintenance[j])
			}
		}
		if out.Removed {
			o.Forget(s)
		}
	}
}

// Observers passes each call to its elements in turn. An empty one ignores everything, so an
// observer can embed that to get the methods that it does not need.
type Observers []Observer

// WantsBaseline implements Observer.
func (os Observers) WantsBaseline(s Stream) bool {
	return slices.ContainsFunc(os, func(o Observer) bool { return o.WantsBaseline(s) })
}

// Result implements Observer.
func (os Observers) Result(s Stream, r *message.Result, baseline *driver.Correlations) {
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

// Command implements Observer.
func (os Observers) Command(s Stream, c *message.Command) {
	for _, o := range os {
		o.Command(s, c)
	}
}

// Progress implements Observer.
func (os Observers) Progress(s Stream, status driver.Status, verdicts []driver.Verdict) {
	for _, o := range os {
		o.Progress(s, status, verdicts)
	}
}

// Forget implements Observer.
func (os Observers) Forget(s Stream) {
	for _, o := range os {
		o.Forget(s)
	}
}
