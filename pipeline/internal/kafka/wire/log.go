package wire

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// Log is a fetched piece of a partition. It yields the committed records in two
// steps, so that the caller decides how much memory each may take: Expand
// decompresses some batches, and Read parses some of their records.
type Log struct {
	// Position is behind what has been read.
	Position Position
	// End is where the partition's committed records ended, no earlier than Asked.
	End   int64
	Asked time.Time

	partition Partition
	packed    []byte               // whole batches, not yet expanded
	aborted   []abortedTransaction // those whose marker is still to come
	expanded  []expandedBatch
	expansion *expansion // shared with the earlier logs of its subscription
	release   func()
}

type expandedBatch struct {
	recordBatch
	records cursor
}

func newLog(a *ask, answer *fetchAnswer) *Log {
	whole, _ := wholeBatches(answer.RecordBatches)
	end := answer.LastStableOffset
	if end < 0 {
		end = answer.HighWatermark
	}
	return &Log{Position: a.from, End: end, partition: a.partition, packed: whole, aborted: answer.AbortedTransactions, expansion: new(expansion)}
}

// wholeBatches cuts off the part of a batch that a response may end with, and
// returns the size of that batch.
func wholeBatches(data []byte) (whole []byte, next int64) {
	for n := int64(0); ; n += next {
		if next = batchSize(data[n:]); next == 0 || n+next > int64(len(data)) {
			return data[:n], next
		}
	}
}

// Close gives the memory of the batches back to the poller.
func (l *Log) Close() {
	if l.release != nil {
		l.release()
	}
	l.packed, l.expanded, l.release = nil, nil, nil
}

// Packed returns the size of the batches that are not yet expanded.
func (l *Log) Packed() int { return len(l.packed) }

// Unread reports whether expanded batches are left to read.
func (l *Log) Unread() bool { return len(l.expanded) > 0 }

// Expand readies batches until they take enough bytes, but never more than limit,
// and returns what they take. It fails with [ErrTooLarge] if the first does not fit.
func (l *Log) Expand(enough, limit int) (size int, err error) {
	for len(l.packed) > 0 && size < enough {
		batch := recordBatch(l.packed[:batchSize(l.packed)])
		err := batch.verify()
		var records []byte
		if err == nil && l.Unread() && batch.int32At(atLeaderEpoch) != l.expanded[0].int32At(atLeaderEpoch) {
			break // so that one epoch goes with all that a Read returns
		}
		if err == nil && l.committed(batch) {
			records, err = batch.expand(limit-size, l.expansion)
		}
		if err != nil && l.Unread() {
			break // the next call meets it
		} else if err != nil {
			return 0, l.unreadable(err)
		}
		if batch.attributes().Compression() == 0 {
			size += len(records)
		} else {
			size += cap(records)
		}
		l.expanded, l.packed = append(l.expanded, expandedBatch{batch, cursor{rest: records}}), l.packed[len(batch):]
	}
	return size, nil
}

func (l *Log) unreadable(err error) error {
	if errors.Is(err, ErrTooLarge) {
		return fmt.Errorf("reading %v at offset %d: %w", l.partition, l.Position.Offset, err)
	}
	return fmt.Errorf("reading %v at offset %d: %w; to skip it, reset the group's offset", l.partition, l.Position.Offset, err)
}

// committed reports whether the batch holds records to be read.
func (l *Log) committed(b recordBatch) bool {
	inAborted := func(t abortedTransaction) bool {
		return t.ProducerID == b.int64At(atProducerID) && t.FirstOffset < b.next()
	}
	if b.attributes().Control() { // a marker ends its producer's transaction
		l.aborted = slices.DeleteFunc(l.aborted, inAborted)
		return false
	}
	return !b.attributes().Transactional() || !slices.ContainsFunc(l.aborted, inAborted)
}

// Read returns records of the expanded batches, until it has most of them or
// they add up to bytes. They share buffers that are never reused. An error
// concerns the record after those returned.
func (l *Log) Read(most, bytes int) ([]record.Raw, error) {
	count := 0
	for _, b := range l.expanded {
		count += max(0, min(int(b.int32At(atCount)), len(b.records.rest)))
	}
	records := make([]record.Raw, 0, min(most, count))
	for ; l.Unread(); l.expanded = l.expanded[1:] {
		b := &l.expanded[0]
		for len(b.records.rest) > 0 {
			if len(records) == most || bytes <= 0 {
				return records, nil
			}
			data := b.records.varbytes()
			raw, ok := b.parseRecord(data)
			if !ok {
				l.packed, l.expanded = nil, nil
				return records, l.unreadable(errCorrupt)
			}
			// A fetch starts with the whole batch that holds its offset.
			if raw.Offset >= l.Position.Offset {
				raw.Topic, raw.Partition = l.partition.Topic, l.partition.ID
				records, bytes = append(records, raw), bytes-len(data)
				l.pass(b.recordBatch, raw.Offset+1)
			}
		}
		l.pass(b.recordBatch, b.next())
	}
	l.expanded = nil
	return records, nil
}

func (l *Log) pass(b recordBatch, next int64) {
	if next > l.Position.Offset {
		l.Position.Offset, l.Position.Epoch = next, b.int32At(atLeaderEpoch)
	}
}

// ReadSome is Expand and Read for a caller that keeps no account of memory. It
// takes all of a log that expands as usual.
func (l *Log) ReadSome() ([]record.Raw, error) {
	if _, err := l.Expand(usualExpansion*fetchBytes, MaxBatchBytes); err != nil {
		return nil, err
	}
	return l.Read(MaxBatchBytes, MaxBatchBytes)
}

// Skip passes the batch that Expand has found too large. It returns a record
// that stands for it, whose value is the batch as Kafka stores it, and the
// number of offsets passed.
func (l *Log) Skip() (raw record.Raw, offsets int64) {
	b := recordBatch(l.packed[:batchSize(l.packed)])
	l.packed = l.packed[len(b):]
	raw = record.Raw{Topic: l.partition.Topic, Partition: l.partition.ID, Offset: max(l.Position.Offset, b.int64At(0)), Value: b}
	l.pass(b, b.next())
	return raw, l.Position.Offset - raw.Offset
}
