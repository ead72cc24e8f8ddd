// Package record defines the input of the engine: a Kafka record, the records decoded from it, and
// the reasons for rejecting either.
package record

import (
	"errors"
	"fmt"
	"time"
)

// Raw is one Kafka record, undecoded.
type Raw struct {
	Topic     string
	Partition int
	Offset    int64
	Time      time.Time // zero if the record has no timestamp
	Key       []byte
	Value     []byte // nil for a tombstone
	Headers   []Header
	Line      int // set for a row of a file, which has only Line and Offset
}

// Header is a Kafka record header.
type Header struct {
	Key   string
	Value []byte
}

// A Record holds the readings of one stream at one time.
type Record struct {
	// Key names the stream. The empty key is a key too.
	Key string
	// Time is the event time in nanoseconds since the Unix epoch. Where
	// neither a field nor Kafka gives one, Timed is false and Time is the
	// row's position in its file, counted from 0 as if in seconds.
	Time  int64
	Timed bool
	// Names are distinct and never modified. Consecutive records with the same
	// names share one slice, which lets a window skip the look-up by name.
	Names []string
	// Values[i] is the reading of Names[i]: finite, or NaN for none.
	Values []float64
	// Points is set if the values are points of series, and not yet readings. See [SeriesSet.Read].
	Points []Point
}

// Reason classifies a rejection. The values are public: they label a metric
// and fill a header on the rejected topic.
type Reason string

// The reasons for which a record is rejected.
const (
	Empty      Reason = "empty"       // a blank record or a tombstone
	Malformed  Reason = "malformed"   // not valid in its format
	NoReadings Reason = "no_readings" // valid, but with none of the wanted fields
	BadTime    Reason = "bad_time"    // the time is absent or unreadable
	Late       Reason = "late"        // behind the stream's watermark
	Future     Reason = "future"      // far ahead of the records around it
	Limit      Reason = "limit"       // past one of the limits.* settings
)

// Reasons lists every Reason.
func Reasons() []Reason {
	return []Reason{Empty, Malformed, NoReadings, BadTime, Late, Future, Limit}
}

// Rejection is the error for a record that cannot be used. Processing goes on
// after it, unlike after any other error.
type Rejection struct {
	Reason Reason
	Detail string // what was wrong, where, and what to do
}

func (r *Rejection) Error() string { return r.Detail }

// Reject returns a Rejection with a formatted detail.
func Reject(reason Reason, format string, args ...any) *Rejection {
	return &Rejection{Reason: reason, Detail: fmt.Sprintf(format, args...)}
}

// AsRejection returns the Rejection in err's chain, or nil.
func AsRejection(err error) *Rejection {
	r, _ := errors.AsType[*Rejection](err)
	return r
}
