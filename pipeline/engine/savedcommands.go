package engine

import (
	"time"

	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

func saveCommands(commands []*driver.Command) (saved []*stored.Command) {
	for _, c := range commands {
		if !c.Scheduled {
			saved = append(saved, &stored.Command{
				Id: c.ID, Action: string(c.Action), Key: c.Key, Exact: c.Exact, Reason: c.Reason, Sent: saveTime(c.Sent),
				Time: saveTime(c.Time), Until: saveTime(c.Until), Duration: int64(c.For), Baseline: c.Baseline, Baselines: c.Baselines,
			})
		}
	}
	return saved
}

func loadCommands(saved []*stored.Command) (commands []*driver.Command) {
	for _, c := range saved {
		commands = append(commands, &driver.Command{
			ID: c.Id, Action: message.Action(c.Action), Key: c.Key, Exact: c.Exact, Reason: c.Reason, Sent: loadTime(c.Sent),
			Time: loadTime(c.Time), Until: loadTime(c.Until), For: time.Duration(c.Duration), Baseline: c.Baseline, Baselines: c.Baselines,
		})
	}
	return commands
}

func saveMaintenance(all []maintenance) (saved []*stored.Maintenance) {
	for _, m := range all {
		saved = append(saved, &stored.Maintenance{
			Id: m.id, Command: m.command, Reason: m.reason, Sent: saveTime(m.sent), Time: saveTime(m.from), Until: saveTime(m.until), Record: m.record, Planned: m.planned,
		})
	}
	return saved
}

func loadMaintenance(saved []*stored.Maintenance) (all []maintenance) {
	for _, m := range saved {
		all = append(all, maintenance{
			id: m.Id, command: m.Command, reason: m.Reason, sent: loadTime(m.Sent), from: loadTime(m.Time), until: loadTime(m.Until), record: m.Record, planned: m.Planned,
		})
	}
	return all
}

func saveTime(t time.Time) *stored.Time {
	if t.IsZero() {
		return nil
	}
	return &stored.Time{Seconds: t.Unix(), Nanoseconds: int32(t.Nanosecond())}
}

func loadTime(t *stored.Time) time.Time {
	if t == nil {
		return time.Time{}
	}
	return time.Unix(t.Seconds, int64(t.Nanoseconds)).UTC()
}
