package engine

import (
	"bytes"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// heldRecords keeps the originals of the records that a window holds back because their
// time jumps ahead. The rejected topic needs them if the jump turns out to be wrong.
type heldRecords struct {
	byOffset map[int64][]heldRecord
	bytes    int64
}

type heldRecord struct {
	time int64
	raw  record.Raw
}

func (h *heldRecords) add(r heldRecord) {
	if h.byOffset == nil {
		h.byOffset = make(map[int64][]heldRecord)
	}
	h.byOffset[r.raw.Offset] = append(h.byOffset[r.raw.Offset], r)
	h.bytes += envelopeBytes(&r.raw) + int64(len(r.raw.Value))
}

// take removes and returns a record, or returns nil if it is not held.
func (h *heldRecords) take(offset, t int64) *record.Raw {
	held := h.byOffset[offset]
	i := slices.IndexFunc(held, func(r heldRecord) bool { return r.time == t })
	if i < 0 {
		return nil
	}
	raw := held[i].raw
	h.bytes -= envelopeBytes(&raw) + int64(len(raw.Value))
	if len(held) == 1 {
		delete(h.byOffset, offset)
	} else {
		h.byOffset[offset] = slices.Delete(held, i, i+1)
	}
	return &raw
}

// holdRecord copies the Kafka record of a job. If that holds a batch, the copy has only
// the job's own record, as JSON.
func holdRecord(j job) heldRecord {
	raw := *j.input.Raw
	raw.Key, raw.Headers = bytes.Clone(raw.Key), slices.Clone(raw.Headers)
	for i, h := range raw.Headers {
		raw.Headers[i].Value = bytes.Clone(h.Value)
	}
	if len(j.input.Records) == 1 {
		raw.Value = bytes.Clone(raw.Value)
		return heldRecord{time: j.record.Time, raw: raw}
	}
	readings := map[string]float64{}
	for i, v := range j.record.Values {
		if !math.IsNaN(v) && !math.IsInf(v, 0) {
			readings[j.record.Names[i]] = v
		}
	}
	raw.Value, _ = json.Marshal(map[string]any{"time": timeOf(j.record.Time), "fields": readings}) // all finite
	return heldRecord{time: j.record.Time, raw: raw}
}

// mostHeldBytes bounds what heldRecords would count for r.
func mostHeldBytes(input *driver.Input, r *record.Record) int64 {
	if len(input.Records) == 1 {
		return envelopeBytes(input.Raw) + int64(len(input.Raw.Value))
	}
	// The longest that JSON makes a byte of a name, a number with its
	// punctuation, and the rest of the object.
	const escapeBytes, numberBytes, objectBytes = 6, 32, 64
	n := objectBytes
	for _, name := range r.Names {
		n += escapeBytes*len(name) + numberBytes
	}
	return envelopeBytes(input.Raw) + int64(n)
}

// envelopeBytes is the memory that a held record takes beside its value.
func envelopeBytes(raw *record.Raw) int64 {
	const recordBytes, headerBytes = 224, 40 // the structs, and the record's place in the map
	n := recordBytes + len(raw.Key)
	for _, h := range raw.Headers {
		n += headerBytes + len(h.Key) + len(h.Value)
	}
	return int64(n)
}

func (h *heldRecords) save() (saved []*stored.HeldRecord) {
	for _, offset := range slices.Sorted(maps.Keys(h.byOffset)) {
		for _, r := range h.byOffset[offset] {
			raw := &r.raw
			v := &stored.HeldRecord{
				EventTime: r.time, Topic: raw.Topic, Partition: int64(raw.Partition), Offset: raw.Offset, Line: int64(raw.Line),
				TimestampSeconds: raw.Time.Unix(), TimestampNanoseconds: int64(raw.Time.Nanosecond()), Key: raw.Key, Value: raw.Value,
			}
			for _, header := range raw.Headers {
				v.Headers = append(v.Headers, &stored.Header{Key: header.Key, Value: header.Value})
			}
			saved = append(saved, v)
		}
	}
	return saved
}

func (h *heldRecords) load(saved []*stored.HeldRecord) {
	for _, v := range saved {
		raw := record.Raw{
			Topic: v.Topic, Partition: int(v.Partition), Offset: v.Offset, Line: int(v.Line),
			Time: time.Unix(v.TimestampSeconds, v.TimestampNanoseconds), Key: v.Key, Value: v.Value,
		}
		for _, header := range v.Headers {
			raw.Headers = append(raw.Headers, record.Header{Key: header.Key, Value: header.Value})
		}
		h.add(heldRecord{time: v.EventTime, raw: raw})
	}
}
