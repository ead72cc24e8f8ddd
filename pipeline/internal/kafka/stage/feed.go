package stage

import (
	"slices"
	"sort"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/bytepool"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/merge"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// feed gives a task the inputs of its fetchers in order, and tracks the position after
// the inputs that it has given. It belongs to the processor.
type feed struct {
	*task
	buffers []buffer
	merger  *merge.Merger // nil without input.merge
	merged  []driver.Input
	entries []merge.Entry
}

// buffer holds what has been received from a fetcher and not yet given out.
type buffer struct {
	fetcher  *fetcher
	position checkpoint.Input
	inputs   []driver.Input
	batches  []batch // those that the position has not wholly passed

	// caughtUp says that the last batch reached the end of the partition. stamp is the Kafka timestamp of
	// the last input received, and drained is when the partition last held no more than was given out.
	caughtUp       bool
	stamp, drained time.Time
}

// newFeed starts at a manifest, and takes a fetcher for each of its inputs. With input.merge
// it merges them, and first repeats the order in the journal.
func (t *task) newFeed(fetchers []*fetcher, from checkpoint.Manifest, journal merge.Journal) *feed {
	f := &feed{task: t}
	state := merge.State{Step: from.Step}
	var offsets []int64
	for i, in := range from.Inputs {
		f.buffers = append(f.buffers, buffer{fetcher: fetchers[i], position: in})
		offsets, state.Limits = append(offsets, in.Offset), append(state.Limits, in.Limit)
	}
	if t.cfg.Input.Merge {
		f.merger = merge.New(offsets, state, journal, t.cfg.Kafka.MergeIdle)
	}
	return f
}

// receive takes the batches that are ready and needed, and reports whether
// there were any.
func (f *feed) receive() (received bool) {
	for i := range f.buffers {
		b := &f.buffers[i]
		if f.merger == nil && len(b.inputs) > 0 || f.merger != nil && !f.merger.NeedsRecords(i) {
			continue
		}
		select {
		case got := <-b.fetcher.batches:
			received = true
			b.add(got)
			if f.merger != nil {
				f.push(i, got)
			}
		default:
		}
	}
	return received
}

func (b *buffer) add(got batch) {
	if b.caughtUp = !got.drained.IsZero(); len(got.inputs) > 0 {
		b.stamp = got.inputs[len(got.inputs)-1].Raw.Time
	}
	if len(b.inputs) == 0 {
		b.inputs = got.inputs
	} else {
		b.inputs = append(b.inputs, got.inputs...)
	}
	// An idle partition sends empty batches for as long as the merge waits.
	if n := len(b.batches); n == 0 || got.next != b.batches[n-1].next || got.lease != nil {
		b.batches = append(b.batches, got)
	}
}

func (f *feed) push(i int, b batch) {
	f.entries = f.entries[:0]
	for _, in := range b.inputs {
		f.entries = append(f.entries, merge.Entry{Offset: in.Raw.Offset, Time: eventTime(in)})
	}
	f.merger.Push(i, f.entries, b.next.Offset, time.Now())
	if b.uncommitted {
		f.merger.Pending(i)
	} else if !b.drained.IsZero() {
		f.merger.Drained(i, b.drained)
	}
}

// decide lets the merge stop waiting for idle partitions, or wait for them again. It reports
// whether the merge could not repeat its predecessor's order.
func (f *feed) decide() (diverged bool) {
	if f.merger == nil {
		return false
	}
	decisions, abandoned := f.merger.Decide()
	if abandoned {
		f.log.Warn("records that were merged before the restart are gone, so some outputs may now differ from those already published")
	}
	for _, d := range decisions {
		f.log.Debug("merge", "input", f.buffers[d.Lane].fetcher.partition.String(), "idle", d.Limit != merge.Open, "step", d.Step)
	}
	return abandoned
}

// journal returns what the merge has done since the last manifest.
func (f *feed) journal() merge.Journal {
	if f.merger == nil {
		return merge.Journal{}
	}
	return f.merger.Journal()
}

// reached returns the position after the inputs taken. In a merge, it leaves out the last
// except of them.
func (f *feed) reached(except int) checkpoint.Mark {
	if f.merger != nil {
		return checkpoint.Mark{Progress: f.merger.Step() - int64(except)}
	}
	at := f.buffers[0].reached()
	return checkpoint.Mark{Progress: at.Offset, Epoch: at.Epoch}
}

// hasOlder reports whether a record with an earlier Kafka timestamp may be next. Only the records
// that were in the input at the time known count. Those that a merge holds back for their later event
// times do not, since that may be for hours.
func (f *feed) hasOlder(stamp, known time.Time) bool {
	var next *buffer
	for i := range f.buffers {
		switch b := &f.buffers[i]; {
		case len(b.inputs) == 0 && b.drained.Before(known) && !b.caughtUp && b.stamp.Before(stamp):
			return true
		case len(b.inputs) > 0 && (next == nil || eventTime(b.inputs[0]) < eventTime(next.inputs[0])):
			next = b
		}
	}
	return next != nil && next.drained.Before(known) && next.inputs[0].Raw.Time.Before(stamp)
}

func eventTime(in driver.Input) int64 {
	if len(in.Records) == 0 {
		return merge.Untimed
	}
	return in.Records[0].Time
}

// take returns the next inputs, about as many as fit says, and none at or after the position
// until. They are valid until the next call or advance, and must be processed before the next manifest.
func (f *feed) take(fit func([]driver.Input) int, until int64) []driver.Input {
	if f.merger == nil {
		b := &f.buffers[0]
		n := sort.Search(len(b.inputs), func(i int) bool { return b.inputs[i].Raw.Offset >= until })
		if n == 0 {
			return nil
		}
		return b.pop(fit(b.inputs[:n]))
	}
	clear(f.merged)
	f.merged = f.merged[:0]
	for most := 1; len(f.merged) < most && f.merger.Step() < until; {
		i, ok := f.merger.Next()
		if !ok {
			break
		}
		b := &f.buffers[i]
		if len(f.merged) == 0 { // estimated from one partition's inputs
			most = fit(b.inputs)
		}
		f.merged = append(f.merged, b.pop(1)...)
	}
	return f.merged
}

func (b *buffer) pop(n int) []driver.Input {
	taken := b.inputs[:n:n]
	if b.inputs = b.inputs[n:]; len(b.inputs) == 0 {
		b.inputs = nil // lets go of the fetched bytes
	}
	return taken
}

// reached returns the position after what was taken. That is the offset of the
// next input if there is one, so it is past any gap before that.
func (b *buffer) reached() wire.Position {
	at := b.position.Position()
	for _, got := range b.batches {
		if len(b.inputs) > 0 && b.inputs[0].Raw.Offset < got.next.Offset {
			if offset := b.inputs[0].Raw.Offset; offset > at.Offset {
				at = got.next
				at.Offset = offset
			}
			break
		}
		at = got.next
	}
	return at
}

// advance moves the positions past what was taken, and reports whether any moved. It recycles the memory of
// those inputs, so nothing may point to them or to their records any more.
func (f *feed) advance() (moved bool) {
	for i := range f.buffers {
		b := &f.buffers[i]
		at := b.reached()
		if at.Offset != b.position.Offset {
			moved = true
			b.fetcher.lag.reach(at.Offset)
		}
		b.position.MoveTo(at)
		for len(b.batches) > 0 {
			first := &b.batches[0]
			for len(first.decoderStates) > 0 && first.decoderStates[0].offset < at.Offset {
				b.position.Decoder, first.decoderStates = first.decoderStates[0].data, first.decoderStates[1:]
			}
			if first.next.Offset > at.Offset {
				break
			}
			first.memory.recycle()
			bytepool.Recycle(first.fetched)
			if first.lease.release(); !first.drained.IsZero() {
				b.drained = first.drained
			}
			b.batches = slices.Delete(b.batches, 0, 1)
		}
	}
	return moved
}

// manifest returns the input positions for a checkpoint of the state as it is now.
func (f *feed) manifest() checkpoint.Manifest {
	var m checkpoint.Manifest
	state := merge.State{Limits: slices.Repeat([]int64{merge.Open}, len(f.buffers))}
	if f.merger != nil {
		state = f.merger.Cut()
	}
	for i, b := range f.buffers {
		b.position.Limit = state.Limits[i]
		m.Inputs = append(m.Inputs, b.position)
	}
	m.Step = state.Step
	return m
}

// close releases the memory of what was read ahead. The fetchers must have stopped.
func (f *feed) close() {
	for _, b := range f.buffers {
		waiting := len(b.inputs)
		for len(b.fetcher.batches) > 0 {
			unseen := <-b.fetcher.batches
			b.batches, waiting = append(b.batches, unseen), waiting+len(unseen.inputs)
		}
		for _, left := range b.batches {
			left.lease.release()
		}
		f.metrics.inputQueue.Sub(float64(waiting))
	}
}
