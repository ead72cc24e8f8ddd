package decode

import (
	"cmp"
	"fmt"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// timeline completes a file's times from the order of its lines, where a topic has Kafka
// timestamps for that. It supplies a missing date or year, and chooses between the two
// occurrences of the hour that repeats when daylight saving time ends.
type timeline struct {
	last   time.Time
	series cache[[2]string, *pace] // by key and first variable
}

// pace is a series' last time, and the last two steps that it took.
type pace struct {
	last  time.Time
	steps [2]time.Duration
}

// completeTime returns the instant of t, which lacks its date, year or UTC offset.
func (m *Mapper) completeTime(rec *record.Record, t timestamp.Time, o *Origin) (ns int64, err error) {
	l, times := &m.timeline, m.rules.times
	switch {
	case !o.Time.IsZero():
		return times.Nearest(t, o.Time)
	case !m.rules.isFile:
		return t.Nanoseconds, nil
	case t.Lacks == timestamp.TheOffset:
		return l.nextOf([2]string{rec.Key, rec.Names[0]}, t, times)
	case l.last.IsZero():
		l.last = time.Unix(0, t.Nanoseconds)
		what, whence := "date", "since no date above the table settles it (one such as 03/04/2026 needs input.time_layout dmy or mdy)"
		if t.Lacks == timestamp.TheYear {
			what = "year"
		}
		if date := m.rules.file.Date; !date.IsZero() {
			l.last, whence = times.Midday(date), "by the date above the table"
		}
		ns, _ = times.Nearest(t, l.last)
		m.describer.notes.add(fmt.Sprintf("the times have no %s; the first is taken as %s, %s", what, time.Unix(0, ns).UTC().Format(time.RFC3339), whence))
	}
	ns, err = times.Nearest(t, l.last)
	l.last = time.Unix(0, ns)
	return ns, err
}

// nextOf returns the occurrence of t that best continues a series, forwards or backwards.
// It expects the shorter of the last two steps, since the longer may have been a gap.
func (l *timeline) nextOf(series [2]string, t timestamp.Time, times timestamp.Parser) (int64, error) {
	p := l.series.entries[series]
	if p == nil {
		p = new(pace)
		l.series.put(series, p, len(series[0])+len(series[1]))
	}
	step := p.steps[0]
	if p.steps[1] != 0 && p.steps[1].Abs() < step.Abs() {
		step = p.steps[1]
	}
	expected := p.last.Add(step)
	if p.last.IsZero() {
		expected = time.Unix(0, t.Nanoseconds).Add(-24 * time.Hour)
	}
	ns, err := times.Nearest(t, expected)
	// After a gap, the nearer occurrence may go against the series by more than lateness explains.
	if moved := time.Unix(0, ns).Sub(p.last); step != 0 && (moved < 0) != (step < 0) && moved.Abs() > max(2*step.Abs(), time.Minute) {
		ns, err = times.Nearest(t, p.last.Add(time.Duration(cmp.Compare(step, 0))*time.Hour))
	}
	now := time.Unix(0, ns)
	if !p.last.IsZero() && !now.Equal(p.last) {
		p.steps = [2]time.Duration{now.Sub(p.last), p.steps[0]}
	}
	p.last = now
	return ns, err
}
