package wire

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// conn is a connection to a broker. It carries one request at a time and is closed
// after any error, so every request can use the correlation id 0.
type conn struct {
	*protocol.Conn
	clientID string
	offered  []apiversions.ApiKeyResponse // the request versions that the broker supports

	// The connection takes no request after renewAt, unless that is zero, or after it has been
	// idle for maxIdle.
	renewAt, idleSince time.Time
}

// maxIdle is less than the time after which an idle connection is closed by Azure (4 minutes) or
// by a broker with default settings (10).
const maxIdle = 3 * time.Minute

// expired reports whether the broker may be about to close the idle connection. A request that
// is lost that way has an unknown outcome, which costs a transaction its epoch.
func (c *conn) expired() bool {
	return time.Since(c.idleSince) > maxIdle || !c.renewAt.IsZero() && time.Now().After(c.renewAt)
}

// kmsgRequest is a request that kafka-go lacks, has only in too old a version, or
// decodes wrongly. kmsg encodes it and decodes its response, and it travels over the
// same kafka-go connections as any other request.
type kmsgRequest struct {
	kmsg.Request
	oldest, newest int16 // the versions that may be sent
	poll           bool  // it is a Poller's fetch, which waits for records
	// frame, unless nil, is memory for the response's bytes. It is replaced if it is too small.
	frame *[]byte
}

// ApiKey implements [protocol.Message].
func (r kmsgRequest) ApiKey() protocol.ApiKey { return protocol.ApiKey(r.Key()) } //nolint:revive // the name is kafka-go's

func (c *conn) roundTrip(req protocol.Message) (any, error) {
	if req, ok := req.(kmsgRequest); ok {
		return c.roundTripKmsg(req)
	}
	api := req.ApiKey()
	newest := api.MaxVersion()
	if api == protocol.DescribeGroups {
		newest = 4 // later versions add nothing that is used here
	}
	version, err := c.version(api, api.MinVersion(), newest)
	if err != nil {
		return nil, err
	}
	return protocol.RoundTrip(c.Conn, version, 0, c.clientID, req)
}

func (c *conn) roundTripKmsg(req kmsgRequest) (kmsg.Response, error) {
	version, err := c.version(req.ApiKey(), req.oldest, req.newest)
	if err != nil {
		return nil, err
	}
	req.SetVersion(version)
	frame := kmsg.NewRequestFormatter(kmsg.FormatterClientID(c.clientID)).AppendRequest(nil, req.Request, 0)
	if frame == nil {
		return nil, fmt.Errorf("a name in the %v request is too long", req.ApiKey())
	}
	if _, err := c.Write(frame); err != nil {
		return nil, err
	}
	into := cmp.Or(req.frame, new([]byte))
	if *into, err = c.readFrame(*into); err != nil {
		return nil, err
	}
	return decodeResponse(req, *into)
}

func decodeResponse(req kmsgRequest, frame []byte) (kmsg.Response, error) {
	res, header := req.ResponseKind(), kbin.Reader{Src: frame}
	header.Int32() // the correlation id
	if res.IsFlexible() {
		kmsg.SkipTags(&header)
	}
	if !header.Ok() || res.ReadFrom(header.Src) != nil {
		return nil, fmt.Errorf("the broker's response to %v, version %d, is malformed", req.ApiKey(), req.GetVersion())
	}
	return res, nil
}

// version returns the newest version from oldest to newest that the broker supports.
func (c *conn) version(api protocol.ApiKey, oldest, newest int16) (int16, error) {
	for _, o := range c.offered {
		if v := min(newest, o.MaxVersion); o.ApiKey == int16(api) && v >= max(oldest, o.MinVersion) {
			return v, nil
		}
	}
	return 0, fmt.Errorf("%w: the broker has no %v request of version %d to %d", errors.ErrUnsupported, api, oldest, newest)
}

// readFrame reads into spare if that has room.
func (c *conn) readFrame(spare []byte) ([]byte, error) {
	var size int32
	if err := binary.Read(c.Conn, binary.BigEndian, &size); err != nil {
		return nil, err
	}
	if size < 0 || size > MaxBatchBytes {
		return nil, fmt.Errorf("the broker announces a response of %d bytes", size)
	}
	body := slices.Grow(spare[:0], int(size))[:size]
	_, err := io.ReadFull(c.Conn, body)
	return body, err
}

// throttleOf returns the pause that a response asks for. kafka-go's responses have no
// method for it, and spell the field in two ways, so theirs is found by reflection.
func throttleOf(res any) time.Duration {
	if res, ok := res.(kmsg.ThrottleResponse); ok {
		millis, _ := res.Throttle()
		return time.Duration(millis) * time.Millisecond
	}
	v := reflect.ValueOf(res).Elem()
	for i := range v.NumField() {
		if strings.EqualFold(v.Type().Field(i).Name, "ThrottleTimeMs") {
			return time.Duration(v.Field(i).Int()) * time.Millisecond
		}
	}
	return 0
}

// orEmpty returns the string that s points to, or "" for null.
func orEmpty(s *string) string { return *cmp.Or(s, new("")) }
