package stage_test

import (
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// stall stands for a computation that outlasts the stop, such as the first fit of
// a very wide stream's baseline.
type stall struct {
	observer.Observers
	afterRows      int64
	begun, release chan struct{}
}

func (s stall) Progress(_ observer.Stream, status driver.Status, _ []driver.Verdict) {
	if status.Rows > s.afterRows {
		close(s.begun)
		<-s.release
	}
}

func TestAStopDoesNotWaitOutALongComputation(t *testing.T) {
	t.Parallel()
	r := newRig(t, kafkatest.Brokers(t), 1)
	long := stall{afterRows: 100, begun: make(chan struct{}), release: make(chan struct{})}
	defer close(long.release)
	r.observers, r.cfg.Checkpoint.Interval, r.cfg.Checkpoint.Timeout = observer.Observers{long}, time.Hour, 12*time.Second
	r.feed(1, 0, 100)
	in := r.start()
	in.awaitMetric(100, "signcorr_records_total")
	r.feed(1, 100, 200)
	<-long.begun
	must(t, in.stop())
	in.wantLog("a computation is taking long")
	r.observers, r.cfg.Checkpoint.Timeout = nil, time.Minute
	r.runOnce()
	r.repeatsNothing()
}
