package stage_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// withOpenEpisode returns a rig whose group has stopped with an episode open,
// and the check that it has been resolved since.
func withOpenEpisode(t *testing.T, partitions int, merge bool) (r *rig, wantResolved func()) {
	r = parallelRig(t, partitions)
	r.cfg.Input.Merge, r.cfg.Kafka.MergeIdle = merge, 100*time.Millisecond
	r.runOn(1, 0, 300)
	return r, r.expectResets()
}

// expectResets returns the check that the episodes which are open now have been
// resolved as reset, that no other has, and that none was resolved twice.
func (r *rig) expectResets() (check func()) {
	open := episodes(r.outputs()["pump-0"], "firing")
	if len(open) == 0 {
		r.Fatal("no episode is open")
	}
	return func() {
		r.Helper()
		r.awaitMarkers()
		var reset []string
		ended := make(map[string]bool)
		for _, raw := range r.all(r.cfg.Output.Alerts) {
			o := parseOutput(r, raw.Value)
			if o.State != "resolved" {
				continue
			}
			if ended[o.Episode] {
				r.Errorf("this is the episode's second end: %s", o.text)
			}
			ended[o.Episode] = true
			if o.Resolution == "reset" && string(raw.Key) == "pump-0" {
				reset = append(reset, o.Episode)
			}
		}
		if slices.Sort(reset); !slices.Equal(reset, open) {
			r.Errorf("the episodes %v were reset, want %v", reset, open)
		}
	}
}

func TestADroppedStateResolvesItsEpisodes(t *testing.T) {
	t.Run("offset reset", func(t *testing.T) {
		r, wantResolved := withOpenEpisode(t, 1, false)
		r.commit(0, 300, "")
		r.runOnce().wantReset("offset_reset")
		wantResolved()
	})
	for _, merge := range []bool{false, true} {
		t.Run(fmt.Sprint("input.merge was ", merge), func(t *testing.T) {
			r, wantResolved := withOpenEpisode(t, 3, merge)
			r.cfg.Input.Merge = !merge
			in := r.startReady()
			must(t, in.stop())
			in.wantLog("cause=settings_changed")
			wantResolved()
		})
	}
	// The new topic soon has more records than the old one had.
	for _, running := range []bool{false, true} {
		t.Run(fmt.Sprint("recreated topic, running ", running), func(t *testing.T) {
			r, wantResolved := withOpenEpisode(t, 1, false)
			if !r.bounds(r.input)[wire.Partition{Topic: r.input}].TopicID.Known() {
				t.Skip("the cluster has no topic ids")
			}
			var in *instance
			if running {
				in = r.startReady()
			}
			r.deleteTopics(r.input)
			r.create(r.input)
			r.feed(1, 1000, 1400)
			if !running {
				in = r.start()
			}
			in.awaitMetric(400, "signcorr_records_total")
			must(t, in.stop())
			in.wantReset("input_replaced")
			wantResolved()
			r.wantResults(27 + 37)
		})
	}
}

// Another input's episodes are open in the same alerts topic, and have to stay so.
func TestTheAlertsTopicTellsWhatALostCheckpointHadOpen(t *testing.T) {
	for _, merge := range []bool{false, true} {
		t.Run(fmt.Sprint("input.merge ", merge), func(t *testing.T) {
			r, wantResolved := withOpenEpisode(t, 1, merge)
			neighbour := newRig(t, r.cfg.Kafka.Brokers, 1)
			neighbour.cfg.Input.Merge, neighbour.cfg.Output.Alerts = merge, r.cfg.Output.Alerts
			neighbour.runOn(1, 150, 450)
			if open := episodes(r.outputs()["pump-0"], "firing"); len(open) < 2 {
				t.Fatalf("only the episodes %v are open", open)
			}
			for row := 300; row < 302; row++ { // the second time, nothing is open
				r.commit(0, int64(row), r.lostPointer())
				r.runOn(1, row, row+1).wantReset("checkpoint_lost")
				wantResolved()
			}
		})
	}
}

// lostPointer retires the group's checkpoint, and returns a commit that points
// at one which was never written.
func (r *rig) lostPointer() string {
	p := r.pointer()
	must(r, r.store().Retire(r.Context(), p))
	p.ID = "compacted"
	return p.Encode()
}

func TestAResetAfterACrashResolvesWhatNoCheckpointHas(t *testing.T) {
	r, broker := deliveryRig(t, "exactly-once")
	r.runOnce()
	r.feed(1, 0, 300)
	r.crashAfter(broker, 27)
	wantResolved := r.expectResets()
	r.commit(0, 300, "")
	r.runOnce().wantReset("offset_reset")
	wantResolved()
}

func TestAResetNeedsNoPermissionToReadAlerts(t *testing.T) {
	r, broker := deliveryRig(t, "at-least-once")
	r.runOn(1, 0, 300)
	wantResolved := r.expectResets()
	r.commit(0, 300, "")
	denied := broker.Fault(failAll(kmsg.Fetch, r.cfg.Output.Alerts, kerr.TopicAuthorizationFailed))
	r.runOnce().wantLog("cannot read the alerts topic")
	denied.Remove()
	wantResolved()
}
