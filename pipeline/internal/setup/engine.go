// Package setup makes the engine that the settings describe.
package setup

import (
	"log/slog"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/engine"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Engine returns the engine for valid settings. The caller may set Memory, Now,
// WantsBaseline and Levels in o. The rest follows from the settings. log may be nil.
func Engine(cfg *config.Config, o driver.Options, log *slog.Logger) (driver.Engine, error) {
	in := cfg.Input
	o.LongForm = len(in.Name) > 0
	o.SortNames = in.Merge // since it means nothing which partition has a record first
	// With one topic its name is left out, so that a copy of a topic, or the file that it
	// came from, gives the same ids.
	o.TopicInIDs = func(topic string) bool {
		return in.TopicPattern != "" && topic != "" || len(in.Topics) > 1 && slices.Contains(in.Topics, topic)
	}
	o.EntryBytes, o.ReaderSettings = entryBytes(cfg), make(map[string]string)
	for _, s := range cfg.Settings() {
		if strings.HasPrefix(s.Key, "input.") {
			o.ReaderSettings[s.Key] = s.Value
		}
	}
	options := engineOptions(cfg)
	options.Logger = log
	for _, entry := range cfg.Streams {
		own := engineOptions(cfg.ForEntry(entry))
		options.Streams = append(options.Streams, engine.StreamOptions{
			Keys: entry.Keys, Ignore: entry.Ignore, Window: own.Window, Estimator: own.Estimator, HalfLife: own.HalfLife, Alerts: own.Alerts, Roles: own.Roles,
		})
	}
	e, err := driver.New(options, o)
	if err != nil {
		return nil, &config.Error{Problems: []string{err.Error()}}
	}
	return e, nil
}

func engineOptions(cfg *config.Config) engine.Options {
	span := func(s config.Span) engine.Span { return engine.Span{Records: s.Records, Duration: s.Duration} }
	in, w, e, a, l := cfg.Input, cfg.Window, cfg.Estimator, cfg.Alerts, cfg.Limits
	return engine.Options{
		Input:  engine.Input{Align: in.Align, Fill: in.Fill, Transform: in.Transform, Horizon: span(in.Horizon)},
		Window: engine.Window{Size: span(w.Size), Step: span(w.Step), Lateness: w.Lateness},
		Estimator: estimator.Options{
			Method: estimator.Method(e.Method), Scale: estimator.Scale(e.Scale), Location: estimator.Location(e.Location),
			Kernel: estimator.Kernel(e.Kernel), PSD: e.PSD, Confidence: e.Confidence, MinRows: e.MinRows, Covariance: cfg.Output.Covariance,
			HalfLife: float64(e.HalfLife.Records),
		},
		HalfLife: e.HalfLife.Duration,
		Alerts: engine.Alerts{
			Enabled: a.Enabled, Warmup: a.Warmup, AcceptAfter: span(a.AcceptAfter.Span), NeverAccept: a.AcceptAfter.Never,
			BaselineSize: a.Baseline.Size, Frozen: a.Baseline.Mode == "frozen", OutlierRate: a.Outlier.Rate, OutlierQuiet: a.Outlier.Quiet,
			ChangeRate: a.Change.Rate, ChangeMin: a.Change.Min, SensorAfter: a.Sensor.After,
			CriticalLevel: a.Critical.Level, CriticalAfter: span(a.Critical.After.Span),
		},
		Roles:  engine.Roles(cfg.Roles),
		Scores: cfg.Output.Scores, Scales: cfg.Output.Scales,
		Limits: engine.Limits{
			KeyBytes: int64(l.KeyBytes), Variables: l.Variables, Rows: l.Rows, Streams: l.Streams, Memory: int64(l.Memory), Idle: l.Idle,
		},
		Workers: cfg.Workers,
	}
}

// entryBytes is roughly what a result's JSON takes for each entry of its correlation matrix.
func entryBytes(cfg *config.Config) int {
	bytes, layout := 10, message.Layout(cfg.Output.Layout)
	switch {
	case layout == message.LayoutPairs:
		bytes = 200
	case cfg.Estimator.Confidence > 0:
		bytes = 30
	}
	if cfg.Output.Covariance {
		bytes += 16
	}
	if layout == message.LayoutTriangle {
		bytes /= 2
	}
	return bytes
}
