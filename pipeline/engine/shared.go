package engine

import (
	"cmp"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/engine/internal/pool"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/message"
)

func init() {
	driver.New = func(options any, o driver.Options) (driver.Engine, error) { return newShared(options.(Options), o) }
}

// shared holds what all partitions share. It implements [driver.Engine], where its
// exported methods are documented.
type shared struct {
	*pool.Pool
	driver driver.Options
	limits Limits
	log    *slog.Logger
	// A stream has the first of the entries that matches its key, or else the common settings.
	entries []*settings
	common  *settings

	account    account
	workers    sync.Pool // of *worker
	results    sync.Pool // of *message.Result, from Recycle
	progresses sync.Pool // of *driver.Progress, likewise
}

func newShared(o Options, d driver.Options) (*shared, error) {
	e := &shared{
		Pool:   pool.New(cmp.Or(max(o.Workers, 0), runtime.GOMAXPROCS(0))),
		driver: d, limits: o.Limits, log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler)),
	}
	var err error
	if e.common, err = e.checkedSettings(o); err != nil {
		return nil, err
	}
	for i, entry := range o.Streams {
		own := o
		if !entry.Ignore {
			own.Window, own.Estimator, own.HalfLife = entry.Window, entry.Estimator, entry.HalfLife
			own.Alerts, own.Roles, own.Scores = entry.Alerts, entry.Roles, o.Scores && entry.Alerts.Enabled
		}
		s, err := e.checkedSettings(own)
		if err != nil {
			return nil, fmt.Errorf("streams[%d]: %w", i+1, err)
		}
		s.keys, s.ignored = slices.Clone(entry.Keys), entry.Ignore
		e.entries = append(e.entries, s)
	}
	e.account.budget, e.account.workers = d.Memory, int64(e.Workers())
	e.workers.New = func() any { return &worker{engine: e} }
	e.results.New = func() any { return new(message.Result) }
	return e, nil
}

// checkedSettings returns the settings for o, with which any stream can be made.
func (e *shared) checkedSettings(o Options) (*settings, error) {
	if o.Alerts == (Alerts{}) { // a restore needs valid options to resolve the saved episodes
		o.Alerts = DefaultOptions().Alerts
		o.Alerts.Enabled = false
	}
	if err := o.validate(); err != nil {
		return nil, err
	}
	s := newSettings(o, e.driver, e.Parallel())
	_, err := e.newStreamWith(s, driver.Source{}, "")
	return s, err
}

// settingsFor returns the settings of a stream that is being made or restored.
func (e *shared) settingsFor(key string) *settings {
	for _, s := range e.entries {
		if glob.Any(s.keys, key) {
			return s
		}
	}
	return e.common
}

func (e *shared) NewPartition(source driver.Source) driver.Partition { return e.newPartition(source) }

func (e *shared) Alerting(key string) bool { return e.settingsFor(key).alerting }

func (e *shared) Warmup(key string) int { return e.settingsFor(key).alerts.WarmupRows() }

func (e *shared) Recycle(outputs []driver.Output) {
	for i := range outputs {
		if r, ok := outputs[i].Message.(*message.Result); ok {
			outputs[i].Message = nil
			e.results.Put(r)
		} else if p := outputs[i].Progress; p != nil {
			outputs[i].Progress = nil
			e.progresses.Put(p)
		}
	}
}

// ResolveLost gives the end the time and the row of open, since nothing later is known.
func (*shared) ResolveLost(open *message.Alert) *message.Alert {
	end := alert.End(open, message.Reset)
	end.ID = idText(nil).text("lost").text(open.Episode).number(open.Record).id()
	end.Time, end.Record, end.Peak = open.Time, open.Record, open.Peak
	end.Severity = cmp.Or(end.Severity, message.Warning) // older alerts have none
	end.Summary = "the stream's state is gone, so this can no longer be followed: " + open.Summary
	if end.Peak == nil && open.Score != nil {
		end.Peak = &message.Peak{Time: open.Time, Record: open.Record, Score: *open.Score, Variables: open.Variables}
	}
	return &end
}

// now reads the driver's clock, or returns the zero time if there is none.
func (e *shared) now() (t time.Time) {
	if e.driver.Now != nil {
		t = e.driver.Now()
	}
	return t
}
