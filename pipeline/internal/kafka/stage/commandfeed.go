package stage

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/control"
	"github.com/signcorr/signcorr/pipeline/internal/operator/commands"
)

const (
	// commandTimeout bounds how long a fetch of commands holds up the input, and commandPause is
	// the time after one that has failed.
	commandTimeout, commandPause = 3 * time.Second, 2 * time.Second
	// absentAfter is how long the control topic must be missing or forbidden before a task stops
	// waiting for what it needs from there.
	absentAfter = 15 * time.Second
)

var errControlOff = errors.New("control.topic is off")

// commandFeed gives a task the group's commands in order, and keeps the journal of where the task took
// them. It belongs to the processor.
type commandFeed struct {
	*task
	reader   *control.Reader
	position checkpoint.Control // its offset is after what was fetched
	waiting  []received
	retryAt  time.Time

	journal checkpoint.CommandJournal
	// repeated counts the journal's places that this run has passed. The others are a predecessor's.
	repeated int
}

// received is a record of the control topic that is a command for the group, or is malformed.
type received struct {
	*commands.Command
	malformed error
	raw       record.Raw
	at        time.Time // when it was fetched
}

func (t *task) newCommandFeed(s start) *commandFeed {
	f := &commandFeed{task: t, position: s.manifest.Control, journal: s.commands}
	if !f.position.TopicID.Known() {
		f.position.TopicID = s.commands.TopicID
	}
	f.reader = &control.Reader{
		Cluster: t.cluster, Topic: t.cfg.Control.Topic, Group: t.cfg.Kafka.Group, Policy: t.health.Policy(t.part("reading baselines for")), Absent: f.absent,
	}
	return f
}

// absent returns why there is no use in waiting for anything from the control topic, or nil.
func (f *commandFeed) absent() error {
	if f.watcher == nil {
		return errControlOff
	}
	if view := f.watcher.View(); !view.AbsentSince.IsZero() && time.Since(view.AbsentSince) > absentAfter {
		return view.Err
	}
	return nil
}

// readBaseline is the task's [driver.BaselineReader]. A refusal is not published while the task replays,
// so it is logged too.
func (f *commandFeed) readBaseline(ctx context.Context, reference string) ([]byte, error) {
	baseline, err := f.reader.Baseline(ctx, reference)
	if err != nil && ctx.Err() == nil {
		f.health.Warn("a baseline cannot be read, so its stream goes on without it; load it again", "partition", f.name, "error", err)
	}
	return baseline, err
}

// receive fetches further commands if there are any, and none are waiting. It reports whether the
// journal has lost its meaning, so that a checkpoint must come before any further output.
func (f *commandFeed) receive(ctx context.Context) (void bool) {
	if err := f.absent(); err != nil {
		return f.abandon(err.Error())
	}
	view := f.watcher.View()
	switch {
	case view.Err != nil:
		return false
	case f.position.Topic != "" && f.position.Topic != f.reader.Topic, f.position.TopicID.Differs(view.TopicID):
		return f.restart(view, view.Start, "the control topic is another than before; reading it from its start")
	case view.End < max(f.position.Offset, f.journal.Answered, f.lastTaken()):
		if !view.TopicID.Known() {
			return f.restart(view, view.Start, "the control topic is shorter than before, so it was created again; reading it from its start")
		}
		return f.restart(view, min(view.End, f.next()), "the control topic has lost commands that were read, as after an unclean election")
	}
	f.position.Topic, f.position.TopicID = f.reader.Topic, view.TopicID
	if len(f.waiting) > 0 || time.Now().Before(f.retryAt) {
		return false
	}
	if f.position.Offset < view.Start {
		if f.position.Offset > 0 {
			f.log.Warn("commands were deleted before they were read", "from", f.position.Offset, "to", view.Start)
		}
		f.position.Offset = view.Start
	}
	if err := f.fetch(ctx, view.Stable); err != nil {
		f.retryAt = time.Now().Add(commandPause)
		f.log.Debug("could not fetch commands", "error", err)
	}
	return false
}

