package control

import (
	"context"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/operator/commands"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A Past is a command that was sent, and what became of it.
type Past struct {
	// Command has only Sent if Malformed is set.
	*driver.Command
	Written   *commands.Command
	Malformed error
	// Reached and Refused hold the keys of the streams that answered, as far as the alerts topic
	// still has their messages. Cause is that of the first refusal, or of Malformed.
	Reached, Refused []string
	Cause            string
}

// History returns the group's commands that the control topic holds, oldest first.
func (o *Operator) History(ctx context.Context) ([]*Past, error) {
	bounds, err := o.bounds(ctx, o.cfg.Control.Topic)
	if len(bounds) == 0 || err != nil {
		return nil, err
	}
	var history []*Past
	byID, reader := make(map[string]*Past), Reader{Group: o.cfg.Kafka.Group}
	err = o.cluster.Scan(ctx, wire.Partition{Topic: o.cfg.Control.Topic}, bounds[0].Start, bounds[0].Stable, wire.Briefly, func(raw *record.Raw) {
		p := new(Past)
		if p.Written, p.Malformed = reader.Decode(raw); p.Written != nil {
			p.Command, p.Malformed = p.Written.Resolve(timestamp.Parser{}, raw.Time)
		}
		if p.Malformed != nil {
			p.Command, p.Cause = &driver.Command{Sent: raw.Time}, p.Malformed.Error()
		}
		if p.Command != nil && (p.Malformed != nil || byID[p.ID] == nil) {
			history, byID[p.ID] = append(history, p), p
		}
	})
	if err != nil {
		return nil, err
	}
	return history, o.scanAnswers(ctx, nil, false, func(m *message.Command) {
		if p := byID[m.Command]; p != nil && !m.Refused {
			p.Reached = append(p.Reached, m.Key)
		} else if p != nil {
			if p.Refused = append(p.Refused, m.Key); p.Cause == "" {
				p.Cause = m.Summary
			}
		}
	})
}
