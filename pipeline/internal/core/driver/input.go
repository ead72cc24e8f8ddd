package driver

import "github.com/signcorr/signcorr/pipeline/internal/core/record"

// An Input is one record of a topic or a file, decoded, or else a command. A record that
// holds a batch can have both Records and a Rejection.
type Input struct {
	Raw       *record.Raw // never nil
	Records   []record.Record
	Rejection *record.Rejection
	Command   *Command
}

// A Command replaces the baseline of one stream, and resolves its open episodes as reset.
// It takes effect after the inputs before it, however those are batched. It makes the
// stream if need be, and is rejected as a record is if it cannot be carried out.
type Command struct {
	Key string
	// Baseline is from [Partition.Baseline] of any stream. With nil, the warm-up starts again.
	Baseline []byte
}
