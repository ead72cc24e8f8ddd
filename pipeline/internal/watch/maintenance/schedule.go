// Package maintenance works out from a stream's outputs whether it is in maintenance.
//
// No message is sent when a span of maintenance begins or runs out. So a [Schedule] holds the
// spans that commands have set, and compares them with the stream's event time. It reads no
// clock: its methods take the wall-clock time, which is zero for a file.
package maintenance

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unique"

	"github.com/cespare/xxhash/v2"

	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	maxOrders = 64  // of a stream
	maxOver   = 16  // of those, the ones that are over or cancelled
	maxText   = 500 // bytes
)

// A Schedule holds one stream's maintenance. The zero Schedule has none. It is not safe
// for concurrent use.
type Schedule struct {
	clock
	orders []order // as they were published
}

// An order is a maintenance command.
type order struct {
	id          uint64 // a hash
	from, until time.Time
	asked       time.Time             // its until, before later orders ended it
	came        time.Time             // by the wall clock
	planned     bool                  // it was not meant to begin at once
	reason      unique.Handle[string] // one command gives the same reason to many streams
	ends        bool                  // it ends the maintenance, and has no span of its own
	live        bool                  // it was sent before its end, so its times are not those of a replay
}

func (o *order) covers(t time.Time) bool { return !t.Before(o.from) && t.Before(o.until) }

// A Span is a time of maintenance, in Unix milliseconds of event time. It excludes Until.
type Span struct {
	From   int64  `json:"from"`
	Until  int64  `json:"until"`
	Reason string `json:"reason"`
}

func (o *order) span() Span { return Span{o.from.UnixMilli(), o.until.UnixMilli(), o.reason.Value()} }

// Command takes a command that came at the wall-clock time at. It was published after those
// taken so far or, with older, before them all. A repeat or a refusal changes nothing.
func (s *Schedule) Command(c *message.Command, at time.Time, older bool) {
	if c.Refused {
		return
	}
	if c.Action != message.Maintenance {
		// The stream may have stopped long before, so the command's arrival says nothing of its time.
		s.observe(c.Time.Add(-time.Millisecond), time.Time{})
		return
	}
	o := order{
		id: xxhash.Sum64String(c.ID), from: c.Time, asked: c.Until, came: at, planned: c.Planned, reason: unique.Make(Shorten(c.Reason)),
		ends: !c.Until.After(c.Time), live: !c.Sent.IsZero() && c.Until.After(c.Sent),
	}
	same := func(held order) bool { return held.id == o.id }
	switch {
	case older: // if the order is held, that one was the repeat
		s.orders = slices.Insert(slices.DeleteFunc(s.orders, same), 0, o)
	case slices.ContainsFunc(s.orders, same):
		return
	default:
		s.orders = append(s.orders, o)
	}
	s.applyEnds()
	s.trim()
}

// applyEnds sets each order's until to what it asked for, or to the earliest end that a later order gave.
func (s *Schedule) applyEnds() {
	var end *time.Time
	for i := range slices.Backward(s.orders) {
		o := &s.orders[i]
		if o.until = o.asked; end != nil && end.Before(o.until) {
			o.until = *end
		}
		if o.ends && (end == nil || o.from.Before(*end)) {
			end = &o.from
		}
	}
}

// trim drops the oldest order that is over if there are too many such, or too many in all.
// If none is over, it drops the one that is planned furthest ahead. What a dropped order has
// ended stays ended.
func (s *Schedule) trim() {
	var over []int
	last := 0
	for i, o := range s.orders {
		if !o.until.After(later(o.from, s.next)) {
			over = append(over, i)
		}
		if o.from.After(s.orders[last].from) {
			last = i
		}
	}
	if len(over) > 0 {
		last = over[0]
	}
	if len(over) > maxOver || len(s.orders) > maxOrders {
		for i := 0; s.orders[last].ends && i < last; i++ {
			s.orders[i].asked = s.orders[i].until
		}
		s.orders = slices.Delete(s.orders, last, last+1)
	}
}

// covering returns the newest order whose span holds the event time t, or nil.
func (s *Schedule) covering(t time.Time) *order {
	for i := range slices.Backward(s.orders) {
		if s.orders[i].covers(t) {
			return &s.orders[i]
		}
	}
	return nil
}

// Current returns the maintenance that is in force at the wall-clock time now, or nil. Its
// Until is that of the last span that follows on without a gap.
func (s *Schedule) Current(now time.Time) *Span {
	if len(s.orders) == 0 {
		return nil
	}
	o := s.covering(s.Time(now))
	if o == nil {
		return nil
	}
	span := o.span()
	for ; o != nil; o = s.covering(o.until) {
		span.Until = o.until.UnixMilli()
	}
	return &span
}

// Spans returns the spans that have begun by the wall-clock time now, and those that are
// planned, each in the order of their starts. Spans may overlap.
func (s *Schedule) Spans(now time.Time) (begun, planned []Span) {
	if len(s.orders) == 0 {
		return nil, nil
	}
	t := s.Time(now)
	for _, o := range s.orders {
		switch {
		case !o.until.After(o.from):
		case o.from.After(t):
			planned = append(planned, o.span())
		default:
			begun = append(begun, o.span())
		}
	}
	for _, spans := range [][]Span{begun, planned} {
		slices.SortStableFunc(spans, func(a, b Span) int { return cmp.Compare(a.From, b.From) })
	}
	return begun, planned
}

// Overlaps reports whether any maintenance lies between two event times.
func (s *Schedule) Overlaps(from, to time.Time) bool {
	return slices.ContainsFunc(s.orders, func(o order) bool { return o.covers(later(o.from, from)) && !o.from.After(to) })
}

// Shorten cuts a text of a command, such as its reason, to the length that is kept.
func Shorten(text string) string {
	if len(text) <= maxText {
		return text
	}
	return strings.ToValidUTF8(text[:maxText], "") + "…"
}
