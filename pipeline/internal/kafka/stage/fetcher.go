package stage

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// registryTimeout is how long a batch may take to decode before the schema
// registry, which the decoder waits for, is taken to be down.
const registryTimeout = 3 * time.Second

var errRegistry = errors.New("waiting for the schema registry")

// batch is a run of a partition's records, decoded, all of one leader epoch.
type batch struct {
	inputs        []driver.Input
	decoderStates []decoderState
	next          wire.Position // after its last record
	drained       time.Time     // when the partition was seen to have no more committed records, or zero
	uncommitted   bool          // an open transaction held further records back
	lease         *lease        // to release once it is processed; it covers earlier batches too
	memory        *batchMemory  // to recycle once it is processed; may be nil
	fetched       []byte        // likewise; it holds the keys and values of this batch and of earlier ones
}

// batchMemory holds the arrays of a batch. They are reused, since they would be much of the stage's garbage.
type batchMemory struct {
	raws      []record.Raw
	records   []record.Record
	values    decode.Slab
	inputs    []driver.Input
	singleUse bool // its arrays are too small to be worth reusing
}

var batchMemories = sync.Pool{New: func() any { return new(batchMemory) }}

// fitted returns m, or a copy in smaller arrays if raws is mostly unused, since a lease covers only the records.
func (m *batchMemory) fitted() *batchMemory {
	if 4*len(m.raws) >= cap(m.raws) {
		return m
	}
	defer m.recycle()
	return &batchMemory{raws: slices.Clone(m.raws), singleUse: true}
}

// recycle lets go of what the arrays point to, and keeps them for another batch.
func (m *batchMemory) recycle() {
	if m != nil && !m.singleUse {
		clear(m.raws)
		clear(m.records)
		clear(m.inputs)
		m.values.Reset()
		batchMemories.Put(m)
	}
}

// decoderState is what the decoder remembers, such as a CSV header, after the record at offset.
type decoderState struct {
	offset int64
	data   []byte
}

// fetcher is the goroutine that reads and decodes one partition, ahead of the processor.
// The processor uses only batches and lag.
type fetcher struct {
	*task
	partition    wire.Partition
	subscription *wire.Subscription
	limits       readAhead
	decoder      *decode.Decoder
	wake         chan<- struct{}

	position wire.Position // after what it has sent
	expanded int           // bytes that the last decompression gave

	batches chan batch
	lag     *lag
}

func (t *task) newFetchers(s start, wake chan<- struct{}) (fetchers []*fetcher) {
	for i, in := range s.manifest.Inputs {
		f := &fetcher{
			task: t, partition: in.Source(), subscription: t.poller.Subscribe(in.Source()), limits: t.readAhead, decoder: s.decoders[i],
			wake: wake, position: in.Position(), batches: make(chan batch, 1), lag: t.lags.add(in.Source(), in.Offset),
		}
		if t.cfg.Input.Merge { // a merge takes a partition as idle only after several empty fetches
			f.subscription.MaxWait, f.subscription.Urgent = t.cfg.Kafka.MergeIdle/8, true
			f.limits = t.readAhead.divided(len(s.manifest.Inputs))
		}
		fetchers = append(fetchers, f)
	}
	return fetchers
}

// run sends batches, and a signal on wake for each, until ctx ends. It fails with
// [wire.ErrDiverged] if the partition no longer holds what it has sent.
func (f *fetcher) run(ctx context.Context) error {
	defer f.subscription.Close()
	part := "reading " + f.partition.String()
	defer f.health.Set(part, nil)
	report := f.health.Policy(part)
	policy := func(failures int, err error) bool { return !errors.Is(err, wire.ErrDiverged) && report(failures, err) }
	for {
		if err := wire.Retry(ctx, policy, func() error { return f.fetch(ctx) }); err != nil {
			return unlessEnded(ctx, err)
		}
	}
}

// fetch fetches once, and sends the records.
func (f *fetcher) fetch(ctx context.Context) error {
	log, err := f.subscription.Next(ctx, f.position)
	if err != nil {
		return err
	}
	defer log.Close()
	f.lag.endAt(log.End + log.Uncommitted)
	if lost := log.Position.Offset - f.position.Offset; lost > 0 {
		f.log.Warn("input was deleted before it was read; going on from the oldest record, with a gap in the windows",
			"input", f.partition.String(), "position", f.position.Offset, "oldest", log.Position.Offset)
		f.metrics.lost.Add(float64(lost))
	}
	if log.CompressedBytes() == 0 {
		return f.send(ctx, log, batch{})
	}
	for err == nil && log.CompressedBytes() > 0 {
		var held *lease
		if held, err = f.expand(ctx, log); errors.Is(err, wire.ErrTooLarge) {
			err = f.refuse(ctx, log)
		} else if err == nil {
			err = f.forward(ctx, log, held)
		}
	}
	return err
}

