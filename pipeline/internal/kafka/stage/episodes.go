package stage

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

// alertLog finds the episodes that the alerts topic shows as open. That is all
// that is left of them when a checkpoint is gone, or older than the last alerts.
// It is safe for concurrent use.
type alertLog struct {
	cluster *wire.Cluster
	topic   string
	lock    *semaphore.Weighted // held while the fields below are used

	// The result of the last read is kept, because tasks tend to lose their states together.
	began time.Time
	open  openEpisodes
	err   error
}

// openOf returns the open episodes whose messages carry the headers, oldest first.
// It knows of all alerts that were published before since.
func (l *alertLog) openOf(ctx context.Context, headers []record.Header, since time.Time) ([]openEpisode, error) {
	if err := l.lock.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer l.lock.Release(1)
	if l.began.Before(since) {
		began := time.Now()
		open, err := l.read(ctx)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		l.began, l.open, l.err = began, open, err
	}
	return l.open.withHeaders(headers), l.err
}

// read reads the whole topic.
func (l *alertLog) read(ctx context.Context) (openEpisodes, error) {
	policy := func(failures int, err error) bool {
		const waits = 12 // some ten seconds, in which a live writer ends its transaction
		return wire.Briefly(failures, err) || errors.Is(err, wire.ErrOpenTransaction) && failures < waits
	}
	bounds, err := l.cluster.AllBounds(ctx, l.topic, policy)
	open := newOpenEpisodes()
	for id := 0; id < len(bounds) && err == nil; id++ {
		err = l.cluster.Scan(ctx, wire.Partition{Topic: l.topic, ID: id}, bounds[id].Start, bounds[id].End, policy, open.add)
	}
	if err != nil { // an episode's end may be in what was not read
		return openEpisodes{}, err
	}
	return open, nil
}

// openEpisodes follows the messages of an alerts topic, a partition at a time.
type openEpisodes struct {
	tracker episode.Tracker[string] // by key
	headers map[string]string       // of each open episode's first message
	// endedIn has, by episode, the partition of each end whose beginning has not been seen.
	// That may follow in another partition, since keys move when partitions are added.
	endedIn map[string]int
}

func headersText(headers []record.Header) string { return fmt.Sprintf("%q", headers) }

type openEpisode struct {
	key string
	*episode.Tracked
}

func newOpenEpisodes() openEpisodes {
	return openEpisodes{episode.Tracker[string]{}, map[string]string{}, map[string]int{}}
}

// add takes the topic's next record, and ignores it unless it is an alert.
func (o openEpisodes) add(raw *record.Raw) {
	if !bytes.Contains(raw.Value, []byte(`"episode"`)) { // results may share the topic, and are slow to decode
		return
	}
	m, _ := new(message.Decoder).Decode(raw.Value)
	a, ok := m.(*message.Alert)
	if !ok {
		return
	}
	if p, ended := o.endedIn[a.Episode]; ended && p != raw.Partition && a.State != message.Resolved {
		return
	}
	switch e, opened := o.tracker.Add(string(raw.Key), a); {
	case e == nil:
		o.endedIn[a.Episode] = raw.Partition
	case opened:
		o.headers[a.Episode] = headersText(raw.Headers)
	case a.State == message.Resolved:
		delete(o.headers, a.Episode)
	}
}

func (o openEpisodes) withHeaders(headers []record.Header) (found []openEpisode) {
	text := headersText(headers)
	for key, episodes := range o.tracker {
		for _, e := range episodes {
			if o.headers[e.ID] == text {
				found = append(found, openEpisode{key, e})
			}
		}
	}
	slices.SortFunc(found, func(a, b openEpisode) int {
		return cmp.Or(a.Latest.Time.Compare(b.Latest.Time), cmp.Compare(a.ID, b.ID))
	})
	return found
}