// fetch reads on until it has a command, or has reached an offset.
func (f *commandFeed) fetch(ctx context.Context, end int64) error {
	for f.position.Offset < end && len(f.waiting) == 0 {
		ctx, cancel := context.WithTimeout(ctx, commandTimeout)
		got, err := f.watcher.Fetch(ctx, f.position.TopicID, f.position.Offset)
		if cancel(); err != nil {
			return err
		} else if got.Next == f.position.Offset {
			return errors.New("the broker sent nothing")
		}
		for _, raw := range got.Records {
			if c, err := f.reader.Decode(&raw); raw.Offset < end && (c != nil || err != nil) {
				f.waiting = append(f.waiting, received{Command: c, malformed: err, raw: detach(raw), at: time.Now()})
			}
		}
		f.position.Offset = min(got.Next, end)
	}
	return nil
}

// restart goes on from an offset of a log that is not the one which was read.
func (f *commandFeed) restart(view control.View, offset int64, why string) (void bool) {
	f.log.Warn(why, "control.topic", f.reader.Topic)
	f.abandon(why)
	f.position, f.waiting = checkpoint.Control{Topic: f.reader.Topic, TopicID: view.TopicID, Offset: offset}, nil
	f.journal.Answered, f.journal.Taken, f.repeated = min(f.journal.Answered, offset), nil, 0
	return true
}

// abandon stops waiting for the commands that a predecessor took, and reports whether there were any.
func (f *commandFeed) abandon(why string) bool {
	if f.repeated == len(f.journal.Taken) {
		return false
	}
	f.log.Warn("commands that were taken before the restart cannot be read again, so they no longer apply and some outputs may differ from those "+
		"already published; send them again", "cause", why)
	f.position.Offset, f.waiting = max(f.position.Offset, f.lastTaken()), nil
	f.journal.Taken = f.journal.Taken[:f.repeated]
	f.health.Report(f.part("repeating commands in"), nil)
	return true
}

func (f *commandFeed) lastTaken() (before int64) {
	if n := len(f.journal.Taken); n > 0 {
		before = f.journal.Taken[n-1].Before
	}
	return before
}

// next returns the offset of the first command that has not been taken.
func (f *commandFeed) next() int64 {
	if len(f.waiting) > 0 {
		return f.waiting[0].raw.Offset
	}
	return f.position.Offset
}

// toRepeat returns the place at which a predecessor took the next command, if one did.
func (f *commandFeed) toRepeat() (place int64, ok bool) {
	for f.repeated < len(f.journal.Taken) && f.journal.Taken[f.repeated].Before <= f.next() {
		f.repeated++
		f.health.Report(f.part("repeating commands in"), nil)
	}
	if f.repeated == len(f.journal.Taken) {
		return 0, false
	}
	if len(f.waiting) == 0 && f.watcher != nil {
		if err := f.watcher.View().Err; err != nil {
			f.health.Report(f.part("repeating commands in"), fmt.Errorf("waiting for commands that were taken before the restart: %w", err))
		}
	}
	return f.journal.Taken[f.repeated].At, true
}

// take removes the next command, which the task takes at a place in its input. It reports whether the
// command's messages are published already.
func (f *commandFeed) take(place int64) (c received, answered bool) {
	_, repeats := f.toRepeat()
	c, f.waiting = f.waiting[0], f.waiting[1:]
	after := c.raw.Offset + 1
	if n := len(f.journal.Taken); !repeats && n > 0 && f.journal.Taken[n-1].At == place {
		f.journal.Taken = append(f.journal.Taken[:n-1:n-1], checkpoint.Taken{At: place, Before: after})
	} else if !repeats {
		f.journal.Taken, f.repeated = append(slices.Clip(f.journal.Taken), checkpoint.Taken{At: place, Before: after}), n+1
	}
	answered = after <= f.journal.Answered
	f.journal.TopicID, f.journal.Answered = f.position.TopicID, max(f.journal.Answered, after)
	return c, answered
}

// cut returns the position for a checkpoint of the state as it is now, and starts the journal from there.
func (f *commandFeed) cut() checkpoint.Control {
	f.toRepeat()
	f.journal.Taken, f.repeated = f.journal.Taken[f.repeated:], 0
	position := f.position
	if position.Offset = f.next(); position.Offset == 0 {
		return checkpoint.Control{}
	}
	return position
}