// expand waits for memory and decompresses some of the log into it. The size of a batch is
// known only afterwards, so the first guess is based on the last one, and grows until the
// batch fits.
func (f *fetcher) expand(ctx context.Context, log *wire.Log) (*lease, error) {
	r := f.limits
	for limit := min(2*max(f.expanded, r.batchBytes), r.largest); ; limit = min(4*limit, r.largest) {
		held, err := r.take(ctx, limit)
		if err != nil {
			return nil, err
		}
		if f.expanded, err = log.Expand(r.batchBytes, limit); err == nil {
			held.shrink(r.cost(f.expanded))
			return held, nil
		}
		if held.release(); !errors.Is(err, wire.ErrTooLarge) || limit == r.largest {
			return nil, err
		}
	}
}

// forward decodes and sends all that is expanded, and the lease with the last of it.
func (f *fetcher) forward(ctx context.Context, log *wire.Log, held *lease) error {
	for log.Unread() {
		f.budget.Reclaim()
		m := batchMemories.Get().(*batchMemory)
		var unreadable error
		m.raws, unreadable = log.Read(m.raws, batchRecords, f.limits.batchBytes)
		b, err := f.decode(ctx, m.fitted())
		if err == nil {
			if !log.Unread() {
				b.lease = held
			}
			err = f.send(ctx, log, b)
		}
		if err != nil {
			held.release()
			return err
		} else if unreadable != nil {
			return unreadable
		}
	}
	return nil
}

// refuse rejects, as one record, a record batch that memory cannot hold.
func (f *fetcher) refuse(ctx context.Context, log *wire.Log) error {
	raw, offsets := log.Skip()
	raw = detach(raw)
	why := record.Reject(record.Limit, "the batch of offsets %d to %d expands to more than the %v that limits.process_memory leaves for one; "+
		"raise that, or have the producer send smaller batches. This value is the whole batch, as Kafka stores it",
		raw.Offset, raw.Offset+offsets-1, config.Bytes(f.limits.largest>>20<<20))
	f.metrics.memoryRefusals.Inc()
	f.health.Warn("a record batch is too large for memory, and goes to the rejected topic", "input", f.partition.String(), "detail", why.Detail)
	return f.send(ctx, log, batch{inputs: []driver.Input{{Raw: &raw, Rejection: why}}})
}

// decode makes a batch of m.raws.
func (f *fetcher) decode(ctx context.Context, m *batchMemory) (batch, error) {
	if len(f.cfg.Input.Registry.URL) > 0 {
		defer f.health.SetAfter("decoding "+f.partition.String(), registryTimeout, errRegistry)()
	}
	raws := m.raws
	m.inputs, m.records = slices.Grow(m.inputs[:0], len(raws))[:len(raws)], slices.Grow(m.records[:0], len(raws))
	b := batch{inputs: slices.Clip(m.inputs), memory: m}
	f.decoder.Use(&m.values)
	saved := f.decoder.State()
	for i := range raws {
		raw, start := &raws[i], len(m.records)
		var err error
		m.records, err = f.decoder.Decode(ctx, m.records, raw)
		b.inputs[i].Raw, b.inputs[i].Records = raw, slices.Clip(m.records[start:])
		b.inputs[i].SameKey = len(m.records) == start+1 && m.records[start].Key == string(raw.Key)
		if err != nil {
			if b.inputs[i].Rejection = record.AsRejection(err); b.inputs[i].Rejection == nil {
				return b, err
			}
		}
		if now := f.decoder.State(); !bytes.Equal(now, saved) {
			b.decoderStates, saved = append(b.decoderStates, decoderState{raw.Offset, now}), now
		}
	}
	return b, nil
}

// send hands over a batch that ends where the log has been read to.
func (f *fetcher) send(ctx context.Context, log *wire.Log, b batch) error {
	b.fetched = log.TakeMemory()
	if b.next = log.Position; b.next.Offset >= log.End {
		b.drained, b.uncommitted = log.Asked, log.Uncommitted > 0
	}
	f.metrics.inputQueue.Add(float64(len(b.inputs)))
	select {
	case f.batches <- b:
		f.position = b.next
		signal(f.wake)
		return nil
	case <-ctx.Done():
		f.metrics.inputQueue.Sub(float64(len(b.inputs)))
		return ctx.Err()
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
