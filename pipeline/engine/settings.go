package engine

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// settings are a stream's options in the forms that its parts take. They never change,
// and streams share them.
type settings struct {
	// For an entry of Options.Streams, these are its keys and whether it ignores them.
	keys    []string
	ignored bool

	transform []string // the entries of input.transform
	window    window.Options
	estimator estimator.Options
	halfLife  time.Duration
	alerts    alert.Options

	alerting, scores, scales, longForm bool

	status message.Status // the fields that all results have alike
	saved  savedSettings
}

func newSettings(o Options, d driver.Options, parallel func(int, func(int))) *settings {
	e, defaults := &o.Estimator, DefaultOptions().Estimator
	e.Method, e.Scale, e.Location = cmp.Or(e.Method, defaults.Method), cmp.Or(e.Scale, defaults.Scale), cmp.Or(e.Location, defaults.Location)
	e.MinRows, e.Overlap, e.Skip, e.Parallel = cmp.Or(e.MinRows, defaults.MinRows), 0, nil, parallel
	a, in := o.Alerts, o.Input
	s := &settings{
		transform: slices.Clone(in.Transform), estimator: *e, halfLife: o.HalfLife, alerting: a.Enabled, scores: o.Scores, scales: o.Scales, longForm: d.LongForm, saved: newSavedSettings(o, d.ReaderSettings),
		window: o.Window.apply(e.Method, window.Options{
			Align: in.Align, Fill: in.Fill, Transform: transforms(slices.Clone(in.Transform)),
			HorizonRows: in.Horizon.Records, Horizon: in.Horizon.Duration, SortNames: d.SortNames,
		}),
		alerts: alert.Options{
			Warmup: a.Warmup, BaselineSize: a.BaselineSize, Frozen: a.Frozen,
			AcceptRows: a.AcceptAfter.Records, AcceptDuration: a.AcceptAfter.Duration, NeverAccept: a.NeverAccept,
			OutlierRate: a.OutlierRate, OutlierQuiet: a.OutlierQuiet, ChangeRate: a.ChangeRate, ChangeMin: a.ChangeMin, SensorAfter: a.SensorAfter,
			CriticalLevel: a.CriticalLevel, CriticalRows: a.CriticalAfter.Records, CriticalDuration: a.CriticalAfter.Duration,
			ReportLevels: d.Levels != nil, OnlyLevels: d.Levels, Role: o.Roles.lookup(),
		},
	}
	if d.LongForm && in.Align == 0 {
		s.window.Align = time.Nanosecond // which gathers the records of one time
	}
	if transform := strings.Join(in.Transform, ","); transform != "none" {
		s.status.Transform = transform
	}
	if in.Horizon.Duration > 0 || in.Horizon.Records > 1 {
		s.status.Horizon = in.Horizon.text()
	}
	return s
}

// ordersRecords reports whether times close rows or windows, so that records may wait.
func (s *settings) ordersRecords() bool { return s.window.Duration > 0 || s.window.Align > 0 }

func (s *settings) recursive() bool { return s.estimator.Method == estimator.SpatialSignRecursive }

// apply returns o with the options that follow from w and from the method.
func (w Window) apply(method estimator.Method, o window.Options) window.Options {
	step := w.stepOrDefault()
	o.Size, o.Step, o.Duration, o.Every = w.Size.Records, step.Records, w.Size.Duration, step.Duration
	o.Lateness, o.Discard = w.Lateness, method == estimator.SpatialSignRecursive
	return o
}

func (w Window) stepOrDefault() Span {
	switch {
	case w.Step != Span{} || w.Size == Span{}:
		return w.Step
	case w.Size.Duration > 0:
		return Span{Duration: max(w.Size.Duration/10, 1)}
	}
	return Span{Records: max(w.Size.Records/10, 1)}
}

var transformsByName = map[string]window.Transform{"none": window.None, "diff": window.Diff, "log-return": window.LogReturn}

// transformOf returns the name of a variable's transform.
func (s *settings) transformOf(name string) string {
	return cmp.Or(valueFor(s.transform, name), "none")
}

// transforms interprets input.transform.
func transforms(entries []string) func(name string) window.Transform {
	return func(name string) window.Transform { return transformsByName[cmp.Or(valueFor(entries, name), "none")] }
}

// valueFor returns the value that a list of PATTERN=value gives a variable: that of the
// first entry whose pattern matches, or else of the entry without a pattern, or else "".
func valueFor(entries []string, name string) (forAll string) {
	for _, entry := range entries {
		if pattern, value := splitEntry(entry); pattern == "" {
			forAll = value
		} else if glob.Match(pattern, name) {
			return value
		}
	}
	return forAll
}

func splitEntry(entry string) (pattern, value string) {
	i := strings.LastIndexByte(entry, '=')
	return strings.TrimSpace(entry[:max(i, 0)]), strings.TrimSpace(entry[i+1:])
}
