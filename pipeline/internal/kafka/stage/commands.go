package stage

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/message"
)

// An operator means the stream as it was when the command was sent. So a task first processes the
// records that are older than the command. After commandWait, it waits only for those that are older by
// commandLag, so that a command is prompt on a task that is always a little behind.
const commandWait, commandLag = 2 * time.Second, time.Minute

// A bound says how far the input may be processed before a command is due.
type bound struct {
	place int64     // as in a checkpoint.Mark
	stamp time.Time // unless zero, the Kafka timestamp of the first record to leave
}

// limit returns how many of the inputs come before the bound's timestamp. That is at least one.
func (b bound) limit(inputs []driver.Input) int {
	if !b.stamp.IsZero() {
		if i := slices.IndexFunc(inputs, func(in driver.Input) bool { return !in.Raw.Time.Before(b.stamp) }); i >= 0 {
			return max(i, 1)
		}
	}
	return len(inputs)
}

// takeCommands takes the commands that are due at this place in the input.
func (p *processor) takeCommands(ctx context.Context) (next bound, err error) {
	for f := p.commands; err == nil; {
		if void := f.receive(ctx); void {
			err = p.save(ctx)
			continue
		}
		here := p.feed.reached(0).Progress
		place, repeats := f.toRepeat()
		switch {
		case repeats && (here < place || len(f.waiting) == 0):
			return bound{place: place}, nil
		case repeats:
		case len(f.waiting) == 0:
			return bound{place: math.MaxInt64}, nil
		case here < p.fixedUpTo():
			return bound{place: p.fixedUpTo()}, nil
		case p.feed.hasOlder(f.waiting[0].follows(), f.waiting[0].at):
			return bound{math.MaxInt64, f.waiting[0].follows()}, nil
		case len(f.journal.Taken) >= checkpoint.MaxTaken:
			err = p.save(ctx)
			continue
		}
		err = p.takeCommand(ctx, here)
	}
	return bound{}, err
}

// fixedUpTo returns the place up to which a predecessor may have published. A further command
// before that could contradict its outputs.
func (p *processor) fixedUpTo() int64 {
	return max(p.published.Progress, p.feed.journal().Reached, p.commands.journal.Reserved)
}

// follows returns the Kafka timestamp before which records go ahead of c, or zero if none do. A planned
// maintenance has its own time, and a baseline is for all the records that are still to be judged.
func (c received) follows() time.Time {
	switch {
	case c.Command == nil || c.Action == message.Load || c.Time != "":
		return time.Time{}
	case time.Since(c.at) < commandWait:
		return c.raw.Time
	}
	return c.raw.Time.Add(-commandLag)
}

func (p *processor) takeCommand(ctx context.Context, here int64) error {
	c, answered := p.commands.take(here)
	p.schedule.changed(time.Now(), 0)
	var command *driver.Command
	if c.malformed == nil {
		command, c.malformed = p.commands.reader.Resolve(ctx, c.Command, &c.raw)
	}
	mark := p.feed.reached(0)
	if p.replaying() {
		mark = p.published
	}
	return p.queue(ctx, func(st *state) job {
		var outputs []driver.Output
		switch {
		case c.malformed == nil:
			outputs = st.Process([]driver.Input{{Command: command}})
			p.log.Info("took a command", "action", string(command.Action), "key", command.Key, "id", command.ID, "check", command.Check, "repeated", answered)
		case command != nil:
			outputs = []driver.Output{{Message: &message.Command{
				ID: command.ID + "/" + p.name, Command: command.ID, Action: command.Action, Time: command.Sent, Reason: command.Reason, Sent: command.Sent,
				Refused: true, Summary: p.name + " cannot read which baselines the load has: " + c.malformed.Error(),
			}}}
			p.log.Warn("cannot read which baselines a load has, so it changes nothing here; load it again", "error", c.malformed)
		case slices.ContainsFunc(p.partitions, func(in wire.Partition) bool { return in.ID == 0 }): // the other tasks would repeat this
			outputs = []driver.Output{{Raw: &c.raw, Rejection: record.Reject(record.Malformed, "this command is refused: %v", c.malformed)}}
			p.log.Warn("refused a malformed command, which goes to the rejected topic", "offset", c.raw.Offset, "cause", c.malformed)
		}
		j := p.newJob(st, outputs, mark, answered)
		j.answers = !answered
		return j
	})
}

// inheritMaintenance gives an empty state the maintenance among the commands that the dropped one took.
// The other commands were for the streams that it had.
func (p *processor) inheritMaintenance(ctx context.Context) {
	f := p.commands
	if f.watcher == nil || f.position.Offset == 0 {
		return
	}
	view := f.watcher.View()
	err := view.Err
	if err == nil && !f.position.TopicID.Differs(view.TopicID) {
		err = p.cluster.Scan(ctx, wire.Partition{Topic: f.reader.Topic}, view.Start, min(f.position.Offset, view.Stable), wire.Briefly, func(raw *record.Raw) {
			if c, _ := f.reader.Decode(raw); c != nil && c.Action == message.Maintenance {
				if command, err := f.reader.Resolve(ctx, c, raw); err == nil {
					p.state.Process([]driver.Input{{Command: command}}) // there is no stream yet, and so no output
				}
			}
		})
	}
	if err != nil {
		p.log.Warn("any maintenance has been dropped with the state, since the commands cannot be read again", "error", err)
	}
}
