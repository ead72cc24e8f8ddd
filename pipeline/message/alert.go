package message

import (
	"strconv"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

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
	Reset     Resolution = "reset"    // the state was dropped, or the alert turned off
)

// Alert opens, updates or closes an episode. Every number in it is finite.
type Alert struct {
	ID         string     `json:"id"`
	Kind       Kind       `json:"kind"`
	State      State      `json:"state,omitempty"`
	Severity   Severity   `json:"severity,omitempty"` // the highest so far
	Resolution Resolution `json:"resolution,omitempty"`
	Episode    string     `json:"episode"`
	Key        string     `json:"key"`
	Time       time.Time  `json:"time"`
	Record     int64      `json:"record"`
	Score      *float64   `json:"score,omitempty"`
	Threshold  *float64   `json:"threshold,omitempty"`
	Summary    string     `json:"summary"`
	// WholeStream marks the sensor alert for a stream that has gone silent.
	WholeStream bool       `json:"whole_stream,omitempty"`
	Variables   []Variable `json:"variables"`       // most responsible first
	Pairs       []Pair     `json:"pairs,omitempty"` // largest change first
	Peak        *Peak      `json:"peak,omitempty"`
	Evidence    *Evidence  `json:"evidence,omitempty"`
}

// End returns the message that resolves the episode which a has opened. The caller adds
// what it knows of the end: the id, time, row, peak and summary.
func (a *Alert) End(how Resolution) Alert {
	end := Alert{Kind: a.Kind, State: Resolved, Severity: a.Severity, Resolution: how, Episode: a.Episode, Key: a.Key, WholeStream: a.WholeStream}
	for _, v := range a.Variables {
		end.Variables = append(end.Variables, Variable{Name: v.Name, Condition: v.Condition})
	}
	return end
}

// Ongoing is how an open outlier episode has gone on since its stream's last result.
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

// JSON returns the alert as a message.
func (a *Alert) JSON() ([]byte, error) {
	body := *a
	body.Time = a.Time.UTC()
	if body.Variables == nil {
		body.Variables = []Variable{}
	}
	if a.Peak != nil && a.Peak.Variables == nil {
		body.Peak = &Peak{a.Peak.Time, a.Peak.Record, a.Peak.Score, []Variable{}}
	}
	typ := "alert"
	if a.State == Updated {
		typ, body.State = "alert_update", ""
	}
	return literal.Marshal(struct {
		Schema int    `json:"schema"`
		Type   string `json:"type"`
		*Alert
	}{Schema, typ, &body})
}

// JSON returns the score as a message.
func (s *Score) JSON() []byte {
	dst := appendHead(make([]byte, 0, 224+len(s.Key)), "score", s.ID, s.Key)
	dst = appendTime(append(dst, `,"time":`...), s.Time)
	dst = strconv.AppendInt(append(dst, `,"record":`...), s.Record, 10)
	dst = appendNumber(append(dst, `,"score":`...), s.Score)
	dst = appendNumber(append(dst, `,"threshold":`...), s.Threshold)
	dst = strconv.AppendBool(append(dst, `,"outlier":`...), s.Outlier)
	return append(dst, '}')
}
