package episode

import "github.com/signcorr/signcorr/pipeline/message"

// A Tracker holds the open episodes of each stream, by ID, given messages in the order in
// which they were published. It drops an episode at its end, so a stage that replays its
// input after a crash opens it again. Deleting a stream's entry forgets its episodes.
type Tracker[Stream comparable] map[Stream]map[string]*Tracked

// Tracked is an episode in a Tracker.
type Tracked struct {
	*Timeline
	// Latest is the first message of its latest row, without pairs and evidence, and with the
	// variables of its first message. It shares memory with those messages.
	Latest message.Alert
}

// Add takes a message, and returns its episode and whether the message opened it. An update
// does so if the firing message is missing. For the end of an unknown episode, e is nil.
func (t Tracker[Stream]) Add(s Stream, a *message.Alert) (e *Tracked, opened bool) {
	e, latest := t[s][a.Episode], *a
	latest.Pairs, latest.Evidence = nil, nil
	switch {
	case e == nil && a.State == message.Resolved:
		return nil, false
	case e == nil:
		if t[s] == nil {
			t[s] = map[string]*Tracked{}
		}
		e, opened = &Tracked{new(Timeline), latest}, true
		t[s][a.Episode] = e
	case a.State == message.Resolved:
		if delete(t[s], a.Episode); len(t[s]) == 0 {
			delete(t, s)
		}
	case a.Record > e.Latest.Record:
		latest.Variables, latest.WholeStream = e.Latest.Variables, e.Latest.WholeStream
		e.Latest = latest
	}
	e.Add(a)
	return e, opened
}
