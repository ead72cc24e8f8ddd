// Package wire makes single requests to a Kafka cluster, over kafka-go's
// transport and protocol packages.
//
// It stays below kafka-go's Reader and Writer, because the stage needs what
// they hide: transaction markers, the ends of compacted batches, the offsets of
// acknowledged records, and why a connection was refused.
package wire

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/compress"
	"github.com/segmentio/kafka-go/protocol"

	"github.com/signcorr/signcorr/config"
)

// RequestTimeout bounds a request whose context has no deadline.
const RequestTimeout = 20 * time.Second

// AnyBroker routes a request to a bootstrap broker or, once those have failed,
// to another that they named.
const AnyBroker = -1

// Partition names a partition of a topic.
type Partition struct {
	Topic string
	ID    int
}

func (p Partition) String() string { return fmt.Sprintf("%s/%d", p.Topic, p.ID) }

// Cluster is a pool of connections to one cluster. It is safe for concurrent use.
type Cluster struct {
	bootstrap   net.Addr
	transport   *kafkago.Transport
	dialer      *dialer
	compression compress.Compression

	mu      sync.Mutex
	leaders map[string][]int32 // by topic and partition; dropped when a request fails
	brokers []int32            // as last listed
	contact int32              // whom AnyBroker stands for
}

// New reads the files that cfg names, and connects when first used.
func New(cfg config.Kafka) (*Cluster, error) {
	if len(cfg.Brokers) == 0 {
		return nil, errors.New("kafka.brokers is empty")
	}
	d, err := newDialer(cfg)
	if err != nil {
		return nil, err
	}
	c := &Cluster{
		bootstrap: kafkago.TCP(cfg.Brokers...),
		dialer:    d,
		contact:   AnyBroker,
		leaders:   make(map[string][]int32),
		transport: &kafkago.Transport{
			Dial:        d.dial,
			DialTimeout: dialTimeout,
			ClientID:    cfg.ClientID,
			// The transport only has to know the brokers. Leaders are looked up
			// here, so a move is noticed at once and no other topic is listed.
			MetadataTopics: []string{},
			MetadataTTL:    4 * time.Second,
		},
	}
	if cfg.Compression != "" {
		if err := c.compression.UnmarshalText([]byte(cfg.Compression)); err != nil {
			return nil, fmt.Errorf("kafka.compression: %w", err)
		}
	}
	return c, nil
}

// Close closes the connections. Those in use close when their request ends.
func (c *Cluster) Close() { c.transport.CloseIdleConnections() }

// Do sends req to one broker and returns its response, of type R. The error
// codes inside the response are the caller's to check.
func Do[R protocol.Message](ctx context.Context, c *Cluster, broker int32, req protocol.Message) (R, error) {
	return do[R](ctx, c, broker, func() protocol.Message { return req })
}

// do is Do for a request that has to be built anew each time it is sent.
func do[R protocol.Message](ctx context.Context, c *Cluster, broker int32, build func() protocol.Message) (R, error) {
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, RequestTimeout)
		defer cancel()
	}
	to := broker
	if broker == AnyBroker {
		c.mu.Lock()
		to = c.contact
		c.mu.Unlock()
	}
	dialed := new(atomic.Bool)
	ctx = context.WithValue(ctx, dialedKey{}, dialed)
	for {
		req := &routed{broker: to, req: build(), clientID: c.transport.ClientID}
		res, err := c.transport.RoundTrip(ctx, c.bootstrap, req)
		if err == nil {
			return res.(sealed).Message.(R), nil
		}
		// A restart, or the end of a login session, leaves the pool full of dead
		// connections. Only the failure of a new one says anything.
		if hungUp(err) && !dialed.Load() && ctx.Err() == nil {
			continue
		}
		if broker == AnyBroker && !errors.Is(err, context.Canceled) {
			c.replaceContact(to)
		}
		var none R
		return none, c.dialer.explain(req.ApiKey(), err)
	}
}

// replaceContact goes round the bootstrap addresses and then each known broker.
func (c *Cluster) replaceContact(failed int32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.contact == failed {
		round := append([]int32{AnyBroker}, c.brokers...)
		c.contact = round[(slices.Index(round, failed)+1)%len(round)]
	}
}

// routed makes the transport send a request as it is, to the broker given,
// rather than split it or answer it from a cache.
type routed struct {
	broker   int32
	req      protocol.Message
	clientID string
	version  int16
}

func (r *routed) ApiKey() protocol.ApiKey { return r.req.ApiKey() } //nolint:revive // the name is kafka-go's

// Broker implements [protocol.BrokerMessage].
func (r *routed) Broker(protocol.Cluster) (protocol.Broker, error) {
	return protocol.Broker{ID: r.broker}, nil
}

// Required implements [protocol.RawExchanger].
func (r *routed) Required(versions map[protocol.ApiKey]int16) bool {
	switch r.version = versions[r.ApiKey()]; r.ApiKey() {
	case protocol.Heartbeat:
		// From version 1 on, kafka-go swaps the response's two fields, so that
		// every heartbeat seems to succeed.
		r.version = 0
	case protocol.DescribeGroups:
		r.version = min(r.version, 4) // later versions add nothing that is used here
	}
	return true
}

// RawExchange implements [protocol.RawExchanger]. A connection carries one
// request at a time and is closed after any error, so one correlation id serves.
func (r *routed) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	res, err := r.exchange(conn)
	return sealed{res}, err
}

func (r *routed) exchange(conn io.ReadWriter) (protocol.Message, error) {
	if r.ApiKey() != protocol.Fetch {
		return protocol.RoundTrip(conn, r.version, 0, r.clientID, r.req)
	}
	if err := protocol.WriteRequest(conn, r.version, 0, r.clientID, r.req); err != nil {
		return nil, err
	}
	return readFetchResponse(conn, r.version)
}

// sealed keeps the transport from acting on a response.
type sealed struct{ protocol.Message }
