package metrics

import (
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/pipeline/internal/watch/maintenance"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

var inMaintenance = newGauge("signcorr_streams_in_maintenance", "Streams that are in maintenance.")

func (o *recorder) Command(s observer.Stream, c *message.Command) {
	if c.Refused { // its stream may not exist, and would then never be forgotten
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.schedule(s).Command(c, time.Now(), false)
}

// schedule returns a stream's schedule, adding it if it is new. Every stream has one, since
// a command is judged by the event times that came before it. The caller holds mu.
func (o *recorder) schedule(s observer.Stream) *maintenance.Schedule {
	schedule := o.schedules[s]
	if schedule == nil {
		s.Key = strings.Clone(s.Key) // it may be a slice of a large input buffer
		schedule = new(maintenance.Schedule)
		o.schedules[s] = schedule
	}
	return schedule
}

func (o *recorder) collectMaintenance(ch chan<- prometheus.Metric) {
	count, now := 0, time.Now()
	o.mu.Lock()
	for _, schedule := range o.schedules {
		if schedule.Current(now) != nil {
			count++
		}
	}
	o.mu.Unlock()
	inMaintenance.send(ch, float64(count))
}
