// Package health records what keeps each part of a Kafka consumer from working. That
// decides its readiness, and is logged at intervals and not at each retry.
package health

import (
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// reminderInterval is how often a lasting problem is logged.
const reminderInterval = 30 * time.Second

// A Status holds the current problem of each named part. It is safe for concurrent use.
type Status struct {
	log *slog.Logger

	mu       sync.Mutex
	problems map[string]problem   // by part
	stopped  error                // overrides the problems
	warned   map[string]time.Time // by message
}

type problem struct {
	err    error
	logged time.Time
}

// New returns a Status with no problems.
func New(log *slog.Logger) *Status {
	return &Status{log: log, problems: make(map[string]problem), warned: make(map[string]time.Time)}
}

// Set records a part's problem, or that it has none, without logging.
func (h *Status) Set(part string, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err == nil {
		delete(h.problems, part)
	} else {
		h.problems[part] = problem{err: err}
	}
}

// End records that the consumer is stopping. From then on, Err returns why.
func (h *Status) End(why error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.stopped = why
}

// Report is like Set, but also logs the problem every reminderInterval, and logs its end.
func (h *Status) Report(part string, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	p := h.problems[part]
	if p.err = err; err == nil {
		if !p.logged.IsZero() {
			h.log.Info("working again", "part", part)
		}
		delete(h.problems, part)
		return
	}
	if time.Since(p.logged) >= reminderInterval {
		h.log.Warn("held up, and still trying", "part", part, "error", err)
		p.logged = time.Now()
	}
	h.problems[part] = p
}

// Warn logs a lasting condition that does not stop the work, at most once per
// reminderInterval.
func (h *Status) Warn(message string, args ...any) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if time.Since(h.warned[message]) >= reminderInterval {
		h.warned[message] = time.Now()
		h.log.Warn(message, args...)
	}
}

// SetAfter sets a part's problem to err after a delay. Calling done cancels or clears that.
func (h *Status) SetAfter(part string, delay time.Duration, err error) (done func()) {
	fired := make(chan struct{})
	timer := time.AfterFunc(delay, func() {
		h.Set(part, err)
		close(fired)
	})
	return func() {
		if !timer.Stop() {
			<-fired
			h.Set(part, nil)
		}
	}
}

// Policy returns a policy that retries for ever. It reports failures as the part's problem,
// except for the first few, which are normal when a connection is stale, a leader moves or a
// cluster creates its first group.
func (h *Status) Policy(part string) wire.Policy {
	return func(failures int, err error) bool {
		if err == nil || failures >= 6 || failures >= 3 && !wire.Transient(err) || wire.TimedOut(err) {
			h.Report(part, err)
		}
		return true
	}
}

// Err returns one of the problems, or nil. A broker that cannot be reached comes first, since it
// causes other problems. The part "stage" comes last, because its problem only says that the stage
// is starting, and another part will say why that is slow.
func (h *Status) Err() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.stopped != nil {
		return h.stopped
	}
	var first error
	for _, part := range slices.Sorted(maps.Keys(h.problems)) {
		if err := h.problems[part].err; wire.Unreachable(err) {
			return observer.Unreachable{Err: err}
		} else if first == nil && part != "stage" {
			first = err
		}
	}
	if first == nil {
		return h.problems["stage"].err
	}
	return first
}
