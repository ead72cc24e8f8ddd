package checkpoint

import (
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// MaxTaken is the most places that a [CommandJournal] may list. See [MaxDecisions].
const MaxTaken = 6

// Control is a position in the control topic.
type Control struct {
	Topic   string       `json:"topic"`
	TopicID wire.TopicID `json:"topic_id,omitzero"`
	Offset  int64        `json:"offset"` // the first command that the state lacks
}

// A CommandJournal says where in its input a task has taken commands. That depends on the clock,
// so it is committed before any output that depends on it. Places in the input are as in a [Mark].
type CommandJournal struct {
	TopicID wire.TopicID `json:"topic_id,omitzero"` // of the control topic
	// Answered is the offset after the last command whose messages are published.
	Answered int64 `json:"answered,omitempty"`
	// Taken lists the places since the checkpoint.
	Taken []Taken `json:"taken,omitempty"`
	// Reserved is the place up to which outputs may have been published, with at-least-once
	// delivery. A successor takes no further command before it.
	Reserved int64 `json:"reserved,omitempty"`
}

// Taken says that the commands before an offset of the control topic were taken at a place in the input.
type Taken struct {
	At     int64 `json:"a"`
	Before int64 `json:"b"`
}

// Equal reports whether j and other say the same.
func (j CommandJournal) Equal(other CommandJournal) bool {
	return j.TopicID == other.TopicID && j.Answered == other.Answered && j.Reserved == other.Reserved && slices.Equal(j.Taken, other.Taken)
}

// Limit moves the places beyond one back to it, since the input no longer has them.
func (j *CommandJournal) Limit(place int64) {
	j.Taken, j.Reserved = slices.Clone(j.Taken), min(j.Reserved, place)
	for i := range j.Taken {
		j.Taken[i].At = min(j.Taken[i].At, place)
	}
}
