package stage

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
)

// cause is why a state starts empty although the group has had one. The values
// label a metric.
type cause string

const (
	offsetReset       cause = "offset_reset"
	checkpointLost    cause = "checkpoint_lost"
	checkpointDamaged cause = "checkpoint_damaged"
	inputReplaced     cause = "input_replaced"
	settingsChanged   cause = "settings_changed"
)

// reset is the error for a state that cannot be carried on.
type reset struct {
	cause cause
	error
}

// resolveSaved ends the episodes of the state that is dropped, and of the states that
// other tasks had of its partitions before input.merge was changed.
func (r *restorer) resolveSaved(ctx context.Context) error {
	resolve := func(st *state, source driver.Source) {
		outputs := st.streams.Reset()
		st.streams.report(outputs)
		r.owed = append(r.owed, newAddresser(r.cfg, r.engine, source, r.log).messages(outputs)...)
		st.streams.close()
	}
	if r.state != nil {
		resolve(r.state, r.source)
		r.state = nil
	}
	var ours []checkpoint.Pointer
	for _, p := range r.stale {
		if p.Task == r.task {
			ours = append(ours, p)
			continue
		}
		// Every partition's task meets the merged state. One of them ends it.
		first, err := r.firstInput(ctx, p)
		if err == nil && slices.Contains(r.partitions, first) {
			var source driver.Source
			if p.Task != client.MergedTask {
				source = driver.Source{Topic: first.Topic, Partition: first.ID}
			}
			var st *state
			if st, err = r.load(ctx, p, source); err == nil {
				resolve(st, source)
			}
			ours = append(ours, p)
		}
		if ctx.Err() != nil || errors.Is(err, driver.ErrNoMemory) {
			return cmp.Or(err, ctx.Err())
		}
	}
	r.stale = ours
	return nil
}

// resolvePublished ends the task's other episodes that the alerts topic shows as
// open. Its predecessor has published nothing since fenced. The stage needs no
// permission to read that topic, so a failure does not hold the task up.
func (r *restorer) resolvePublished(ctx context.Context, fenced time.Time) error {
	r.delayed()
	to := newAddresser(r.cfg, r.engine, r.source, r.log)
	open, err := r.alerts.openOf(ctx, to.alertHeaders, fenced)
	if ctx.Err() != nil {
		return ctx.Err()
	} else if err != nil {
		r.health.Warn("cannot read the alerts topic, so episodes that no checkpoint knows of stay open", "topic", r.cfg.Output.Alerts, "error", err)
	}
	resolved := make(map[string]bool)
	for _, m := range r.owed {
		if a, ok := parseAlert(m.Value); ok {
			resolved[a.Episode] = true
		}
	}
	var ends []driver.Output
	for _, e := range open {
		if !resolved[e.alert.Episode] { // the observer is not told, as it has never heard of the episode
			ends = append(ends, driver.Output{Key: e.key, Message: r.engine.ResolveLost(&e.alert)})
		}
	}
	r.owed = append(r.owed, to.messages(ends)...)
	return nil
}
