package driver

import (
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/message"
)

// An Input is one record of a topic or a file, decoded, or else a command. A record that
// holds a batch can have both Records and a Rejection.
type Input struct {
	Raw       *record.Raw // nil only with a Command
	Records   []record.Record
	Rejection *record.Rejection
	Command   *Command
	// SameKey, if set, says that Raw.Key is the key of each of Records. It saves the engine a cache miss.
	SameKey bool
}

// A Command is an operator's. It takes effect after the inputs before it, however those are
// batched, and gives a [message.Command] for each stream that it reaches. A maintenance and a
// load also reach the streams that appear later.
type Command struct {
	// ID, unless empty, makes a Partition pass over a repeat among its next few commands.
	ID     string
	Action message.Action
	// Key is a glob, unless Exact is set. It is matched with keys as messages show them.
	Key    string
	Exact  bool
	Reason string
	Sent   time.Time

	// A maintenance begins at the event time Time, or else at once. It lasts up to the event time
	// Until, or else for a duration from Sent. With neither, it ends any that the stream has.
	Time, Until time.Time
	For         time.Duration

	// A load gives Baseline to the streams that match Key, or else each of Baselines to the
	// stream with its key. They are references for a [BaselineReader].
	Baseline  string
	Baselines map[string]string
	// Check makes a load report the streams that would refuse it, and change nothing.
	Check bool `state:"transient"`

	// Scheduled makes the command wait, in each stream, for the first record at Time or later.
	// If Record is set too, it waits instead until the stream has had so many rows. AtOnce says that a
	// maintenance had begun by then. A scheduled command is for a file, and does not survive [Partition.Save].
	Scheduled, AtOnce bool   `state:"transient"`
	Record            *int64 `state:"transient"`
}

// Names reports whether c is for the stream that messages show with this key.
func (c *Command) Names(key string) bool {
	if c.Baselines != nil {
		_, ok := c.Baselines[key]
		return ok
	}
	return c.Key == key || !c.Exact && glob.Match(c.Key, key)
}

// NamesOne reports whether c is for the stream Key, and no other.
func (c *Command) NamesOne() bool { return c.Baselines == nil && (c.Exact || glob.IsLiteral(c.Key)) }

// EndsMaintenance reports whether c is a maintenance of no length.
func (c *Command) EndsMaintenance() bool {
	return c.Action == message.Maintenance && c.Until.IsZero() && c.For == 0
}

// A BaselineReader returns the baseline, from [Partition.Baseline], that a [Command] refers to.
// It must always give the same for one reference. Its error becomes the cause of a refusal.
type BaselineReader func(reference string) ([]byte, error)

// A KeyFinder returns those of a search's keys that have a later record in another partition.
type KeyFinder func(KeySearch) map[string]bool

// A KeySearch describes the Kafka keys that a partition no longer gets.
type KeySearch struct {
	Last    map[string]int64 // the timestamp of each one's last record, in milliseconds
	Records int64            // how many the partition has had since the first of those
	Present []string         // the keys that it still gets
}
