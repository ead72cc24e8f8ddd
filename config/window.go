package config

import "time"

// maxSpan keeps sums of times and spans within the range of int64 nanoseconds.
const maxSpan = 36500 * day

// Window says how a stream is cut into windows.
type Window struct {
	Size     Span          `key:"size" default:"500" help:"records, or a duration such as 5m; analyze also takes all, for one window of the whole file"`
	Step     Span          `key:"step" help:"how far the window moves between results, in the size's unit; a tenth of the size unless set"`
	Lateness time.Duration `key:"lateness" default:"0s" help:"how long to wait for out-of-order records"`
}

// Stride returns Step, or its default where it is not set.
func (w Window) Stride() Span {
	switch {
	case w.Step != Span{} || w.Size.All:
		return w.Step
	case w.Size.Duration > 0:
		return Span{Duration: max(w.Size.Duration/10, 1)}
	}
	return Span{Records: max(w.Size.Records/10, 1)}
}

func (w Window) validate(p *problems, c *Config) {
	size, step := w.Size, w.Stride()
	switch {
	case size.All && step != Span{}:
		p.add("window.step", "has no meaning when window.size is all; remove it")
	case size.All:
		if c.Estimator.recursive() {
			p.add("window.size", "all gives the recursive method no memory length; give a size, or use spatial-sign")
		}
	case size.Duration <= 0 && size.Records < 2:
		p.add("window.size", "a correlation needs at least 2 records")
	case (size.Duration > 0) != (step.Duration > 0) || (size.Records > 0) != (step.Records > 0):
		p.add("window.step", "%v is not in the unit of window.size (%v); give both in records or both as durations", step, size)
	case size.Records > c.Limits.Rows && !c.Estimator.recursive():
		p.add("window.size", "%v is above limits.rows (%d); raise that limit too", size, c.Limits.Rows)
	case max(size.Duration, step.Duration) > maxSpan:
		p.add("window.size", "the size and the step must each be under 100 years")
	case size.Duration > 0 && size.Duration/step.Duration > maxOverlap:
		p.add("window.step", "%v puts each record in more than %d windows of %v; use a longer step", step, maxOverlap, size)
	}
	p.withinMaxSpan("window.lateness", w.Lateness)
}

func (p *problems) withinMaxSpan(key string, d time.Duration) {
	if d < 0 || d > maxSpan {
		p.add(key, "%v must be between 0s and 100 years", d)
	}
}

// maxOverlap bounds the results that one record can cause: after a gap, every
// time window that holds it closes at once.
const maxOverlap = 100_000
