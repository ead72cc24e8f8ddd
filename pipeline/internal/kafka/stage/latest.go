package stage

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// partPrefix starts every key in output.latest that is not a stream's own.
const partPrefix = "signcorr.part/"

// latestWriter makes one task's messages for output.latest. Two rules keep one whole result
// of each stream in that compacted topic, wherever a write stops:
//
//  1. A result's last message, which may be its only one, has the stream's key. So the
//     previous result loses that message only once the new one is whole, and parts that
//     are left over never make a result.
//  2. The parts before it use two sets of keys in turn, and the previous result's are
//     deleted afterwards. So a half-written result replaces none of them.
//
// After a restart, parts is as old as the checkpoint. The next result may then take the set
// that is in use, or leave parts over, but the first rule still holds.
type latestWriter struct {
	topic, task string
	parts       map[string]checkpoint.Parts // by stream, for those whose last result has several
}

// replace appends to dst the messages that make result the stream's latest. They share their
// values with those of result. An empty result deletes the stream from the topic.
func (w *latestWriter) replace(dst []wire.Message, stream string, result []wire.Message) []wire.Message {
	route := []byte(stream) // never nil, so a stream without a key has a partition too
	add := func(key []byte, m wire.Message) {
		m.Topic, m.Key, m.Route, m.Pooled = w.topic, key, route, false
		dst = append(dst, m)
	}
	var tombstone wire.Message
	if len(result) == 0 {
		result = []wire.Message{tombstone}
	}
	old := w.parts[stream]
	next := checkpoint.Parts{Stream: route, Set: 1 - old.Set, Count: len(result) - 1}
	for i, part := range result[:next.Count] {
		add(w.partKey(stream, next.Set, i), part)
	}
	add(streamKey(stream), result[next.Count])
	for i := range old.Count {
		add(w.partKey(stream, old.Set, i), tombstone)
		if i >= next.Count { // a predecessor may have changed sets since its checkpoint
			add(w.partKey(stream, next.Set, i), tombstone)
		}
	}
	if next.Count > 0 {
		w.parts[stream] = next
	} else {
		delete(w.parts, stream)
	}
	return dst
}

// streamKey returns the stream's own key, escaped if it could be taken for that of a part.
// An empty key is not nil, which a compacted topic would refuse.
func streamKey(stream string) []byte {
	if strings.HasPrefix(stream, partPrefix) {
		return []byte(partPrefix + "/" + stream)
	}
	return []byte(stream)
}

// partKey includes the task, since two input partitions may each have a stream with one key.
func (w *latestWriter) partKey(stream string, set, index int) []byte {
	return fmt.Appendf(nil, "%s%s/%d.%d/%s", partPrefix, w.task, set, index, stream)
}

// save returns what a checkpoint keeps of w, which may be nil.
func (w *latestWriter) save() []checkpoint.Parts {
	if w == nil {
		return nil
	}
	return slices.Collect(maps.Values(w.parts))
}

// restore takes what save returned. w may be nil.
func (w *latestWriter) restore(saved []checkpoint.Parts) {
	if w == nil {
		return
	}
	for _, p := range saved {
		w.parts[string(p.Stream)] = p
	}
}
