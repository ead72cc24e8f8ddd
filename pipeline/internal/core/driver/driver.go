// Package driver is the engine's interface to signcorr's own commands.
//
// The public API of package engine is for one set of streams in one program. The commands
// need more: many partitions that share workers and memory, the Kafka record behind each
// input, and progress reports. Exporting that would bind every later release, so it is
// declared here, and package engine implements it with the code that its public API calls.
//
// A driver's duties:
//
//  1. Give each partition's inputs to one [Partition], in order, from one goroutine.
//     [Partition.Fit] says how many to pass at once.
//  2. Deliver the outputs in order. A state from [Partition.Save] covers all the inputs
//     processed, so store it only once their outputs are delivered.
//  3. Call [Partition.Quiet] now and then, and [Partition.Flush] if the input ends.
//  4. Call [Partition.Close] at the end.
package driver

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

// New makes an Engine from an engine.Options, which this package cannot name without an
// import cycle. Package engine sets it when it is initialised. Commands call it through
// setup.Engine.
var New func(engineOptions any, o Options) (Engine, error)

// Options hold what only the commands tell the engine. Each may be zero.
type Options struct {
	// ReaderSettings holds, by key, the settings by which records were read. The engine
	// saves them with its state, and drops what loses its meaning when one changes.
	ReaderSettings map[string]string
	// LongForm says that a record holds one reading, so records of one time make a row.
	LongForm bool
	// SortNames orders a stream's variables by name, and not by first appearance.
	SortNames bool
	// TopicInIDs reports whether ids must tell this topic from the others.
	TopicInIDs func(topic string) bool
	// EntryBytes is what the driver's encoding of a result takes for each entry of its
	// correlation matrix. [Partition.Fit] allows for it.
	EntryBytes int
	// Memory bounds the streams of all partitions together, at the cost of determinism
	// once it is reached.
	Memory Budget
	// Now is the clock for [Output.Elapsed]. Nothing else depends on it.
	Now func() time.Time
	// WantsBaseline reports whether a stream's next result should come with
	// [Output.Baseline]. It is called from several goroutines at once.
	WantsBaseline func(source Source, key string) bool
	// Levels asks for an Output with a [Level] whenever an episode reaches one of these.
	Levels []float64
}

// A Budget is the memory of the process. Its String gives the amount.
type Budget interface {
	fmt.Stringer
	// State returns the bytes within which new streams are admitted.
	State() int64
	// Strained reports whether so much is in use that nothing may grow.
	Strained() bool
	// Exhausted reports whether so much is in use that nothing may be restored.
	Exhausted() bool
	// MakeRoom collects garbage unless so many more bytes fit, and reports whether they then do.
	MakeRoom(bytes int64) bool
	// For returns the least budget whose State is so many bytes.
	For(state int64) fmt.Stringer
}

// ErrNoMemory is the error for a saved state that does not fit beside the others.
var ErrNoMemory = errors.New("the state does not fit in limits.process_memory")

// An Engine holds what all partitions share. It is safe for concurrent use.
type Engine interface {
	// NewPartition returns a Partition with no streams.
	NewPartition(Source) Partition
	// Restore returns the Partition that Save of any release wrote. If the settings have
	// changed since, it keeps what still has a meaning, and logs what that is.
	Restore(Source, io.Reader) (Partition, error)
	// ResolveLost returns the message that ends an episode which no state knows of any
	// more. open is its firing message, with what later updates have said.
	ResolveLost(open *message.Alert) *message.Alert
	// Recycle lets the engine reuse the memory of outputs that nothing refers to any more.
	Recycle([]Output)

	// Alerting reports whether a stream has alerts.
	Alerting(key string) bool
	// Warmup returns the number of a stream's rows that come before its first verdict.
	Warmup(key string) int
	// Workers returns how many goroutines compute at once.
	Workers() int
	// Run runs task(0) to task(n-1) on those workers, and returns when all are done.
	Run(n int, task func(i int))
	// Parallel returns the same for a caller that is such a task itself, or nil if there is one worker.
	Parallel() func(n int, task func(i int))
}

// A Source names a partition. It is zero for a file and for merged input.
type Source struct {
	Topic     string
	Partition int
}

// A Partition holds the streams of one Source. Its methods return outputs in the order
// of the inputs that caused them.
type Partition interface {
	// Process takes inputs, and keeps nothing of them. An Output may point to their Raw.
	Process([]Input) []Output
	// Fit returns how many of the inputs, at least one, Process can take at once and keep
	// its outputs to a few megabytes. With a short step, a wide stream's results are
	// thousands of times the size of its records.
	Fit([]Input) int
	// Quiet returns the open windows of the streams that have had no record since the
	// last call, once each, as partial results. It changes no saved state.
	Quiet() []Output
	// SkipQuiet has Quiet pass over each stream until its next record, for a driver whose
	// predecessor may have published the open windows.
	SkipQuiet()
	// Save writes the state, one stream at a time.
	Save(io.Writer) error

	// Flush ends the input, and returns the last results. Only Baseline and Close may follow.
	Flush() []Output
	// Reset resolves the open episodes, because the state is about to be dropped. Only
	// Close may follow.
	Reset() []Output
	// Close frees the streams, and returns an Output for the removal of each.
	Close() []Output

	// Keys returns the streams' keys.
	Keys() iter.Seq[string]
	// Stats returns the partition's size and counts.
	Stats() Stats
	// Baseline returns what a stream's alerts have learnt, and its key as messages show it. The
	// baseline is nil if the stream is unknown or has no alerts.
	Baseline(key string) (displayKey string, baseline []byte, err error)
	// ReadBaselinesWith sets how the baselines of commands are read. Process calls read when a
	// command comes, or when its stream appears.
	ReadBaselinesWith(read BaselineReader)
	// FindKeysWith sets how keys are looked for in other partitions. Process calls find before it
	// reports streams as silent, and ends those that have moved.
	FindKeysWith(find KeyFinder)
}

// Stats describe a Partition. The counts start when it is made or restored.
type Stats struct {
	Streams int
	Bytes   int64 // as limits.memory counts them

	Inputs      int64 // without commands
	Ignored     int64 // records of keys that an entry of streams ignores
	NonPositive int64 // values that log-return could not use
	Refused     int64 // records rejected for lack of memory in the process
	Expired     int64 // streams removed after limits.idle
	Moved       int64 // streams removed because their records go to another partition
	Dropped     int64 // streams whose baseline or whole state did not outlast a change of settings
}
