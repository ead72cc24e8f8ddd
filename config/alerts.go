package config

// Alerts says what counts as abnormal.
type Alerts struct {
	Enabled  bool          `key:"enabled" default:"true" help:"look for outliers, correlation changes and faulty sensors"`
	Baseline AlertBaseline `key:"baseline"`
	Outlier  AlertOutlier  `key:"outlier"`
	Change   AlertChange   `key:"change"`
}

// AlertBaseline chooses the records that define normal.
type AlertBaseline struct {
	Size int    `key:"size" default:"1000" help:"how many records define normal"`
	Mode string `key:"mode" default:"rolling" oneof:"rolling,frozen" help:"follow the stream, or keep its first records"`
}

// AlertOutlier tunes the outlier alert.
type AlertOutlier struct {
	Rate float64 `key:"rate" default:"0.001" help:"share of normal records that may be flagged"`
}

// AlertChange tunes the correlation change alert.
type AlertChange struct {
	Rate float64 `key:"rate" default:"0.001" help:"chance of a false change alert per comparison, over all pairs together"`
}

func (Alerts) validate(*problems) {}
