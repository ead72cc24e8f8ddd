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
	// roundBytes ends a round. A larger one would save few requests, and under a
	// quota it would be minutes before any of it could be committed.
	roundBytes = 2 << 20
)

// effect is something that a task wants done to the cluster, in the order of
// these fields.
type effect struct {
	journal *merge.Journal // settles the order behind the outputs
	outputs []*wire.Message
	mark    checkpoint.Mark // how far outputs are published, once these are
	alerts  bool            // whether any of the outputs is an alert

	chunks     []*wire.Message
	checkpoint *draft // is committed before any later effect begins

	bytes int64
}

func (e *effect) messages() []*wire.Message {
	if e.checkpoint != nil {
		return slices.Concat(e.outputs, e.chunks, e.checkpoint.outputs)
	}
	return slices.Concat(e.outputs, e.chunks)
}

// join makes e do what next does as well.
func (e *effect) join(next effect) {
	if len(next.outputs) > 0 {
		e.journal, e.outputs, e.mark = next.journal, append(e.outputs, next.outputs...), next.mark
	}
	e.alerts, e.chunks, e.checkpoint = e.alerts || next.alerts, append(e.chunks, next.chunks...), next.checkpoint
	e.bytes += next.bytes
}

// outboxRoom bounds the bytes in all outboxes together.
type outboxRoom struct {
	*semaphore.Weighted
	bytes int64
}

func newOutboxRoom(bytes int64) outboxRoom { return outboxRoom{semaphore.NewWeighted(bytes), bytes} }

// outbox is the bounded queue from a task to its publisher. Effects that wait
// together are joined into rounds, which end at a checkpoint or when they are full.
type outbox struct {
	room  outboxRoom
	depth prometheus.Gauge
	ready chan struct{} // signalled when there is a round, and closed at the end

	mu     sync.Mutex
	rounds []effect
}

func newOutbox(room outboxRoom, depth prometheus.Gauge) *outbox {
	return &outbox{room: room, depth: depth, ready: make(chan struct{}, 1)}
}

// add queues e. It waits while there is no room, which holds back the input.
func (o *outbox) add(ctx context.Context, e effect) error {
	messages := e.messages()
	for _, m := range messages {
		e.bytes += int64(m.Size() + messageBytes)
	}
	e.bytes = min(e.bytes, o.room.bytes)
	if err := o.room.Acquire(ctx, e.bytes); err != nil {
		return err
	}
	o.depth.Add(float64(len(messages)))
	o.mu.Lock()
	defer o.mu.Unlock()
	if n := len(o.rounds); n > 0 && o.rounds[n-1].checkpoint == nil && o.rounds[n-1].bytes < roundBytes {
		o.rounds[n-1].join(e)
	} else {
		o.rounds = append(o.rounds, e)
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
func (o *outbox) take() effect {
	o.mu.Lock()
	defer o.mu.Unlock()
	round := o.rounds[0]
	o.rounds = slices.Delete(o.rounds, 0, 1)
	return round
}

func (o *outbox) done(e effect) {
	for _, m := range e.chunks {
		m.Value = nil // a checkpoint's writer keeps its messages, to learn their offsets
	}
	o.depth.Sub(float64(len(e.messages())))
	o.room.Release(e.bytes)
}

// discard drops what the publisher has left in the closed outbox.
func (o *outbox) discard() {
	for _, more := o.await(); more; _, more = o.await() {
		o.done(o.take())
	}
}
