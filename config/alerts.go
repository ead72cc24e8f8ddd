package config

import (
	"cmp"
	"fmt"
	"math"
)

// The bounds of alerts.baseline.size. Below the minimum, each block that calibrates the
// threshold would hold a single row.
const (
	minBaseline = 20
	maxBaseline = 10_000_000
	// defaultWarmup is the default of alerts.warmup. A smaller baseline shortens it.
	defaultWarmup = 300
)

// Alerts says what counts as abnormal.
type Alerts struct {
	Enabled     bool          `key:"enabled" default:"true" help:"look for outliers, correlation changes, faulty sensors and drift"`
	Warmup      int           `key:"warmup" default:"300" help:"records after which a rolling baseline starts to judge"`
	AcceptAfter Patience      `key:"accept_after" help:"how long a lasting change fires before it is taken as normal: records, a duration or never, with which nothing that was critical is learnt; unless set, half of alerts.baseline.size or a week, whichever comes first, or never if the baseline is frozen"`
	Baseline    AlertBaseline `key:"baseline"`
	Critical    AlertCritical `key:"critical"`
	Outlier     AlertOutlier  `key:"outlier"`
	Change      AlertChange   `key:"change"`
	Sensor      AlertSensor   `key:"sensor"`
}

// AlertBaseline chooses the records that define normal.
type AlertBaseline struct {
	Size int    `key:"size" default:"1000" help:"records in a frozen baseline; a rolling one keeps this many, and remembers 50 times as far back"`
	Mode string `key:"mode" default:"rolling" oneof:"rolling,frozen" help:"follow the stream, or keep its first records"`
}

// Patience is the value of alerts.accept_after: a Span of records or time, or never.
type Patience struct {
	Span
	Never bool
}

// UnmarshalText reads "500", "2h" or "never". The empty text is the zero Patience.
func (p *Patience) UnmarshalText(text []byte) error {
	*p = Patience{Never: string(text) == "never"}
	if !p.Never && (p.Span.UnmarshalText(text) != nil || p.All) {
		return fmt.Errorf("%q is not a positive number of records, a duration such as 2h, or never", text)
	}
	return nil
}

func (p Patience) String() string {
	if p.Never {
		return "never"
	}
	return p.Span.String()
}

// AlertCritical says which episodes are critical.
type AlertCritical struct {
	Level float64 `key:"level" default:"1" help:"higher gives fewer critical episodes, and lower more; analyze shows what a few levels would give"`
	After Delay   `key:"after" default:"0" help:"how long an episode must last before it can be critical: records, or a duration"`
}

// Delay is the value of alerts.critical.after: a Span of records or time, which may be zero.
type Delay struct{ Span }

// UnmarshalText reads "0", "20" or "5m". The empty text is the zero Delay.
func (d *Delay) UnmarshalText(text []byte) error {
	if length, err := parseDuration(string(text)); err == nil && length == 0 {
		*d = Delay{}
		return nil
	}
	var s Span
	if s.UnmarshalText(text) != nil || s.All {
		return fmt.Errorf("%q is not a number of records, a duration such as 5m, or 0", text)
	}
	d.Span = s
	return nil
}

func (d Delay) String() string { return cmp.Or(d.Span.String(), "0") }

// AlertOutlier tunes the outlier alert.
type AlertOutlier struct {
	Rate  float64 `key:"rate" default:"0.001" help:"share of normal records that may be flagged"`
	Quiet int     `key:"quiet" default:"20" help:"normal records in a row that resolve an outlier episode"`
}

// AlertChange tunes the correlation change alert.
type AlertChange struct {
	Rate float64 `key:"rate" default:"0.001" help:"chance of a false change alert per comparison, over all pairs together"`
	Min  float64 `key:"min" default:"0.2" help:"least change in a correlation worth reporting; 2 reports none"`
}

// AlertSensor tunes the alert for stuck and silent variables.
type AlertSensor struct {
	After int `key:"after" default:"20" help:"fewest records for which a variable must be stuck or silent; 0 reports none"`
}

func (a Alerts) validate(p *problems) {
	if size := a.Baseline.Size; size < minBaseline || size > maxBaseline {
		p.add("alerts.baseline.size", "%d must be between %d and %d records", size, minBaseline, maxBaseline)
	}
	if most := max(a.Baseline.Size, defaultWarmup); a.Warmup < minBaseline {
		p.add("alerts.warmup", "%d must be at least %d records", a.Warmup, minBaseline)
	} else if a.Warmup > most {
		p.add("alerts.warmup", "%d is above alerts.baseline.size (%d); raise that too", a.Warmup, a.Baseline.Size)
	}
	if level := a.Critical.Level; !(level > 0 && level <= math.MaxFloat64) {
		p.add("alerts.critical.level", "%v must be a number above 0; the default is 1, and 2 gives fewer critical episodes", level)
	}
	checkRate := func(key string, rate float64) {
		if !(rate > 0 && rate < 1) {
			p.add(key, "%v must be above 0 and below 1; 0.001 means one in a thousand", rate)
		}
	}
	checkRate("alerts.outlier.rate", a.Outlier.Rate)
	checkRate("alerts.change.rate", a.Change.Rate)
	if a.Outlier.Quiet < 1 {
		p.add("alerts.outlier.quiet", "%d must be at least 1 record", a.Outlier.Quiet)
	}
	if least := a.Change.Min; !(least >= 0 && least <= 2) {
		p.add("alerts.change.min", "%v must be between 0 and 2, as a difference of correlations is", least)
	}
	if a.Sensor.After < 0 {
		p.add("alerts.sensor.after", "%d must be a number of records, or 0 for no sensor alerts", a.Sensor.After)
	}
}
