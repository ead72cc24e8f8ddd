package control

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// headerChunk marks a record that holds a part of a baseline. Its value is the group's name.
const headerChunk = "signcorr.baseline"

func isChunk(raw record.Raw) bool { return len(raw.Headers) == 1 && raw.Headers[0].Key == headerChunk }

// An Upload writes baselines to the control topic, for a load to refer to.
type Upload struct {
	operator *Operator
	key      string

	batch   []*wire.Message
	bytes   int
	firsts  []*wire.Message // of each baseline
	lengths []int
}

// NewUpload begins an upload. Call [Operator.Prepare] first.
func (o *Operator) NewUpload() *Upload { return &Upload{operator: o, key: newID()} }

// Add adds a baseline, which must not be empty.
func (u *Upload) Add(ctx context.Context, baseline []byte) error {
	cfg := u.operator.cfg
	for chunk := range slices.Chunk(baseline, chunkBytes) {
		if u.bytes+len(chunk) > chunkBytes {
			if err := u.flush(ctx); err != nil {
				return err
			}
		}
		m := &wire.Message{Pinned: true, Raw: record.Raw{
			Topic: cfg.Control.Topic, Key: []byte(u.key), Value: chunk,
			Headers: []record.Header{{Key: headerChunk, Value: []byte(cfg.Kafka.Group)}},
		}}
		if u.batch, u.bytes = append(u.batch, m), u.bytes+len(chunk); &chunk[0] == &baseline[0] {
			u.firsts, u.lengths = append(u.firsts, m), append(u.lengths, len(baseline))
		}
	}
	return nil
}

func (u *Upload) flush(ctx context.Context) error {
	if err := u.operator.produce(ctx, u.batch...); err != nil {
		return fmt.Errorf("sending the baselines: %w", err)
	}
	for _, m := range u.batch {
		if m.Value = nil; m.Offset < 0 {
			return errors.New("sending the baselines: after a retry, the broker did not say where it has put them; try again")
		}
	}
	u.batch, u.bytes = nil, 0
	return nil
}

// References writes what is left, and returns a reference for each baseline that was added since the last call.
func (u *Upload) References(ctx context.Context) ([]string, error) {
	err := u.flush(ctx)
	references := make([]string, len(u.firsts))
	for i, m := range u.firsts {
		references[i] = reference{m.Offset, int64(u.lengths[i]), u.key}.String()
	}
	u.firsts, u.lengths = nil, nil
	return references, err
}
