package dashboard

import (
	"bytes"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	// maxStreams bounds the streams that a TopicReader knows. Each takes about 1 KB
	// beside its share of the history.
	maxStreams = 200_000
	// rememberedIDs is the least number of recent ids that are kept to detect repeats. A crash
	// repeats what one partition has published since its checkpoint.
	rememberedIDs = 100_000
	sweepEvery    = time.Minute
)

// A TopicReader feeds a Dashboard from the output topics, in place of an engine. It is the
// Visitor of a client.Follower, and is not safe for concurrent use.
type TopicReader struct {
	store  *store
	alerts string // the topic
	idle   time.Duration
	log    *slog.Logger

	decoder message.Decoder
	seen    idSet
	// startUnread holds the episodes whose resolved message has been read, but not their firing one.
	// It is nil once there is nothing older to read.
	startUnread map[string]*unread
	// ended counts the episodes that have ended, so that no more older ones are decoded than can be kept.
	ended         map[quota]int
	newest, swept time.Time // Kafka timestamps
	warned        time.Time
}

// unread is an episode that is being read from its end back.
type unread struct {
	end      head
	messages []record.Raw // those not yet taken, which depends on its class
}

// A quota is that of one class of episodes in one partition of the alerts topic.
type quota struct {
	partition int
	class     episode.Class
}

// TopicReader returns a reader for the topics that cfg names.
func (d *Dashboard) TopicReader(cfg *config.Config, log *slog.Logger) *TopicReader {
	d.readingOlder.Store(true)
	return &TopicReader{store: d.store, alerts: cfg.Output.Alerts, idle: cfg.Limits.Idle, log: log, startUnread: map[string]*unread{}, ended: map[quota]int{}}
}

// Visit takes messages in the order in which they were published.
func (t *TopicReader) Visit(records []record.Raw) {
	for i := range records {
		raw := &records[i]
		h, ok := t.readHead(raw)
		if !ok {
			continue
		}
		if t.startUnread != nil && h.State == message.Resolved {
			if e := t.store.episodes.Find(observer.StreamOf(raw).ID(), h.Episode); e != nil {
				t.ended[h.quota(raw.Partition, e.Record)]++
			} else {
				t.startUnread[h.Episode] = &unread{end: h}
			}
		}
		t.take(raw)
		t.newest = later(t.newest, raw.Time)
	}
	t.sweep()
}

// VisitOlder takes messages from before those visited so far. It keeps the episodes that are
// still open or were accepted, as many others as the store has room for, the commands,
// and the last result of each stream that has had none since.
func (t *TopicReader) VisitOlder(records []record.Raw) {
	unknown := make(map[observer.Stream][]*record.Raw)
	for i := range slices.Backward(records) {
		raw := &records[i]
		if raw.Topic == t.alerts {
			if h, err := readHead(raw.Value); err == nil && h.isAlert() {
				t.takeOlderAlert(raw, h)
				continue
			} else if err == nil && h.isCommand() {
				t.takeOlderCommand(raw, h)
				continue
			}
		}
		if name := observer.StreamOf(raw); !t.store.hasResult(name) && !t.expired(raw.Time) {
			unknown[name] = append(unknown[name], raw)
		}
	}
	for name, newestFirst := range unknown {
		if h, _ := readHead(newestFirst[0].Value); h.Type == "correlation" {
			newestFirst = newestFirst[:1] // otherwise the last result has several messages, or is not the last
		}
		for _, raw := range slices.Backward(newestFirst) {
			if h, ok := t.readHead(raw); ok && (h.Type != "score" || t.store.hasResult(name)) {
				t.take(raw)
			}
		}
	}
	t.sweep()
}

func (t *TopicReader) takeOlderAlert(raw *record.Raw, h head) {
	if !t.seen.add(h.ID) {
		return
	}
	if h.State == message.Resolved {
		t.startUnread[h.Episode] = &unread{end: h}
	}
	u := t.startUnread[h.Episode]
	open := u == nil && !t.seen.has(h.Episode)
	switch {
	case t.expired(raw.Time) && !t.store.hasResult(observer.StreamOf(raw)): // the stage has forgotten its stream
	case open || t.knows(raw, h) || h.Resolution == message.Accepted || h.Resolution == message.Expired:
		t.take(raw)
	case u != nil:
		held := *raw
		held.Value = bytes.Clone(raw.Value) // which would otherwise keep its whole batch in memory
		u.messages = append(u.messages, held)
	}
	if u == nil || h.State != message.Firing {
		return
	}
	// This may be a repeat, with the episode's updates a little further back.
	delete(t.startUnread, h.Episode)
	t.seen.add(h.Episode)
	t.takeEnded(u, h.Record)
}

// takeEnded takes the messages of an episode that opened at the record first, if its class has room.
func (t *TopicReader) takeEnded(u *unread, first int64) {
	if len(u.messages) == 0 {
		return
	}
	q := u.end.quota(u.messages[0].Partition, first)
	if t.ended[q]++; t.ended[q] <= episode.Kept {
		for i := range u.messages {
			t.take(&u.messages[i])
		}
	}
}

// takeOlderCommand also takes a command that it has seen. The newer message was then the repeat,
// and this one is where the command belongs among the others.
func (t *TopicReader) takeOlderCommand(raw *record.Raw, h head) {
	t.seen.add(h.ID)
	name := observer.StreamOf(raw)
	if t.expired(raw.Time) && !t.store.hasResult(name) {
		return
	}
	if c, ok := t.decode(raw).(*message.Command); ok {
		t.store.command(name, c, raw.Time, true)
	}
}

