package stage

import (
	"context"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/semaphore"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/merge"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

const (
	// messageBytes is the memory that a queued message takes beside its content.
	messageBytes = 256
	// roundBytes is the size of a full round. A larger one would save few requests, and under a
	// quota it would be minutes before any of it could be committed.
	roundBytes = 2 << 20
)

// job is what a task asks its publisher to write and commit, in the order of these fields.
type job struct {
	journal  *merge.Journal            // the merged order that the outputs depend on
	commands checkpoint.CommandJournal // the commands that they depend on, and that they answer
	outputs  []*wire.Message
	mark     checkpoint.Mark // how far outputs are published, once these are
	alerts   bool            // whether any of the outputs goes to the alerts topic
	answers  bool            // whether it answers a command, which it may do with no outputs

	chunks     []*wire.Message
	checkpoint *pendingCheckpoint // is committed before any later job begins

	bytes int64
}

func (j *job) publishes() bool { return len(j.outputs) > 0 || j.answers }

func (j *job) messages() []*wire.Message {
	if j.checkpoint != nil {
		return slices.Concat(j.outputs, j.chunks, j.checkpoint.outputs)
	}
	return slices.Concat(j.outputs, j.chunks)
}

// join makes j do what next does as well.
func (j *job) join(next job) {
	if next.publishes() {
		j.journal, j.commands, j.answers = next.journal, next.commands, j.answers || next.answers
		j.outputs, j.mark = append(j.outputs, next.outputs...), next.mark
	}
	j.alerts, j.chunks, j.checkpoint = j.alerts || next.alerts, append(j.chunks, next.chunks...), next.checkpoint
	j.bytes += next.bytes
}

// outboxRoom bounds the bytes in all outboxes together.
type outboxRoom struct {
	*semaphore.Weighted
	bytes int64
}

func newOutboxRoom(bytes int64) outboxRoom { return outboxRoom{semaphore.NewWeighted(bytes), bytes} }

// outbox is the bounded queue from a task to its publisher. Jobs that wait together
// are joined into one, called a round, which ends at a checkpoint or when it is full.
type outbox struct {
	room  outboxRoom
	depth prometheus.Gauge
	ready chan struct{} // signalled when there is a round, and closed at the end

	mu     sync.Mutex
	rounds []job
}

func newOutbox(room outboxRoom, depth prometheus.Gauge) *outbox {
	return &outbox{room: room, depth: depth, ready: make(chan struct{}, 1)}
}

// add queues j. It waits while there is no room, which holds back the input.
func (o *outbox) add(ctx context.Context, j job) error {
	messages := j.messages()
	for _, m := range messages {
		j.bytes += int64(m.Size() + messageBytes)
	}
	j.bytes = min(j.bytes, o.room.bytes)
	if err := o.room.Acquire(ctx, j.bytes); err != nil {
		return err
	}
	o.depth.Add(float64(len(messages)))
	o.mu.Lock()
	defer o.mu.Unlock()
	if n := len(o.rounds); n > 0 && o.rounds[n-1].checkpoint == nil && o.rounds[n-1].bytes < roundBytes {
		o.rounds[n-1].join(j)
	} else {
		o.rounds = append(o.rounds, j)
	}
	signal(o.ready)
	return nil
}

// close ends the queue.
func (o *outbox) close() { close(o.ready) }

// await waits for a round, and says whether it has outputs and may yet grow. It
// returns false for more once the outbox is closed and empty.
func (o *outbox) await() (growing, more bool) {
	for open := true; ; _, open = <-o.ready {
		o.mu.Lock()
		more = len(o.rounds) > 0
		growing = len(o.rounds) == 1 && len(o.rounds[0].outputs) > 0 && o.rounds[0].checkpoint == nil && o.rounds[0].bytes < roundBytes
		o.mu.Unlock()
		if more || !open {
			return growing, more
		}
	}
}

// take removes the round that await has found. Pass it to done afterwards.
func (o *outbox) take() job {
	o.mu.Lock()
	defer o.mu.Unlock()
	round := o.rounds[0]
	o.rounds = slices.Delete(o.rounds, 0, 1)
	return round
}

func (o *outbox) done(j job) {
	for _, m := range j.chunks {
		m.Value = nil // a checkpoint's writer keeps its messages, to learn their offsets
	}
	o.depth.Sub(float64(len(j.messages())))
	o.room.Release(j.bytes)
}

// discard drops what the publisher has left in the closed outbox.
func (o *outbox) discard() {
	for _, more := o.await(); more; _, more = o.await() {
		o.done(o.take())
	}
}
