package stage

import (
	"log/slog"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/health"
)

// telemetry is where the parts of the stage say how they are doing. It is the
// one thing that all goroutines share, and is safe for that.
type telemetry struct {
	log     *slog.Logger
	metrics *metrics
	health  *health.Status
	task    string // empty for the stage as a whole
}

// forTask returns the telemetry of one task.
func (t telemetry) forTask(name string) telemetry {
	t.log, t.task = t.log.With("partition", name), name
	return t
}

// part names one of the task's activities for the stage's health.
func (t telemetry) part(activity string) string { return activity + " " + t.task }