// NoneOlder notes that VisitOlder will not be called again.
func (t *TopicReader) NoneOlder() {
	for _, u := range t.startUnread { // their firing messages are out of reach
		t.takeEnded(u, u.end.Record)
	}
	t.startUnread, t.ended = nil, nil
	t.store.readingOlder.Store(false)
}

func (t *TopicReader) knows(raw *record.Raw, h head) bool {
	return t.store.episodes.Find(observer.StreamOf(raw).ID(), h.Episode) != nil
}

// readHead returns a message's head, or false if it is unreadable or is a repeat.
func (t *TopicReader) readHead(raw *record.Raw) (head, bool) {
	h, err := readHead(raw.Value)
	if err != nil {
		t.warn(raw, err)
	}
	return h, err == nil && t.seen.add(h.ID)
}

func (t *TopicReader) take(raw *record.Raw) {
	if m := t.decode(raw); m != nil {
		t.store.take(observer.StreamOf(raw), m, raw.Time)
	}
}

// decode returns nil for a message that is unreadable, or is a part of an incomplete result.
func (t *TopicReader) decode(raw *record.Raw) message.Message {
	m, err := t.decoder.Decode(raw.Value)
	if err != nil {
		t.warn(raw, err)
		return nil
	}
	return m
}

func (t *TopicReader) warn(raw *record.Raw, err error) {
	if time.Since(t.warned) > time.Minute {
		t.warned = time.Now()
		t.log.Warn("passing over a message that cannot be read; check output.results and output.alerts",
			"topic", raw.Topic, "partition", raw.Partition, "offset", raw.Offset, "error", err)
	}
}

// expired reports whether the stage has forgotten a stream whose last message has this time.
func (t *TopicReader) expired(heard time.Time) bool {
	return t.idle > 0 && t.newest.Sub(heard) > t.idle
}

// sweep forgets streams as the stage does, and the longest quiet ones if there are too many.
func (t *TopicReader) sweep() {
	if t.store.count() <= maxStreams && t.newest.Sub(t.swept) < sweepEvery {
		return
	}
	t.swept = t.newest
	streams := t.store.all()
	slices.SortFunc(streams, func(a, b *stream) int { return b.heard().Compare(a.heard()) })
	latest := make(map[observer.Stream]time.Time) // when each key was last heard, in any partition
	for i, s := range streams {
		key := observer.Stream{Topic: s.name.Topic, Key: s.name.Key}
		latest[key] = later(latest[key], s.heard())
		if t.expired(s.heard()) || t.moved(s, latest[key]) || len(streams) > maxStreams && i >= maxStreams/10*9 {
			t.store.Forget(s.name)
		}
	}
}

// moved reports whether s has stopped because its key has gone on in another partition, up to the
// time latest. An open episode shows that the stage still has the stream.
func (t *TopicReader) moved(s *stream, latest time.Time) bool {
	_, outages := t.store.liveness.state()
	s.mu.Lock()
	stopped := s.arrivals.overdue(latest, outages)
	s.mu.Unlock()
	open, _ := t.store.episodes.Current(s.id)
	return stopped && s.name.Key != "" && len(open) == 0
}

// idSet remembers the hashes of the last rememberedIDs ids, or up to twice as many.
type idSet struct{ recent, older map[uint64]bool }

func (s *idSet) has(id string) bool {
	hash := xxhash.Sum64String(id)
	return s.recent[hash] || s.older[hash]
}

// add reports whether id is new.
func (s *idSet) add(id string) bool {
	if s.has(id) {
		return false
	}
	if s.recent == nil || len(s.recent) == rememberedIDs {
		s.recent, s.older = make(map[uint64]bool), s.recent
	}
	s.recent[xxhash.Sum64String(id)] = true
	return true
}

// A head holds the first fields of a message, which are enough to decide whether to decode the rest.
type head struct {
	Type string `json:"type"`
	ID   string `json:"id"`
	// These are set in alerts.
	Episode    string             `json:"episode"`
	State      message.State      `json:"state"`
	Resolution message.Resolution `json:"resolution"`
	Kind       message.Kind       `json:"kind"`
	Severity   message.Severity   `json:"severity"`
	Record     int64              `json:"record"`
}

// readHead reads the head of a message, at a cost that does not grow with the message's size.
func readHead(value []byte) (h head, err error) {
	// The head's fields are written before the key, or in an alert before the summary. If another
	// program has reordered them, the whole message is parsed.
	start, _, _ := bytes.Cut(value, []byte(`,"key":`))
	if bytes.Contains(start, []byte(`"episode":`)) {
		start, _, _ = bytes.Cut(value, []byte(`,"summary":`))
	}
	if json.Unmarshal(append(slices.Clip(start), '}'), &h) != nil || !h.complete() {
		err = json.Unmarshal(value, &h)
	}
	if h.Type == "alert_update" {
		h.State = message.Updated
	}
	if err == nil && h.Type == "" {
		err = errors.New("it has no type, so it is not one of signcorr's messages")
	}
	return h, err
}

func (h head) complete() bool {
	return h.Type != "" && h.ID != "" && (!h.isAlert() || h.Episode != "") && (h.Type != "alert" || h.State != "")
}

// quota returns that of an episode that opened at the record first, and has this resolved message.
func (h head) quota(partition int, first int64) quota {
	end := &message.Alert{Kind: h.Kind, State: h.State, Severity: h.Severity, Resolution: h.Resolution, Record: h.Record}
	return quota{partition, episode.ClassOf(end, first)}
}

// isAlert reports whether the message opens, updates or closes an episode.
func (h head) isAlert() bool { return h.Type == "alert" || h.Type == "alert_update" }

func (h head) isCommand() bool { return h.Type == "command" || h.Type == "command_refusal" }
