package wire

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	kafkago "github.com/segmentio/kafka-go"
)

// Error is an error code in a broker's response. It wraps a [kafkago.Error].
type Error struct {
	Code    kafkago.Error
	Message string // the broker's message, if any
}

// Code returns the error for a response's error code, or nil for none.
func Code(code int16, message string) error {
	if code == 0 {
		return nil
	}
	return &Error{Code: kafkago.Error(code), Message: message}
}

func brokerError(code kafkago.Error) error { return &Error{Code: code} }

var (
	errPartitionMissing = errors.New("the broker's response leaves the partition out")
	errNoBroker         = brokerError(kafkago.BrokerNotAvailable)
)

func (e *Error) Unwrap() error { return e.Code }

func (e *Error) Error() string {
	text := advice(e.Code)
	if text == "" {
		text = e.Code.Error()
	}
	if e.Message != "" {
		text += " (the broker says: " + e.Message + ")"
	}
	return text
}

// advice returns a text that says what to do, for the codes that an operator has to act
// on.
func advice(code kafkago.Error) string {
	switch code {
	case kafkago.UnknownTopicOrPartition:
		return "the topic does not exist"
	case kafkago.TopicAuthorizationFailed:
		return "permission denied on the topic; check its ACLs"
	case kafkago.GroupAuthorizationFailed:
		return "permission denied on the group; grant Read on it, or change kafka.group"
	case kafkago.TransactionalIDAuthorizationFailed:
		return "permission denied on the transactional id; grant Write on the ids that start with kafka.group and a slash"
	case kafkago.InvalidTransactionTimeout:
		return "the broker refuses this kafka.transaction_timeout; by default it allows 15m"
	case kafkago.InvalidSessionTimeout:
		return "the broker refuses this kafka.session_timeout; by default it allows 6s to 30m"
	case kafkago.InconsistentGroupProtocol:
		return "the group's other members are another program or differ in input.merge; stop them, or change kafka.group"
	case kafkago.MessageSizeTooLarge, kafkago.RecordListTooLarge:
		return "the message is too large for the topic; raise its max.message.bytes, or lower output.max_bytes"
	case kafkago.OffsetMetadataTooLarge:
		return "the broker's offset.metadata.max.bytes is too low; restore its default of 4096"
	}
	return ""
}

// Is reports whether err has one of the broker's error codes.
func Is(err error, codes ...kafkago.Error) bool {
	code, ok := errors.AsType[kafkago.Error](err)
	return ok && slices.Contains(codes, code)
}

// Transient reports whether err is a broker's error that usually ends by itself within
// moments, as when a topic is new or a leader moves.
func Transient(err error) bool {
	code, ok := errors.AsType[kafkago.Error](err)
	return ok && (code.Temporary() || code == kafkago.BrokerNotAvailable || code == kafkago.ConcurrentTransactions)
}

// TimedOut reports whether err is a timeout, in the client or in the broker.
func TimedOut(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded) || Is(err, kafkago.RequestTimedOut)
}

// A Policy decides whether to retry. It is called after each attempt with the number of
// consecutive failures and the error, which is nil after a success.
type Policy func(failures int, err error) bool

// Briefly is the Policy for work that a person waits for. It retries transient errors for
// about ten seconds, and any other error once, in case the connection was stale.
func Briefly(failures int, err error) bool {
	return failures < 2 || Transient(err) && !TimedOut(err) && failures < 12
}

// Retry calls try until it succeeds, policy gives up or ctx ends, with pauses
// that grow from 25 ms to 2 s.
func Retry(ctx context.Context, policy Policy, try func() error) error {
	for failures := 1; ; failures++ {
		err := try()
		if err == nil {
			policy(0, nil)
			return nil
		}
		if ctx.Err() != nil || !policy(failures, err) {
			return err
		}
		pause := min(25*time.Millisecond<<min(failures-1, 7), 2*time.Second)
		if !Sleep(ctx, pause-rand.N(pause/4)) {
			return err
		}
	}
}

// RetryValue is like [Retry], and returns the value of the last attempt.
func RetryValue[T any](ctx context.Context, policy Policy, try func() (T, error)) (value T, err error) {
	err = Retry(ctx, policy, func() error {
		value, err = try()
		return err
	})
	return value, err
}

// Sleep waits for d, and returns false if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
