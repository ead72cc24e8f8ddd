// Package engine turns decoded records into messages.
//
// It is the deterministic core that run, demo and analyze share: its outputs
// depend on the records and the settings alone, not on the clock, the size of
// batches, the number of workers or restarts. It does no I/O.
//
// The caller's duties:
//
//  1. Give each partition's records to one [Partition], in order, from one
//     goroutine. [Partition.Fit] says how many to pass at once.
//  2. Deliver the outputs in order. A state from [Partition.Save] covers all
//     the records processed, so store it only once their outputs are delivered.
//  3. Call [Partition.Quiet] now and then, and [Partition.Flush] if the input ends.
//  4. Call [Partition.Close] at the end.
package engine

import (
	"cmp"
	"log/slog"
	"runtime"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/engine/internal/pool"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/memory"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// Options connect an Engine to its surroundings. Each may be left zero.
type Options struct {
	Observer   observer.Observer
	Registerer prometheus.Registerer
	Logger     *slog.Logger
	// Encoder turns the messages into the values of outputs. The default is JSON
	// in the layout of the settings, with no result split.
	Encoder message.Encoder
	// Memory bounds the streams of all partitions together, at the cost of
	// determinism once it is reached. Zero sets no bound.
	Memory memory.Budget
	// Verdict is called for each row while alerts are on, with its index in its
	// stream and the offset of the last record in it. Calls for different streams
	// are concurrent.
	Verdict func(s observer.Stream, index, offset int64, v alert.Verdict)
}

// An Engine holds what all partitions share. It is safe for concurrent use.
type Engine struct {
	Options
	cfg       *config.Config
	window    window.Options
	estimator estimator.Options
	settings  settings
	status    message.Status // what the results of all streams share
	pool      *pool.Pool
	workers   sync.Pool // of *worker
	metrics   *metrics
	account   account
}

// New returns an Engine for valid settings, which must not change afterwards.
func New(cfg *config.Config, o Options) (*Engine, error) {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	if o.Observer == nil {
		o.Observer = observer.Observers{}
	}
	if o.Encoder == nil {
		o.Encoder = message.JSON{Layout: cfg.Output.Layout}
	}
	e := &Engine{
		Options:  o,
		cfg:      cfg,
		window:   windowOptions(cfg),
		settings: settingsOf(cfg),
		status:   sharedStatus(cfg.Input),
		metrics:  newMetrics(o.Registerer),
	}
	e.pool = pool.New(e.Workers())
	e.account.budget, e.account.workers = o.Memory, int64(e.Workers())
	e.estimator = estimatorOptions(cfg.Estimator, e.pool.Share)
	e.workers.New = func() any { return &worker{engine: e} }
	if _, err := e.newStream(Source{}, ""); err != nil {
		return nil, &config.Error{Problems: []string{err.Error()}}
	}
	return e, nil
}

// Workers returns how many goroutines compute at once.
func (e *Engine) Workers() int { return cmp.Or(e.cfg.Workers, runtime.GOMAXPROCS(0)) }

// Source names a partition. It is zero for a file and for merged input.
type Source struct {
	Topic     string
	Partition int
}

// Input is one record of a topic or a file, decoded. A record that holds a
// batch can have both Records and a Rejection.
type Input struct {
	Raw       *record.Raw
	Records   []record.Record
	Rejection *record.Rejection
}

// Class says where an Output belongs.
type Class int

// The classes of output. Checkpoints hold these numbers.
const (
	Result Class = iota
	Alert
	Score
	Rejected
)

// Output is a message, with Key and Value, or else a rejected record, with Raw
// and Rejection.
type Output struct {
	Class     Class
	Key       string
	Value     []byte
	Raw       *record.Raw       `state:"transient"`
	Rejection *record.Rejection `state:"transient"`
}

// A Verdict judges one row.
type Verdict = alert.Verdict

// Warmup returns the number of rows before a stream's first verdict.
func Warmup(cfg *config.Config) int { return alert.Warmup(cfg) }
