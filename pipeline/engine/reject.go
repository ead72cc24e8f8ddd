package engine

import (
	"cmp"
	"fmt"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/window"
)

// explain explains why a window did not take a record of time t.
func (s *stream) explain(outcome window.Outcome, t int64) *record.Rejection {
	stamp := timeOf(t).Format(time.RFC3339Nano)
	switch outcome {
	case window.Late:
		mark := s.window.Stats().Watermark
		return record.Reject(record.Late, "time %s is %v behind the watermark of stream %q; raise window.lateness to wait for such records",
			stamp, time.Duration(mark-t), s.key)
	case window.Future:
		return record.Reject(record.Future, "time %s is far ahead of the records that followed it in stream %q; check the producer's clock",
			stamp, s.key)
	default:
		reason := record.BadTime
		if t > 0 {
			reason = record.Future
		}
		return record.Reject(reason, "time %s is outside the years 1824 to 2115, which time windows and input.align can use", stamp)
	}
}

// compareRejections orders the outputs of one input and key: rejections first,
// by what they say, and then the messages as they came.
func compareRejections(a, b *driver.Output) int {
	switch {
	case a.Rejection != nil && b.Rejection != nil:
		return cmp.Or(cmp.Compare(a.Raw.Offset, b.Raw.Offset), cmp.Compare(a.Rejection.Detail, b.Rejection.Detail))
	case a.Rejection != nil:
		return -1
	case b.Rejection != nil:
		return 1
	}
	return 0
}

// mergeRejections returns the outputs with a Kafka record rejected only once,
// however many records of its batch were.
func mergeRejections(outputs []positioned) []driver.Output {
	out := make([]driver.Output, 0, len(outputs))
	for i := 0; i < len(outputs); {
		o, n := outputs[i].Output, 1
		for o.Rejection != nil && i+n < len(outputs) && outputs[i+n].Raw == o.Raw && outputs[i+n].position == outputs[i].position {
			n++
		}
		if n > 1 {
			o.Rejection = &record.Rejection{
				Reason: o.Rejection.Reason,
				Detail: fmt.Sprintf("%s (and %d more of this batch)", o.Rejection.Detail, n-1),
			}
		}
		out = append(out, o)
		i += n
	}
	return out
}
