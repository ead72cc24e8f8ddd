// Package checkpoint keeps a task's state in a compacted Kafka topic.
//
// A checkpoint is a sequence of bytes, a [Manifest] and then the engine's state, cut into
// checksummed chunks. Each chunk has a key of its own, so nothing that is written later
// can replace it, and all are in one partition. A checkpoint takes effect only once the
// group's offset commit holds its [Pointer]. The previous one is then retired: its chunks
// are deleted with tombstones.
package checkpoint

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/merge"
)

// version is the format version of the pointer, the chunks and the manifest. The engine's
// state has its own.
const version = 1

// commandsVersion is that of a pointer once its task has taken a command. A release without
// commands then refuses the checkpoint, where it would otherwise drop their effects in silence.
const commandsVersion = 2

const pointerPrefix = "signcorr/"

// MaxDecisions is the most merge decisions that a pointer's journal may hold. With names
// of ordinary length the pointer then fits in the 1,024 bytes that Azure Event Hubs
// allows.
const MaxDecisions = 12

var (
	// ErrForeign is the error for commit metadata that the stage did not write.
	ErrForeign = errors.New("the offset was not committed by signcorr")
	// ErrNewerFormat is the error for a checkpoint of a later release.
	ErrNewerFormat = errors.New("the checkpoint was written by a newer signcorr")
	// ErrLost is the error for a checkpoint whose chunks are not all there.
	ErrLost = errors.New("the checkpoint is gone")
	// ErrDamaged is the error for a checkpoint that is not as it was written.
	ErrDamaged = errors.New("the checkpoint is damaged")
	// ErrUnreadable is the error for a checkpoint that appears intact, but that this release
	// cannot decode. It must not be deleted.
	ErrUnreadable = errors.New("the checkpoint cannot be decoded")
)

// Owner names the task that a checkpoint belongs to.
type Owner struct {
	Group string `json:"group"`
	Task  string `json:"task"` // "topic/partition", or "merged"
}

// prefix starts the key of each of the owner's chunks, and of no other owner's.
func (o Owner) prefix() string {
	return url.PathEscape(o.Group) + "/" + url.PathEscape(o.Task) + "/"
}

// Pointer says where a checkpoint is. It is stored as the metadata of an offset
// commit, which brokers limit to 4096 bytes.
type Pointer struct {
	Owner
	ID string `json:"id"` // random, so that two instances running the same task never share a key
	// Sequence counts the task's checkpoints.
	Sequence int64 `json:"sequence"`

	Topic     string `json:"topic"`
	Partition int    `json:"partition"`
	Offset    int64  `json:"offset"` // of the first chunk
	Chunks    int    `json:"chunks"`
	// SweepFrom is the offset from which there may be abandoned chunks; see [Store.Sweep].
	SweepFrom int64 `json:"litter"`

	// Original is how many partitions the input topic had when the group began
	// to read it. Any beyond those were added, and are read from their start.
	Original int `json:"original,omitempty"`
	// Journal holds the merge's decisions since the checkpoint. Only the commit for the
	// manifest's first input has it.
	Journal merge.Journal `json:"journal,omitzero"`
	// Published is how far beyond the checkpoint the outputs are known to be
	// published, or zero. It is in the same commit as the journal.
	Published Mark `json:"published,omitzero"`
	// Commands is in that commit too.
	Commands CommandJournal `json:"commands,omitzero"`
}

// Mark is a point in a task's input.
type Mark struct {
	// Progress is the offset of the next record or, with input.merge, the number
	// of records merged.
	Progress int64 `json:"progress"`
	// Epoch is the leader epoch, if Progress is an offset; see [wire.Position].
	Epoch int32 `json:"epoch"`
}

// Encode returns p as commit metadata.
func (p Pointer) Encode() string {
	data, _ := json.Marshal(p) // strings and integers cannot fail
	v := version
	if p.Commands.Answered > 0 || len(p.Commands.Taken) > 0 {
		v = commandsVersion
	}
	return fmt.Sprintf("%s%d %s", pointerPrefix, v, data)
}

// ParsePointer reads commit metadata.
func ParsePointer(metadata string) (Pointer, error) {
	rest, ok := strings.CutPrefix(metadata, pointerPrefix)
	if !ok {
		return Pointer{}, ErrForeign
	}
	number, data, _ := strings.Cut(rest, " ")
	v, err := strconv.Atoi(number)
	if err == nil && v > commandsVersion {
		return Pointer{}, fmt.Errorf("%w: its format is %d, and this release reads %d", ErrNewerFormat, v, commandsVersion)
	}
	var p Pointer
	if v < version || json.Unmarshal([]byte(data), &p) != nil || p.Chunks < 1 || p.Partition < 0 || p.Offset < 0 || p.Topic == "" {
		return Pointer{}, fmt.Errorf("%w: the commit's metadata is %.80q", ErrUnreadable, metadata)
	}
	return p, nil
}

func (p Pointer) key(chunk int) string { return p.prefix() + p.ID + "/" + strconv.Itoa(chunk) }
