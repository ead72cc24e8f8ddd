package stage

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/message"
)

var errHeldBack = errors.New("an open transaction hides the topic's last messages")

// alertLog finds the episodes that the alerts topic shows as open. That is all
// that is left of them when a checkpoint is gone, or older than the last alerts.
// It is safe for concurrent use.
type alertLog struct {
	cluster *wire.Cluster
	topic   string
	turn    chan struct{} // held while the fields below are used

	// The last reading is kept, because tasks lose their states together.
	began time.Time
	open  openEpisodes
	err   error
}

func newAlertLog(cluster *wire.Cluster, topic string) *alertLog {
	return &alertLog{cluster: cluster, topic: topic, turn: make(chan struct{}, 1)}
}

// openOf returns the open episodes whose messages carry the headers, oldest first.
// It knows of all alerts that were published before since.
func (l *alertLog) openOf(ctx context.Context, headers []record.Header, since time.Time) ([]*openEpisode, error) {
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if l.began.Before(since) {
		began := time.Now()
		open, err := l.read(ctx)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		l.began, l.open, l.err = began, open, err
	}
	return l.open.from(headers), l.err
}

// read goes through the whole topic.
func (l *alertLog) read(ctx context.Context) (openEpisodes, error) {
	retry := func(try func() error) error {
		const waits = 12 // some ten seconds, in which a live writer ends its transaction
		return wire.Retry(ctx, func(failures int, err error) bool {
			return wire.Briefly(failures, err) || errors.Is(err, errHeldBack) && failures < waits
		}, try)
	}
	var partitions int
	err := retry(func() (err error) {
		partitions, err = l.cluster.Partitions(ctx, l.topic)
		return err
	})
	open := newOpenEpisodes()
	for id := 0; id < partitions && err == nil; id++ {
		p := wire.Partition{Topic: l.topic, ID: id}
		var bounds wire.Bounds
		err = retry(func() (err error) {
			bounds, err = l.cluster.Bounds(ctx, p)
			return err
		})
		for offset := bounds.Start; offset < bounds.End && err == nil; {
			err = retry(func() error {
				got, err := l.cluster.Fetch(ctx, p, offset)
				if err != nil || got.Next == offset {
					return cmp.Or(err, errHeldBack)
				}
				for i := range got.Records {
					open.note(&got.Records[i])
				}
				offset = got.Next
				return nil
			})
		}
	}
	if err != nil { // an episode's end may be in what was not read
		return openEpisodes{}, err
	}
	return open, nil
}

// openEpisode is an episode's firing message, with what its updates have said.
type openEpisode struct {
	key     string
	headers []record.Header
	alert   message.Alert
}

// openEpisodes follows the messages of an alerts topic, a partition at a time.
type openEpisodes struct {
	byID map[string]*openEpisode
	// endedIn has the partitions of the ends whose beginning has not been seen. It
	// may come yet, since keys move when partitions are added.
	endedIn map[string]int
}

func newOpenEpisodes() openEpisodes {
	return openEpisodes{byID: make(map[string]*openEpisode), endedIn: make(map[string]int)}
}

func (o openEpisodes) note(raw *record.Raw) {
	a, ok := parseAlert(raw.Value)
	if !ok {
		return
	}
	known := o.byID[a.Episode]
	endedIn, ended := o.endedIn[a.Episode]
	switch {
	case a.State == message.Resolved && known == nil:
		o.endedIn[a.Episode] = raw.Partition
	case a.State == message.Resolved:
		delete(o.byID, a.Episode)
	case ended && endedIn != raw.Partition:
	case known == nil:
		o.byID[a.Episode] = &openEpisode{key: string(raw.Key), headers: detach(record.Raw{Headers: raw.Headers}).Headers, alert: a}
	case a.Record > known.alert.Record:
		a.Variables, a.WholeStream = known.alert.Variables, known.alert.WholeStream
		known.alert = a
	}
}

func (o openEpisodes) from(headers []record.Header) []*openEpisode {
	same := func(a, b record.Header) bool { return a.Key == b.Key && string(a.Value) == string(b.Value) }
	found := slices.DeleteFunc(slices.Collect(maps.Values(o.byID)), func(e *openEpisode) bool { return !slices.EqualFunc(e.headers, headers, same) })
	slices.SortFunc(found, func(a, b *openEpisode) int {
		return cmp.Or(a.alert.Time.Compare(b.alert.Time), cmp.Compare(a.alert.Episode, b.alert.Episode))
	})
	return found
}

// parseAlert returns an alert without its bulky parts, or false for any other
// message, since the topic may be that of the results too.
func parseAlert(value []byte) (a message.Alert, ok bool) {
	err := json.Unmarshal(value, &a)
	a.Evidence, a.Pairs = nil, nil
	return a, err == nil && a.Episode != ""
}
