package dashboard

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/watch/maintenance"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// These bound the messages of commands, of all streams together.
const (
	maxCommands     = 20_000
	maxCommandBytes = 12 << 20
	commandOverhead = 320 // about the bytes of one without its texts
)

// Command implements [observer.Observer].
func (st *store) Command(name observer.Stream, c *message.Command) {
	st.command(name, c, st.now(), false)
}

// command stores a command that came at the wall-clock time at. older says that it was
// published before the stream's other commands.
func (st *store) command(name observer.Stream, c *message.Command, at time.Time, older bool) {
	st.commands.add(newCommandView(name, c))
	if !c.Refused { // a refusal's stream may not exist
		s := st.stream(name)
		s.mu.Lock()
		s.schedule.Command(c, at, older)
		s.alerted = later(s.alerted, at)
		if c.Action == message.Relearn && !older && c.Record >= s.status.Rows {
			s.status.Baseline = 0 // the topics do not say so until the next result
		}
		s.mu.Unlock()
	}
	st.revision.Add(1)
}

// commandView is a command's message as its route serves it. Times are Unix milliseconds.
type commandView struct {
	commandKey
	Command string         `json:"command,omitempty"`
	Action  message.Action `json:"action"`
	Refused bool           `json:"refused,omitempty"`
	Key     string         `json:"key"`
	Time    *int64         `json:"time,omitempty"`
	Record  int64          `json:"record"`
	Until   *int64         `json:"until,omitempty"`
	Sent    int64          `json:"sent,omitempty"`
	Like    *string        `json:"like,omitempty"`
	Reason  string         `json:"reason"`
	Summary string         `json:"summary"`
	Streams int            `json:"streams"` // how many messages it stands for

	eventTime time.Time
}

type commandKey struct {
	ID     string `json:"id"`
	Stream string `json:"stream"`
}

func newCommandView(name observer.Stream, c *message.Command) *commandView {
	milliseconds := func(t time.Time) *int64 {
		if t.IsZero() {
			return nil
		}
		return new(t.UnixMilli())
	}
	short := maintenance.Shorten
	v := &commandView{
		commandKey: commandKey{short(c.ID), name.ID()}, Command: short(c.Command), Action: message.Action(short(string(c.Action))),
		Refused: c.Refused, Key: short(shownKey(name.Key)), Time: milliseconds(c.Time), Record: c.Record, Until: milliseconds(c.Until),
		Reason: short(c.Reason), Summary: short(c.Summary), Sent: unixMilli(c.Sent), Streams: 1, eventTime: c.Time,
	}
	if c.Like != nil {
		v.Like = new(short(*c.Like))
	}
	return v
}

func (v *commandView) bytes() int {
	like := cmp.Or(v.Like, new(""))
	return commandOverhead + len(v.ID) + len(v.Command) + len(v.Action) + len(v.Key) + len(*like) + len(v.Reason) + len(v.Summary)
}

// newestCommandFirst does not depend on the order of arrival, which the topics' rewind
// reverses and a report's workers vary.
func newestCommandFirst(a, b *commandView) int {
	return cmp.Or(cmp.Compare(b.Sent, a.Sent), b.eventTime.Compare(a.eventTime), cmp.Compare(a.Stream, b.Stream), cmp.Compare(a.ID, b.ID))
}

// commandLog holds the newest messages of commands, also of streams that have gone or never
// existed. The zero commandLog is empty, and is safe for concurrent use.
type commandLog struct {
	mu      sync.Mutex
	kept    []*commandView
	has     map[commandKey]bool
	bytes   int
	sorted  bool
	dropped *commandView // the newest that there was no room for
}

func (l *commandLog) add(v *commandView) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.has[v.commandKey] || l.dropped != nil && newestCommandFirst(v, l.dropped) >= 0 {
		return
	}
	if l.has == nil {
		l.has = map[commandKey]bool{}
	}
	l.kept, l.has[v.commandKey], l.bytes, l.sorted = append(l.kept, v), true, l.bytes+v.bytes(), false
	// A trim sorts, so it waits until the log is a quarter over its bounds.
	if len(l.kept) > maxCommands/4*5 || l.bytes > maxCommandBytes/4*5 {
		l.trim()
	}
}

func (l *commandLog) trim() {
	if !l.sorted {
		slices.SortFunc(l.kept, newestCommandFirst)
		l.sorted = true
	}
	for n := len(l.kept); n > maxCommands || l.bytes > maxCommandBytes; n-- {
		l.dropped = l.kept[n-1]
		l.kept, l.bytes = slices.Delete(l.kept, n-1, n), l.bytes-l.dropped.bytes()
		delete(l.has, l.dropped.commandKey)
	}
}

// all returns the messages, newest first.
func (l *commandLog) all() []*commandView {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.trim()
	return slices.Clone(l.kept)
}

// byCommand replaces the effects of each command by the first of them, with their count,
// and its refusals likewise.
func byCommand(messages []*commandView) []*commandView {
	type outcome struct {
		command string
		refused bool
	}
	commands, firsts := []*commandView{}, map[outcome]*commandView{}
	for _, v := range messages {
		key := outcome{cmp.Or(v.Command, v.ID), v.Refused}
		if first := firsts[key]; first != nil {
			first.Streams++
		} else {
			firsts[key] = new(*v)
			commands = append(commands, firsts[key])
		}
	}
	return commands
}
