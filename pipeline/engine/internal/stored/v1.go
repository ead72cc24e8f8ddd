package stored

import (
	"maps"
	"slices"
	"time"
)

// Format version 1 is a gob stream: a v1Header, and then a v1Stream for each stream. Gob matches
// fields by name and silently skips those that it does not find, so never change one. Make each map
// before decoding into it, or gob makes one of whatever size a damaged state claims.

type v1Header struct {
	Version  int
	Settings map[string]string // without those at their default
	Clock    struct{ Now, Newest, Lagging, Swept int64 }
	Streams  int64
	Owed     []struct {
		Class int32
		Key   string
		Value []byte
	}
}

type v1Stream struct {
	Key     string
	History struct {
		Digest, First uint64
		Rows          int64
	}
	Seen                    struct{ Clock, Stamp int64 }
	Held                    map[int64][]v1Held
	Variables               []string
	Window, Model, Detector []byte
}

type v1Held struct {
	Time int64
	Raw  struct {
		Topic                   string
		Partition, Offset, Line int64
		Time                    time.Time
		Key, Value              []byte
		Headers                 []struct {
			Key   string
			Value []byte
		}
	}
}

func (h *v1Header) migrate() *Partition {
	p := &Partition{
		Settings: h.Settings, Streams: h.Streams,
		Clock: &IdleClock{Now: h.Clock.Now, Newest: h.Clock.Newest, Lagging: h.Clock.Lagging, Swept: h.Clock.Swept},
	}
	for _, o := range h.Owed {
		p.Owed = append(p.Owed, &Output{Class: Output_Class(o.Class), Key: o.Key, Value: o.Value})
	}
	return p
}

// migrate leaves the window and the estimator as they are, since their packages read every version.
// frozen says whether the stream had a frozen baseline.
func (v *v1Stream) migrate(frozen bool) (*Stream, error) {
	s := &Stream{
		Key: v.Key, Digest: v.History.Digest, FirstDigest: v.History.First, Rows: v.History.Rows,
		SeenClock: v.Seen.Clock, SeenTimestamp: v.Seen.Stamp,
		Window: v.Window, Variables: v.Variables, Estimator: v.Model,
	}
	for _, offset := range slices.Sorted(maps.Keys(v.Held)) {
		for _, h := range v.Held[offset] {
			raw := &h.Raw
			held := &HeldRecord{
				EventTime: h.Time, Topic: raw.Topic, Partition: raw.Partition, Offset: raw.Offset, Line: raw.Line,
				TimestampSeconds: raw.Time.Unix(), TimestampNanoseconds: int64(raw.Time.Nanosecond()), Key: raw.Key, Value: raw.Value,
			}
			for _, header := range raw.Headers {
				held.Headers = append(held.Headers, &Header{Key: header.Key, Value: header.Value})
			}
			s.Held = append(s.Held, held)
		}
	}
	var err error
	if len(v.Detector) > 0 {
		s.Detector, err = migrateDetector(v.Detector, frozen)
	}
	return s, err
}
