package outlier

// Tuning holds the constants that were chosen by experiment on data. TestAblation varies them,
// docs/detector.md has the equations that they are in, and docs/backtests.md says what they are worth.
type Tuning struct {
	// The shares of the rate that the four statistics get. They sum to more than 1, because the
	// statistics often flag the same rows.
	ResidualShare, ShiftShare, NoiseShare, JumpShare float64
	// LevelClip bounds the distance with which a row counts in the moving average, so that one spike
	// does not look like a shift.
	LevelClip float64
	// ShockAllowance raises the limit of a series that is both heavy-tailed and serially dependent.
	ShockAllowance float64
	// LimitGain, times the rate, is the rise in the logarithm of the limits for each flag.
	LimitGain float64

	// SingleDiscount is the power with which a surprise is cut for the share of one variable.
	// ScaleDiscount is the highest power with which it is cut for the variables' common scale, and
	// FrozenDiscount is that power with a frozen baseline.
	SingleDiscount, ScaleDiscount, FrozenDiscount float64
	// The surprise of a row's step counts StepWeight times, up to StepLead more than that of its level.
	StepWeight, StepLead float64
	// SurpriseWeight is the weight of the newest row in the moving average of surprises.
	SurpriseWeight float64
	// The powers with which that average and a statistic's excess enter the score.
	SurprisePower, ExcessPower float64
	// ExtremeResidual is the least residual, in standard deviations, at which a variable's new extreme counts.
	ExtremeResidual float64
	// For each unit of the level, a critical row's score must pass the threshold by CriticalScore, or
	// the sum of the logarithms of score over threshold must reach CriticalSum.
	CriticalScore, CriticalSum float64

	// MemorySizes is over how many times Options.Size rows the model forgets.
	MemorySizes float64
	// DelayShare is the share of Options.Size by which learning lags.
	DelayShare float64
	// MaxInfluence bounds the squared standard deviations with which a row is learnt.
	MaxInfluence float64
	// HeldLength is the length from which a severe run is not learnt. A briefer one is a burst, and
	// machines have so many that never learning any doubles the false critical episodes.
	HeldLength float64
	// A run is severe at any score once it has SustainedLength, with a peak of SustainedDistance times
	// the usual distance. The discounts must not get such a fault learnt.
	SustainedLength, SustainedDistance float64
	// RoutineLength is the length from which a run in several variables can be a routine.
	RoutineLength float64
	// SameFault is the least cosine between the directions of two runs of one fault.
	SameFault float64
	// Ridge is the least share of a variable's variance that the others leave unexplained. It makes
	// duplicated variables harmless.
	Ridge float64
	// Shrinkage is the power of variables over rows that is added to the ridge, since the covariance
	// is nearly singular as they near each other.
	Shrinkage float64

	// A variable has a trend if TrendShare of its variance lies between the blocks of a fit. It may
	// then go on for TrendReach standard deviations of the block means.
	TrendShare, TrendReach float64
	// TrendCaution is the rise in the first limits if all the variables have a trend.
	TrendCaution float64
}

// DefaultTuning returns the product's constants.
func DefaultTuning() *Tuning {
	return &Tuning{
		ResidualShare: 0.4, ShiftShare: 0.5, NoiseShare: 0.2, JumpShare: 0.1, LevelClip: 3, ShockAllowance: 3, LimitGain: 8,

		SingleDiscount: 0.7, ScaleDiscount: 1.2, FrozenDiscount: 1.5, StepWeight: 1.5, StepLead: 2, SurpriseWeight: 0.25,
		SurprisePower: 1.1, ExcessPower: 0.035, ExtremeResidual: 20, CriticalScore: 2.5, CriticalSum: 1,

		MemorySizes: 50, DelayShare: 0.5, MaxInfluence: 30 * 30, Ridge: 0.003, Shrinkage: 2.5,
		HeldLength: 4, SustainedLength: 10, SustainedDistance: 5, RoutineLength: 2.5, SameFault: 0.8,
		TrendShare: 0.55, TrendReach: 7, TrendCaution: 1.5,
	}
}
