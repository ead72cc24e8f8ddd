package merge

import (
	"slices"
	"time"
)

// Decide closes the lanes that have kept the others waiting for too long, opens
// those that may have records again, and returns its decisions.
//
// It decides nothing while a journal is being repeated. Should records that the
// journal counted on be gone, it abandons the rest and says so.
func (m *Merger) Decide() (decisions []Decision, abandoned bool) {
	if m.step < m.journal.Reached {
		if !m.stuck() {
			return nil, false
		}
		m.journal = Journal{Decisions: m.journal.Decisions[:m.applied]}
		abandoned = true
	}
	before := len(m.journal.Decisions)
	m.open()
	m.close()
	return slices.Clone(m.journal.Decisions[before:]), abandoned
}

func (m *Merger) decide(lane int, limit int64) {
	m.journal.Decisions = append(m.journal.Decisions, Decision{Step: m.step, Lane: lane, Limit: limit})
	m.apply()
}

// open opens a lane that has new records, and one that is not known to have
// none: after a restart, or while its broker is away. After a lull it opens
// all, or the first lane to resume would leave the others behind.
func (m *Merger) open() {
	for i := range m.lanes {
		l := &m.lanes[i]
		if l.limit == Open {
			continue
		}
		resumed := len(l.entries) > 0 && !l.shows(len(l.entries)-1)
		if resumed || m.lull || m.arrived.Sub(l.drained) > 2*m.idle {
			m.decide(i, Open)
		}
	}
	m.lull = false
}

// close closes a lane once it has had nothing new for a whole idle period
// during which the earliest record was waiting.
func (m *Merger) close() {
	first := m.earliest()
	if first < 0 {
		return
	}
	head := m.lanes[first].entries[0]
	for i := range m.lanes {
		if l := &m.lanes[i]; l.lacks(head.Time) && m.silent(l, head.arrived) {
			m.decide(i, l.fetched)
		}
	}
}

func (m *Merger) silent(l *lane, since time.Time) bool {
	return l.drained.Sub(since) >= m.idle && l.drained.Sub(l.arrived) >= m.idle
}

// stuck reports whether records are waiting that no further input will release.
func (m *Merger) stuck() bool {
	if _, ok := m.choose(); ok {
		return false
	}
	first, waiting := m.earliest(), false
	least := int64(Untimed)
	if first >= 0 {
		least = m.lanes[first].entries[0].Time
	}
	for i := range m.lanes {
		l := &m.lanes[i]
		if l.lacks(least) && !m.silent(l, m.arrived) {
			return false
		}
		waiting = waiting || len(l.entries) > 0
	}
	return waiting
}
