package wire

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// Log is a fetched range of a partition. It yields the committed records in two steps, so
// that the caller decides how much memory each step may take: Expand decompresses some
// batches, and Read parses some of their records.
type Log struct {
	// Position is just after the last record read.
	Position Position
	// End is the partition's last stable offset, as of some time no earlier than Asked,
	// which is when the fetch was sent.
	End int64
	// Uncommitted is how many offsets beyond End an open transaction holds back.
	Uncommitted int64
	Asked       time.Time

	partition     Partition
	compressed    []byte               // whole batches, not yet expanded
	memory        []byte               // holds those; see TakeMemory
	aborted       []abortedTransaction // aborted transactions whose end marker has not been reached
	expanded      []expandedBatch
	sizeEstimator *sizeEstimator // shared with the earlier logs of its subscription
	release       func()
}

type expandedBatch struct {
	recordBatch
	records cursor
}

func newLog(f *partitionFetch, answer *fetchAnswer) *Log {
	whole, _ := wholeBatches(answer.RecordBatches)
	end := answer.LastStableOffset
	if end < 0 {
		end = answer.HighWatermark
	}
	return &Log{
		Position: f.from, End: end, Uncommitted: max(answer.HighWatermark-end, 0), partition: f.partition,
		compressed: whole, aborted: answer.AbortedTransactions, sizeEstimator: new(sizeEstimator),
	}
}

// wholeBatches removes the incomplete batch that a response may end with. next is the
// full size of that batch, or 0 if it is not known.
func wholeBatches(data []byte) (whole []byte, next int64) {
	for n := int64(0); ; n += next {
		if next = batchSize(data[n:]); next == 0 || n+next > int64(len(data)) {
			return data[:n], next
		}
	}
}

// Close returns the log's memory to the poller's budget.
func (l *Log) Close() {
	if l.release != nil {
		l.release()
	}
	l.compressed, l.memory, l.expanded, l.release = nil, nil, nil, nil
}

// TakeMemory returns the log's bytes once it has been read to the end, and otherwise nil. The caller may give them
// to package bytepool when it has done with all the log's records.
func (l *Log) TakeMemory() (memory []byte) {
	if len(l.compressed) == 0 && !l.Unread() {
		memory, l.memory = l.memory, nil
	}
	return memory
}

// CompressedBytes returns the size of the batches that are not yet expanded.
func (l *Log) CompressedBytes() int { return len(l.compressed) }

// Unread reports whether expanded batches are left to read.
func (l *Log) Unread() bool { return len(l.expanded) > 0 }

// Expand decompresses batches until they take at least enough bytes, but never more than
// limit, and returns the bytes that they take. It fails with [ErrTooLarge] if the first
// batch does not fit.
func (l *Log) Expand(enough, limit int) (size int, err error) {
	for len(l.compressed) > 0 && size < enough {
		batch := recordBatch(l.compressed[:batchSize(l.compressed)])
		err := batch.verify()
		var records []byte
		if err == nil && l.Unread() && batch.int32At(atLeaderEpoch) != l.expanded[0].int32At(atLeaderEpoch) {
			break // so that the records of one Read all have the same leader epoch
		}
		if err == nil && l.committed(batch) {
			records, err = batch.expand(limit-size, l.sizeEstimator)
		}
		if err != nil && l.Unread() {
			break // the next call returns the error
		} else if err != nil {
			return 0, l.unreadable(err)
		}
		if batch.attributes().Compression() == 0 {
			size += len(records)
		} else {
			size += cap(records)
		}
		l.expanded, l.compressed = append(l.expanded, expandedBatch{batch, cursor{rest: records}}), l.compressed[len(batch):]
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

// Read returns records of the expanded batches, until it has maxRecords or their sizes
// add up to bytes. It may overwrite spare with them. Their keys and values stay valid
// until the caller recycles what TakeMemory returns. An error concerns the record after those returned.
func (l *Log) Read(spare []record.Raw, maxRecords, bytes int) ([]record.Raw, error) {
	records := spare[:0]
	for ; l.Unread(); l.expanded = l.expanded[1:] {
		b := &l.expanded[0]
		for len(b.records.rest) > 0 {
			if len(records) == maxRecords || bytes <= 0 {
				return records, nil
			}
			data := b.records.varbytes()
			raw, ok := b.parseRecord(data)
			if !ok {
				l.compressed, l.expanded = nil, nil
				return records, l.unreadable(errCorrupt)
			}
			// A fetch starts with the whole batch that holds its offset.
			if raw.Offset >= l.Position.Offset {
				raw.Topic, raw.Partition = l.partition.Topic, l.partition.ID
				records, bytes = append(records, raw), bytes-len(data)
				l.advance(b.recordBatch, raw.Offset+1)
			}
		}
		l.advance(b.recordBatch, b.next())
	}
	l.expanded = nil
	return records, nil
}

func (l *Log) advance(b recordBatch, next int64) {
	if next > l.Position.Offset {
		l.Position.Offset, l.Position.Epoch = next, b.int32At(atLeaderEpoch)
	}
}

// ReadSome is Expand and Read for a caller that has no memory budget. It reads the whole
// log, unless that is unusually highly compressed.
func (l *Log) ReadSome() ([]record.Raw, error) {
	if _, err := l.Expand(typicalRatio*fetchBytes, MaxBatchBytes); err != nil {
		return nil, err
	}
	return l.Read(nil, MaxBatchBytes, MaxBatchBytes)
}

// Skip moves past the batch that Expand has found too large. It returns a placeholder
// record, whose value is the batch as Kafka stores it, and the number of offsets skipped.
func (l *Log) Skip() (raw record.Raw, offsets int64) {
	b := recordBatch(l.compressed[:batchSize(l.compressed)])
	l.compressed = l.compressed[len(b):]
	raw = record.Raw{Topic: l.partition.Topic, Partition: l.partition.ID, Offset: max(l.Position.Offset, b.int64At(0)), Value: b}
	l.advance(b, b.next())
	return raw, l.Position.Offset - raw.Offset
}
