package message

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// An Action is what an operator's command does to a stream.
type Action string

// The actions.
const (
	Maintenance Action = "maintenance" // no alerts, and nothing learnt, for a time
	Accept      Action = "accept"      // what the stream does now is normal
	Relearn     Action = "relearn"     // forget what is normal, and warm up again
	Load        Action = "load"        // take a baseline from a file
)

// A Command says that an operator's command has taken effect on one stream, or that the
// stream has refused it.
type Command struct {
	ID string `json:"id"` // the same whenever the message is repeated
	// Command is the command's own id, which its messages for all streams share.
	Command string `json:"command,omitempty"`
	Action  Action `json:"action"`
	Key     string `json:"key"`
	// Time is the event time from which the command applies. That is a millisecond after the
	// stream's last record, unless a maintenance is Planned for later.
	Time    time.Time `json:"time"`
	Planned bool      `json:"planned,omitempty"`
	// Record is how many rows the stream had had when it took the command.
	Record int64 `json:"record"`
	// Until is the event time at which a maintenance ends. If it is not after Time, the command
	// has ended the stream's maintenance at Time, and cancelled any that was planned for later.
	Until time.Time `json:"until,omitzero"`
	// Like is the key under which a baseline was saved, if that is another stream's.
	Like    *string   `json:"like,omitempty"`
	Reason  string    `json:"reason"`        // the operator's
	Sent    time.Time `json:"sent,omitzero"` // by the clock of the command's sender
	Summary string    `json:"summary"`       // a sentence for a person
	// Refused says that nothing has changed, and Summary says why. Such a message is
	// published with the type "command_refusal".
	Refused bool `json:"-"`
}

// MarshalJSON implements [Message].
func (c *Command) MarshalJSON() ([]byte, error) { return marshal(c) }

func (c *Command) encode(e Encoder) ([][]byte, error) {
	type fields Command // without MarshalJSON
	typ, body := "command", fields(*c)
	if c.Refused {
		typ = "command_refusal"
	}
	body.Time, body.Until, body.Sent = c.Time.UTC(), c.Until.UTC(), c.Sent.UTC()
	value, err := literal.Marshal(struct {
		Schema int    `json:"schema"`
		Type   string `json:"type"`
		*fields
		File string `json:"file,omitempty"`
	}{Schema, typ, &body, e.File})
	if err != nil {
		return nil, err
	}
	return [][]byte{value}, nil
}

func decodeCommand(c *Command, value []byte) (*Command, error) {
	if err := json.Unmarshal(value, c); err != nil {
		return nil, err
	}
	if c.Action == "" {
		return nil, errors.New("a command needs an action")
	}
	return c, nil
}
