package message

import (
	"time"
)

// Kind is the kind of an alert.
type Kind string

// The kinds of alert.
const (
	Outlier           Kind = "outlier"
	CorrelationChange Kind = "correlation_change"
	Sensor            Kind = "sensor"
	Drift             Kind = "drift" // always a warning
)

// State is the state of an episode.
type State string

// An episode has one Firing message and then one Resolved message. Between them
// come a few that are Updated, which are published as a type of their own and
// with no state.
const (
	Firing   State = "firing"
	Updated  State = "updated"
	Resolved State = "resolved"
)

// Severity says how much an episode matters.
type Severity string

// A Warning is unusual at the configured rate. Critical is worth waking someone.
const (
	Warning  Severity = "warning"
	Critical Severity = "critical"
)

// Resolution says how an episode ended.
type Resolution string

// The resolutions.
const (
	Recovered Resolution = "recovered"
	Accepted  Resolution = "accepted" // still there, and now taken as normal
	Expired   Resolution = "expired"  // the stream or the variable has gone
	Reset     Resolution = "reset"    // the state was dropped, the alert turned off, or a maintenance began
)

// Alert opens, updates or closes an episode. Every number in it is finite.
type Alert struct {
	ID         string     `json:"id"` // the same whenever the message is repeated
	Kind       Kind       `json:"kind"`
	State      State      `json:"state,omitempty"`
	Severity   Severity   `json:"severity,omitempty"` // the highest so far
	Resolution Resolution `json:"resolution,omitempty"`
	Episode    string     `json:"episode"` // shared by all messages of the episode
	Key        string     `json:"key"`
	Time       time.Time  `json:"time"`
	Record     int64      `json:"record"` // the row's index in its stream, from 0
	Score      *float64   `json:"score,omitempty"`
	Threshold  *float64   `json:"threshold,omitempty"`
	Summary    string     `json:"summary"` // a sentence for a person
	// Recurrence is how often this fault has been seen, this time included. It is 0 the first time.
	Recurrence int `json:"recurrence,omitempty"`
	// WholeStream marks the sensor alert for a stream that has gone silent.
	WholeStream bool       `json:"whole_stream,omitempty"`
	Variables   []Variable `json:"variables"`       // most responsible first
	Pairs       []Pair     `json:"pairs,omitempty"` // largest change first
	Peak        *Peak      `json:"peak,omitempty"`
	Evidence    *Evidence  `json:"evidence,omitempty"`
}

// Ongoing holds the peak and the new evidence of an open outlier episode, since its
// stream's last result.
type Ongoing struct {
	Episode  string    `json:"episode"`
	Peak     *Peak     `json:"peak"`
	Evidence *Evidence `json:"evidence"`
}

// Peak is the worst row of an episode so far.
type Peak struct {
	Time      time.Time  `json:"time"`
	Record    int64      `json:"record"`
	Score     float64    `json:"score"`
	Variables []Variable `json:"variables"`
	// Ranges has, for an outlier, the range of each of Variables over all rows of the episode so far.
	// An episode that an earlier release opened has none.
	Ranges []Range `json:"ranges,omitempty"`
	// Since is, for a silent stream, when its silence began. That has lasted at least until Time.
	Since time.Time `json:"since,omitzero"`
}

// A Range holds a variable's lowest and highest readings during an episode.
type Range struct {
	Name    string   `json:"name"`
	Before  *float64 `json:"before,omitempty"` // its last reading before the episode
	Lowest  Reading  `json:"lowest"`
	Highest Reading  `json:"highest"`
}

// A Reading is a variable's value in one row.
type Reading struct {
	Time     time.Time `json:"time"`
	Record   int64     `json:"record"`
	Observed float64   `json:"observed"`
	Expected *float64  `json:"expected,omitempty"`
}

// Evidence holds some rows from before and during an episode, oldest first.
type Evidence struct {
	Times     []time.Time `json:"times"`
	Records   []int64     `json:"records"`
	Variables []Trace     `json:"variables"`
}

// A Trace is one variable's part of the Evidence. A missing number is nil.
type Trace struct {
	Name     string     `json:"name"`
	Observed []*float64 `json:"observed"`
	Expected []*float64 `json:"expected"`
}

// Variable is one variable's part in an alert.
type Variable struct {
	Name      string   `json:"name"`
	Observed  *float64 `json:"observed,omitempty"`
	Expected  *float64 `json:"expected,omitempty"`
	Share     *float64 `json:"share,omitempty"`
	Condition string   `json:"condition,omitempty"` // "stuck" or "silent", in a sensor alert
}

// Pair is a correlation that changed.
type Pair struct {
	A      string  `json:"a"`
	B      string  `json:"b"`
	Before float64 `json:"before"`
	After  float64 `json:"after"`
}
