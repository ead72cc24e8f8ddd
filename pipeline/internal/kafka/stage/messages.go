package stage

import (
	"bytes"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// The headers of published messages, beside those of package observer. Their values are text.
const (
	headerOffset  = "signcorr.source.offset"
	headerReason  = "signcorr.error.reason"
	headerMessage = "signcorr.error.message"
	// headerMerged names the input topics of a merge, on its alerts.
	headerMerged = "signcorr.source.merged"
	// headerTruncated gives the original's size in bytes, if only its start is there.
	headerTruncated = "signcorr.truncated"
)

const (
	// kafkaLimit is what a topic accepts by default.
	kafkaLimit = 1 << 20
	// A dead letter is first sent whole, up to maxLetter, and never cut below minLetter.
	maxLetter, minLetter = 32 << 20, 64
	maxDetail            = 2048
)

func header(key, value string) record.Header { return record.Header{Key: key, Value: []byte(value)} }

func sourceHeaders(topic string, partition int) []record.Header {
	return []record.Header{header(observer.HeaderTopic, topic), header(observer.HeaderPartition, strconv.Itoa(partition))}
}

// messageBuilder turns the outputs of one engine partition into Kafka messages. Only latest
// ever changes, so the publisher may call back into the rest.
type messageBuilder struct {
	*Stage
	log     *slog.Logger // the task's
	source  driver.Source
	encoder message.Encoder
	// An alert's headers tell the partition's episodes from the others in its topic.
	resultHeaders, alertHeaders []record.Header
	latest                      *latestWriter // nil without output.latest
}

func (t *task) newMessageBuilder(source driver.Source) *messageBuilder {
	b, cfg := &messageBuilder{Stage: t.Stage, log: t.log, source: source}, t.cfg
	b.encoder = message.Encoder{Layout: message.Layout(cfg.Output.Layout), MaxBytes: int(cfg.Output.MaxBytes), Parallel: t.engine.Parallel()}
	if cfg.Output.Latest != "" {
		b.latest = &latestWriter{topic: cfg.Output.Latest, task: t.name, parts: make(map[string]checkpoint.Parts)}
	}
	if source.Topic != "" {
		b.resultHeaders = sourceHeaders(source.Topic, source.Partition)
		b.alertHeaders = b.resultHeaders
		return b
	}
	inputs := slices.Sorted(slices.Values(cfg.Input.Topics))
	if cfg.Input.TopicPattern != "" {
		inputs = append(inputs, cfg.Input.TopicPattern)
	}
	b.alertHeaders = []record.Header{header(headerMerged, strings.Join(inputs, ","))}
	return b
}

// messages encodes the outputs that are to be published. It recycles the outputs, so the
// caller must not use them again.
func (b *messageBuilder) messages(outputs []driver.Output) []*wire.Message {
	defer b.engine.Recycle(outputs)
	amend := b.rejectOversized
	var slab []wire.Message
	for i, values := range driver.Encode(b.engine, outputs, b.encode) {
		out, topic, headers := &outputs[i], b.cfg.Output.Results, b.resultHeaders
		if out.Rejection != nil {
			slab = append(slab, deadLetter(b.cfg.Output.Rejected, *out.Raw, out.Rejection))
		} else if isAlert(*out) {
			topic, headers = b.cfg.Output.Alerts, b.alertHeaders
		}
		_, isResult := out.Message.(*message.Result)
		for _, value := range values {
			raw := record.Raw{Topic: topic, Key: []byte(out.Key), Value: value, Headers: headers}
			slab = append(slab, wire.Message{Raw: raw, Amend: amend, Pooled: isResult && len(values) == 1})
		}
		if b.latest != nil && (isResult && len(values) > 0 || out.Removed) {
			slab = b.latest.replace(slab, out.Key, slab[len(slab)-len(values):])
		}
	}
	messages := make([]*wire.Message, len(slab))
	for i := range slab {
		messages[i] = &slab[i]
	}
	return messages
}

func (b *messageBuilder) encode(o *driver.Output) [][]byte {
	began := time.Now()
	values, err := b.encoder.Encode(o.Message)
	if err != nil {
		b.log.Error("cannot encode a message; please report this", "key", o.Key, "error", err)
	}
	if _, ok := o.Message.(*message.Result); ok {
		b.metrics.windowSeconds.Observe((o.Elapsed + time.Since(began)).Seconds())
	}
	return values
}

// isAlert reports whether o goes to the alerts topic.
func isAlert(o driver.Output) bool {
	switch o.Message.(type) {
	case *message.Alert, *message.Command:
		return true
	}
	return false
}

// rejectOversized redirects an output to the rejected topic if the input has made it too
// large for any setting to help. Any other refusal is the topic's fault, and the stage
// retries until an operator fixes it.
func (b *messageBuilder) rejectOversized(m *wire.Message, refusal error) bool {
	if tooLarge(refusal) && m.Size() > max(kafkaLimit, int(b.cfg.Output.MaxBytes))+1024 {
		b.log.Error("an output is too large for its topic, and goes to the rejected topic", "topic", m.Topic, "bytes", m.Size())
		why := record.Reject(record.Limit, "this output of %d bytes cannot be split, and is too large for topic %s", m.Size(), m.Topic)
		*m = deadLetter(b.cfg.Output.Rejected, record.Raw{Topic: b.source.Topic, Partition: b.source.Partition, Offset: -1, Key: m.Key, Value: m.Value}, why)
	}
	return false // the next attempt routes it anew
}

func tooLarge(refusal error) bool {
	return wire.Is(refusal, kafkago.MessageSizeTooLarge, kafkago.RecordListTooLarge)
}

// deadLetter returns a rejected record as Kafka Connect would: unchanged, with
// further headers that say where it came from and what was wrong. If the topic
// refuses that, it changes or cuts as little of the original as it can.
func deadLetter(topic string, raw record.Raw, why *record.Rejection) wire.Message {
	added := append(sourceHeaders(raw.Topic, raw.Partition),
		header(headerOffset, strconv.FormatInt(raw.Offset, 10)),
		header(headerReason, string(why.Reason)),
		header(headerMessage, strings.ToValidUTF8(why.Detail[:min(len(why.Detail), maxDetail)], "?")))
	original := detach(raw)
	size := wire.ContentBytes(original)
	room := min(size, maxLetter)
	build := func(m *wire.Message) {
		kept, extra := original, added
		if room < size {
			kept, extra = truncate(kept, room), append(slices.Clip(added), header(headerTruncated, strconv.Itoa(size)))
		}
		m.Raw = record.Raw{Topic: topic, Time: kept.Time, Key: kept.Key, Value: kept.Value, Headers: slices.Concat(kept.Headers, extra)}
	}
	letter := wire.Message{Amend: func(m *wire.Message, refusal error) bool {
		switch {
		case tooLarge(refusal) && room > minLetter:
			room = min(room, kafkaLimit) / 2
		case !tooLarge(refusal) && (original.Key == nil || !original.Time.IsZero()):
			// The topic limits timestamps, or is compacted and so needs a key.
			if original.Key == nil && wire.Is(refusal, kafkago.InvalidRecord) || original.Time.IsZero() {
				original.Key = []byte{}
			} else {
				original.Time = time.Time{}
			}
		default:
			return false
		}
		build(m)
		return true
	}}
	build(&letter)
	return letter
}

// detach copies raw, so that a small record does not hold on to a whole fetch.
func detach(raw record.Raw) record.Raw {
	raw.Key, raw.Value, raw.Headers = bytes.Clone(raw.Key), bytes.Clone(raw.Value), slices.Clone(raw.Headers)
	for i := range raw.Headers {
		raw.Headers[i].Value = bytes.Clone(raw.Headers[i].Value)
	}
	return raw
}

// truncate keeps room bytes of raw: the key and the headers that fit in a
// quarter each, and the start of the value.
func truncate(raw record.Raw, room int) record.Raw {
	raw.Key = raw.Key[:min(len(raw.Key), room/4)]
	left := room / 4
	raw.Headers = slices.DeleteFunc(slices.Clone(raw.Headers), func(h record.Header) bool {
		if wire.HeaderBytes(h) > left {
			return true
		}
		left -= wire.HeaderBytes(h)
		return false
	})
	rest := room - (wire.ContentBytes(raw) - len(raw.Value))
	raw.Value = raw.Value[:min(len(raw.Value), rest)]
	return raw
}
