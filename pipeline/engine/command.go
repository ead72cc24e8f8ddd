package engine

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	// rememberedCommands is how many ids a partition keeps, to notice a command that a retry has repeated.
	rememberedCommands = 64
	// afterRecord is how long after a stream's last record a command applies. Its message then has a
	// time that lies between that record and the next.
	afterRecord = time.Millisecond
)

// carryOut applies a command to the streams that it matches, and keeps it for any that may appear.
func (p *partition) carryOut(c *driver.Command) {
	if c.Scheduled {
		p.standing = append(p.standing, c)
		return
	}
	if c.ID != "" {
		if slices.Contains(p.lastCommands, c.ID) {
			return
		}
		p.lastCommands = append(p.lastCommands[max(len(p.lastCommands)+1-rememberedCommands, 0):], c.ID)
	}
	p.runQueued()
	var streams []*stream
	if s := p.streams[c.Key]; s != nil && c.NamesOne() {
		streams = []*stream{s}
	} else {
		for _, s := range p.streams {
			if reaches(c, s) {
				streams = append(streams, s)
			}
		}
	}
	p.apply(c, sorted(streams))
	if c.Check {
		p.checkUnseen(c, streams)
	} else {
		p.keepStanding(c, streams)
	}
}

// reaches reports whether s answers c. A stream without alerts refuses a command that names it, and
// takes no notice of others.
func reaches(c *driver.Command, s *stream) bool {
	inHex := strings.HasPrefix(c.Key, "0x") && c.Key == fmt.Sprintf("%#x", s.key) // no command line can hold a NUL
	return (inHex || c.Names(s.displayKey)) && (s.detector != nil || c.NamesOne())
}

// apply applies c to streams whose queues are empty.
func (p *partition) apply(c *driver.Command, streams []*stream) {
	if c.Action == message.Load {
		p.load(c, streams)
		return
	}
	p.each(streams, func(w *worker) {
		switch s := w.stream; {
		case s.detector == nil:
			w.refuse(c, errAlertsOff)
		case c.Action == message.Maintenance:
			w.maintain(c)
		case c.Action == message.Accept:
			w.accept(c)
		default:
			w.emitCommand(s.commandMessage(c), "what was normal is forgotten, and the stream warms up again")
			s.due = slices.DeleteFunc(s.due, func(load *driver.Command) bool { return !load.Scheduled })
			w.replaceDetector(alert.New(&s.settings.alerts), because("an operator has had the stream learn again what is normal", c))
		}
	})
}

func (w *worker) accept(c *driver.Command) {
	s := w.stream
	ends := s.detector.Accept(because("an operator has accepted this as normal", c))
	summary := "no episode was open, so nothing has changed"
	if n := len(ends); n == 1 {
		summary = "the open episode is accepted as normal"
	} else if n > 1 {
		summary = fmt.Sprintf("the %d open episodes are accepted as normal", n)
	}
	w.emitCommand(s.commandMessage(c), summary)
	w.emitAlerts(ends)
}

// because adds the operator's reason to a sentence.
func because(sentence string, c *driver.Command) string {
	if c.Reason == "" {
		return sentence
	}
	return sentence + " (" + c.Reason + ")"
}

// position returns the event time from which a command applies that the stream takes now.
func (s *stream) position() time.Time {
	if s.seen.first {
		return timeOf(s.seen.event)
	}
	return timeOf(s.seen.event).Add(afterRecord)
}

func (s *stream) commandMessage(c *driver.Command) *message.Command {
	m := &message.Command{Command: c.ID, Action: c.Action, Key: s.displayKey, Time: s.position(), Record: s.digest.rows, Reason: c.Reason, Sent: c.Sent}
	if c.Time.After(m.Time) {
		m.Time, m.Planned = c.Time, c.Action == message.Maintenance && !c.AtOnce
	}
	m.ID = s.idOf(s.settings.saved.alerts, &s.digest, "command").text(c.ID).text(string(c.Action)).text(m.Time.String()).text(c.Until.String()).id()
	return m
}

func (w *worker) emitCommand(m *message.Command, summary string) {
	m.Summary = summary
	w.emit(driver.Output{Message: m})
}

func (w *worker) refuse(c *driver.Command, why error) {
	m := w.stream.commandMessage(c)
	m.Refused = true
	w.emitCommand(m, why.Error())
}
