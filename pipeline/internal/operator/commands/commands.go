// Package commands reads and writes an operator's commands as JSON: the records of the control
// topic, and the lines of a file for analyze. docs/operating.md has the format.
package commands

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Version is that of the format. A command without one has version 1.
const Version = 1

// These bound what each stream keeps of a command, and repeats in its messages.
const (
	maxIDBytes, maxReasonBytes, maxKeyBytes = 100, 500, 16 << 10

	longest = 36500 * 24 * time.Hour
)

// A Command is a command as it is written.
type Command struct {
	Version int            `json:"version,omitempty"`
	ID      string         `json:"id,omitempty"`
	Group   string         `json:"group,omitempty"`
	Action  message.Action `json:"action"`
	Key     *string        `json:"key,omitempty"`
	Exact   bool           `json:"exact,omitempty"`
	Time    Text           `json:"time,omitempty"`
	Until   Text           `json:"until,omitempty"`
	For     Text           `json:"for,omitempty"`
	Reason  string         `json:"reason,omitempty"`
	Like    *string        `json:"like,omitempty"`

	// On the topic, a load refers to one Baseline for the streams that match Key, or else to an
	// Index of baselines by key. With Check, it only finds out whether any would be refused.
	Baseline string `json:"baseline,omitempty"`
	Index    string `json:"index,omitempty"`
	Check    bool   `json:"check,omitempty"`

	// Record and Planned are for a file. They are as in a [message.Command].
	Planned bool   `json:"planned,omitempty"`
	Record  *int64 `json:"record,omitempty"`
}

// Text is a JSON string, or the digits of a number.
type Text string

// UnmarshalJSON implements [json.Unmarshaler].
func (t *Text) UnmarshalJSON(data []byte) error {
	var number json.Number
	if data[0] != '"' && json.Unmarshal(data, &number) == nil {
		*t = Text(number)
		return nil
	}
	return json.Unmarshal(data, (*string)(t))
}

// Parse reads a record of the control topic. It returns nil and no error for another group's.
func Parse(value []byte, group string) (*Command, error) {
	var head struct{ Group string }
	if json.Unmarshal(value, &head) == nil && head.Group != "" && head.Group != group {
		return nil, nil
	}
	c, err := decode(value, true)
	switch {
	case err != nil:
		return nil, err
	case c.Group == "":
		return nil, errors.New("it names no group; give the stage's kafka.group as \"group\"")
	case c.Record != nil || c.Planned || c.Time != "" && c.Action != message.Maintenance:
		return nil, errors.New("on the topic a command has no record, and only a maintenance has a time")
	case c.Action == message.Load && (c.Baseline == "") == (c.Index == ""):
		return nil, errors.New("a load needs its baselines in the topic; send it with signcorr control load")
	}
	return c, nil
}

// decode reads one JSON object. If strict is set, a field that a command does not have is an error.
func decode(value []byte, strict bool) (*Command, error) {
	var head struct{ Version int }
	if json.Unmarshal(value, &head) == nil && head.Version > Version {
		return nil, fmt.Errorf("it has version %d, and this release reads %d", head.Version, Version)
	}
	c, decoder := new(Command), json.NewDecoder(bytes.NewReader(value))
	if strict {
		decoder.DisallowUnknownFields()
	}
	err := decoder.Decode(c)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return nil, fmt.Errorf("its %s cannot be a JSON %s", wrong.Field, wrong.Value)
	} else if err != nil && strings.Contains(err.Error(), "unknown field") {
		return nil, fmt.Errorf("it has an %s", strings.TrimPrefix(err.Error(), "json: "))
	} else if err != nil || !json.Valid(value) {
		return nil, errors.New("it is not one JSON object")
	}
	return c, nil
}

// Resolve checks c, and returns it as the engine takes it. The caller adds what c refers to.
// sent is zero for a file. It supplies what a time leaves out, such as its date.
func (c *Command) Resolve(times timestamp.Parser, sent time.Time) (*driver.Command, error) {
	switch {
	case c.Action != message.Maintenance && c.Action != message.Accept && c.Action != message.Relearn && c.Action != message.Load:
		return nil, fmt.Errorf("the action %.40q is not maintenance, accept, relearn or load", c.Action)
	case c.Key == nil && c.Index == "":
		return nil, errors.New("it has no key; \"*\" stands for all streams")
	case c.Key != nil && len(*c.Key) > maxKeyBytes, len(c.ID) > maxIDBytes:
		return nil, fmt.Errorf("a key may have %d bytes, and an id %d", maxKeyBytes, maxIDBytes)
	case len(c.Reason) > maxReasonBytes:
		return nil, fmt.Errorf("the reason has %d bytes, and may have %d", len(c.Reason), maxReasonBytes)
	case c.Action == message.Maintenance && (c.Until == "") == (c.For == ""):
		return nil, errors.New("a maintenance needs one of for and until")
	case c.Action != message.Maintenance && (c.Until != "" || c.For != ""):
		return nil, errors.New("only a maintenance has for or until")
	case c.Action != message.Load && (c.Like != nil || c.Baseline != "" || c.Index != "" || c.Check):
		return nil, errors.New("only a load has like, baseline, index or check")
	}
	out := &driver.Command{ID: c.ID, Action: c.Action, Exact: c.Exact, Reason: c.Reason, Sent: sent.UTC(), Baseline: c.Baseline, Check: c.Check, Record: c.Record}
	if c.Key != nil {
		out.Key = *c.Key
	}
	var errs [3]error
	out.Time, errs[0] = parseTime(times, c.Time, sent)
	out.Until, errs[1] = parseTime(times, c.Until, sent)
	out.For, errs[2] = parseDuration(c.For)
	if out.For > 0 && c.Time != "" {
		out.Until, out.For = out.Time.Add(out.For), 0
	}
	if c.Until != "" && out.Until.Equal(out.Time) { // as in the message that ends a maintenance
		out.Until = time.Time{}
	}
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	} else if !out.Until.IsZero() && out.Until.Before(out.Time) {
		return nil, fmt.Errorf("the maintenance ends at %s, before it begins at %s", out.Until.Format(time.RFC3339), out.Time.Format(time.RFC3339))
	}
	return out, nil
}

func parseTime(times timestamp.Parser, text Text, near time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	t, err := times.Parse([]byte(text))
	if err == nil && t.Lacks != timestamp.Nothing && !near.IsZero() {
		t.Nanoseconds, err = times.Nearest(t, near)
	}
	if err != nil || t.Lacks > timestamp.TheOffset && near.IsZero() {
		return time.Time{}, fmt.Errorf("%.60q is not a time such as 2026-03-01T08:00:00Z, in the years 1678 to 2261", text)
	}
	return time.Unix(0, t.Nanoseconds).UTC(), nil
}

func parseDuration(text Text) (time.Duration, error) {
	if d, err := time.ParseDuration(string(text)); text == "" || text == "0d" || err == nil && d == 0 {
		return 0, nil
	}
	var span config.Span
	if span.UnmarshalText([]byte(text)) != nil || span.Duration <= 0 || span.Duration > longest {
		return 0, fmt.Errorf("%.60q is not 0 or a duration such as 90m, 3h or 2d, of under 100 years", text)
	}
	return span.Duration, nil
}
