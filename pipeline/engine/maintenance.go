package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	// mostMaintenance bounds a stream's present and planned maintenance.
	mostMaintenance = 64
	// mostDelay is how far event times may be behind their Kafka timestamps, and still be taken for
	// times of the present that arrive late.
	mostDelay = day

	// whyPaused is the reason with which maintenance resolves an open episode.
	whyPaused = "the stream is in maintenance, so this is no longer followed"
)

// A maintenance is a span of event time in which a stream's rows are neither judged nor learnt.
type maintenance struct {
	from, until time.Time
	// The rest is from its message.
	id, command, reason string
	sent                time.Time
	record              int64
	planned             bool
}

// maintain starts, plans or ends a maintenance.
func (w *worker) maintain(c *driver.Command) {
	s := w.stream
	m := s.commandMessage(c)
	o := &s.settings.window // its rows may be behind the last record
	s.maintenance = slices.DeleteFunc(s.maintenance, func(old maintenance) bool { return old.until.Add(o.Lateness + o.Align).Before(s.position()) })
	switch m.Until = s.endOf(c); {
	case c.EndsMaintenance():
		m.Until = m.Time
		w.emitCommand(m, s.endMaintenance(m.Time))
	case !m.Until.After(m.Time):
		w.refuse(c, fmt.Errorf("the maintenance would end at %s, and the stream's records have reached %s", timeText(m.Until), timeText(m.Time)))
	case len(s.maintenance) == mostMaintenance:
		w.refuse(c, fmt.Errorf("the stream has %d times of maintenance planned already", mostMaintenance))
	default:
		added := maintenance{from: m.Time, until: m.Until, id: m.ID, command: m.Command, reason: m.Reason, sent: m.Sent, record: m.Record, planned: m.Planned}
		s.maintenance = append(s.maintenance, added)
		w.emit(driver.Output{Message: new(added.message(s))})
		if !m.Planned {
			w.emitAlerts(s.detector.Pause(whyPaused))
		}
	}
}

// endOf returns the event time at which the maintenance c ends. A duration counts from when c was
// sent, on the stream's own clock if that is clearly not the sender's: in a replay, or a wrong time zone.
func (s *stream) endOf(c *driver.Command) time.Time {
	if c.For == 0 {
		return c.Until
	}
	end, event, stamp := c.Sent.Add(c.For), timeOf(s.seen.event), time.UnixMilli(s.seen.stamp)
	if ahead := event.Sub(stamp); s.seen.stamp > 0 && (ahead > 0 || ahead < -mostDelay) {
		end = event.Add(end.Sub(stamp))
	}
	return end.Add(time.Second - 1).Truncate(time.Second).UTC()
}

// endMaintenance cuts off the stream's maintenance at a time, and says what that did.
func (s *stream) endMaintenance(at time.Time) (summary string) {
	summary = "no maintenance was in force or planned, so nothing has changed"
	for i := range s.maintenance {
		if m := &s.maintenance[i]; m.until.After(at) {
			m.until, summary = at, "the maintenance ends at "+timeText(at)+", with any that was planned for later"
		}
	}
	s.maintenance = slices.DeleteFunc(s.maintenance, func(m maintenance) bool { return !m.until.After(m.from) })
	return summary
}

// inMaintenance reports whether a maintenance overlaps the event times from t, for a length.
func (s *stream) inMaintenance(t int64, length time.Duration) bool {
	for i := range s.maintenance {
		if m, start := &s.maintenance[i], timeOf(t); start.Before(m.until) && start.Add(max(length, 1)).After(m.from) {
			return true
		}
	}
	return false
}

func (m maintenance) message(s *stream) message.Command {
	return message.Command{
		ID: m.id, Command: m.command, Action: message.Maintenance, Key: s.displayKey, Time: m.from, Record: m.record, Until: m.until, Reason: m.reason, Sent: m.sent,
		Planned: m.planned, Summary: "no alerts, and nothing learnt, from " + timeText(m.from) + " until " + timeText(m.until),
	}
}

func timeText(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 MST") }
