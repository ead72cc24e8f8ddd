package engine

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A Record holds the readings that one stream made at one time.
type Record struct {
	// Key names the stream. Each key has its own windows and alerts. The empty key is a key too.
	Key  string
	Time time.Time
	// Values[i] is the reading of the variable Names[i]. NaN and the infinities stand for
	// no reading. The names must be distinct, and may differ from record to record.
	Names  []string
	Values []float64
}

// ErrNewerFormat is in the error of [Restore] for a state that a later release saved.
var ErrNewerFormat = stored.ErrNewerFormat

var errFlushed = errors.New("engine: Flush has ended the input")

// An Engine holds the windows and baselines of some streams. It is not safe for
// concurrent use, but shares the work of each call among several goroutines.
type Engine struct {
	partition driver.Partition
	names     []string // a copy of the last record's, which the next is likely to share
	flushed   bool
}

// New returns an Engine with no streams. The error lists all that is wrong with o.
func New(o Options) (*Engine, error) {
	e, err := newShared(o, driver.Options{})
	if err != nil {
		return nil, err
	}
	return &Engine{partition: e.NewPartition(driver.Source{})}, nil
}

// Restore returns an Engine in the state that [Engine.Save] of this or an earlier release
// wrote. It may read beyond the end of that state.
//
// The options may differ from those of the saved Engine. What still has a meaning is then
// kept, [Options.Logger] is told what that is, and the next call of Process or Flush
// resolves the episodes that can no longer be followed.
func Restore(o Options, state io.Reader) (*Engine, error) {
	e, err := newShared(o, driver.Options{})
	if err != nil {
		return nil, err
	}
	p, err := e.Restore(driver.Source{}, state)
	if err != nil {
		return nil, fmt.Errorf("engine: %w", err)
	}
	return &Engine{partition: p}, nil
}

// Process takes the next records, and returns the messages that they cause, in the order
// of their causes. The caller may reuse the records' slices afterwards. It may keep the
// messages, but must not modify them. The records of different streams are processed in
// parallel, so a call with many is faster than a call for each.
//
// A record that is late, far in the future or past one of the [Limits] gives a
// [*message.Rejection]. A record that is malformed gives an error, and none of the
// records is then processed.
func (e *Engine) Process(records ...Record) ([]message.Message, error) {
	if e.flushed {
		return nil, errFlushed
	}
	inputs, raws, decoded := make([]driver.Input, len(records)), make([]record.Raw, len(records)), make([]record.Record, len(records))
	for i, r := range records {
		if err := e.check(r); err != nil {
			return nil, fmt.Errorf("engine: record %d, of stream %q, %w", i, r.Key, err)
		}
		raws[i] = record.Raw{Key: []byte(r.Key), Time: r.Time}
		decoded[i] = record.Record{Key: r.Key, Time: r.Time.UnixNano(), Timed: true, Names: e.names, Values: r.Values}
		inputs[i] = driver.Input{Raw: &raws[i], Records: decoded[i : i+1]}
	}
	return messagesOf(e.partition.Process(inputs)), nil
}

// check says what is wrong with r, or else leaves a copy of its names in e.names.
func (e *Engine) check(r Record) error {
	switch {
	case len(r.Names) == 0 || len(r.Names) != len(r.Values):
		return fmt.Errorf("has %d names and %d values; it needs a value for each name, and at least one", len(r.Names), len(r.Values))
	case !timeOf(r.Time.UnixNano()).Equal(r.Time):
		return fmt.Errorf("has the time %v; it needs one in the years 1678 to 2261", r.Time)
	case slices.Equal(r.Names, e.names):
		return nil
	case len(slices.Compact(slices.Sorted(slices.Values(r.Names)))) < len(r.Names):
		return fmt.Errorf("has a name twice among %q", r.Names)
	}
	e.names = slices.Clone(r.Names)
	return nil
}

// A Command is what an operator says of some streams. See [Engine.Apply].
type Command struct {
	// Action is [message.Maintenance], [message.Accept] or [message.Relearn].
	Action message.Action
	// Key is a key, or a glob in which * is any text and ? any one character.
	Key    string
	Reason string
	// A maintenance covers the event times from From, or else from the stream's next record, up
	// to Until. With no Until, it ends the stream's maintenance there, and cancels any later one.
	From, Until time.Time
}

// Apply carries out a command after the records so far. It returns a [*message.Command] for each
// stream that it reaches, and the alerts that end their episodes. A maintenance also covers
// the streams that appear during it, and Process then returns their messages.
func (e *Engine) Apply(c Command) ([]message.Message, error) {
	switch {
	case e.flushed:
		return nil, errFlushed
	case c.Action != message.Maintenance && c.Action != message.Accept && c.Action != message.Relearn:
		return nil, fmt.Errorf("engine: the action %q is not maintenance, accept or relearn", c.Action)
	case c.Action != message.Maintenance && (!c.From.IsZero() || !c.Until.IsZero()):
		return nil, errors.New("engine: only a maintenance has times")
	}
	command := &driver.Command{Action: c.Action, Key: c.Key, Reason: c.Reason, Time: c.From.UTC(), Until: c.Until.UTC()}
	return messagesOf(e.partition.Process([]driver.Input{{Command: command}})), nil
}

// Flush ends the input, and returns the last messages: those of the records that were
// waiting for [Window.Lateness], and a partial result for each open time window and for
// each count window that never filled. Open episodes stay open. Process and Save fail
// afterwards.
func (e *Engine) Flush() []message.Message {
	if e.flushed {
		return nil
	}
	e.flushed = true
	return messagesOf(e.partition.Flush())
}

// Save writes the state of all streams to w. The Engine can go on afterwards.
func (e *Engine) Save(w io.Writer) error {
	if e.flushed {
		return errFlushed
	}
	return e.partition.Save(w)
}

// messagesOf returns the part of the outputs that the public API has.
func messagesOf(outputs []driver.Output) (messages []message.Message) {
	for _, o := range outputs {
		if r, ok := o.Message.(*message.Result); ok {
			fillLowerTriangles(r)
		}
		if o.Message != nil {
			messages = append(messages, o.Message)
		} else if why := o.Rejection; why != nil {
			messages = append(messages, &message.Rejection{Key: string(o.Raw.Key), Time: o.Raw.Time.UTC(), Reason: string(why.Reason), Detail: why.Detail})
		}
	}
	return messages
}

func fillLowerTriangles(r *message.Result) {
	p := len(r.Variables)
	for _, matrix := range [][]float64{r.Correlation, r.Lower, r.Upper, r.Covariance} {
		for k := range matrix {
			matrix[k] = matrix[r.Index(k/p, k%p)]
		}
	}
}
