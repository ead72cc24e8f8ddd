// Package message defines what the stage publishes and how it is written as
// JSON. The field names are a public contract: add to them, never change them.
package message

import "time"

// Schema is the value of every message's "schema" field.
const Schema = 1

// Result is the correlation matrix of one window.
type Result struct {
	ID      string
	Key     string
	Method  string
	Partial bool // the window was still open
	Start   time.Time
	End     time.Time
	Records int

	Variables []string
	// Correlation, Lower and Upper are full p×p matrices in row-major order,
	// with NaN where undefined. Lower and Upper are nil without intervals.
	Correlation, Lower, Upper []float64
	// Location and Scale are nil unless output.scales is set.
	Location, Scale []float64
	Notes           []Note

	// Parallel, if not nil, runs task(0) to task(n-1), perhaps concurrently. It
	// shares out the writing of a large matrix.
	Parallel func(n int, task func(i int))
}

// Note explains a null or qualifies a number. It names one variable or a pair.
type Note struct {
	Reason    string   `json:"reason"`
	Variables []string `json:"variables,omitempty"`
}

// Kind is the kind of an alert.
type Kind string

// The kinds of alert.
const (
	Outlier           Kind = "outlier"
	CorrelationChange Kind = "correlation_change"
	Sensor            Kind = "sensor"
)

// State is the state of an episode.
type State string

// An episode has one Firing message and then one Resolved message.
const (
	Firing   State = "firing"
	Resolved State = "resolved"
)

// Alert opens or closes an episode. Every number in it is finite.
type Alert struct {
	ID        string     `json:"id"`
	Kind      Kind       `json:"kind"`
	State     State      `json:"state"`
	Episode   string     `json:"episode"`
	Key       string     `json:"key"`
	Time      time.Time  `json:"time"`
	Record    int64      `json:"record"`
	Score     *float64   `json:"score,omitempty"`
	Threshold *float64   `json:"threshold,omitempty"`
	Summary   string     `json:"summary"`
	Variables []Variable `json:"variables"`       // most responsible first
	Pairs     []Pair     `json:"pairs,omitempty"` // largest change first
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

// Score is the outlier score of one row. Every number in it is finite.
type Score struct {
	ID        string    `json:"id"`
	Key       string    `json:"key"`
	Time      time.Time `json:"time"`
	Record    int64     `json:"record"`
	Score     float64   `json:"score"`
	Threshold float64   `json:"threshold"`
	Outlier   bool      `json:"outlier"`
}
