package observer

import (
	"strconv"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// These headers of a published message name the input partition that it came from.
const (
	HeaderTopic     = "signcorr.source.topic"
	HeaderPartition = "signcorr.source.partition"
)

// StreamOf returns the stream that a published message is about.
func StreamOf(raw *record.Raw) Stream {
	s := Stream{Key: string(raw.Key)}
	for _, h := range raw.Headers {
		switch h.Key {
		case HeaderTopic:
			s.Topic = string(h.Value)
		case HeaderPartition:
			s.Partition, _ = strconv.Atoi(string(h.Value)) // 0, as without the header
		}
	}
	return s
}
