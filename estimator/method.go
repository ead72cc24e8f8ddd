package estimator

import "github.com/signcorr/signcorr/estimator/internal/bivariate"

// Method names an estimator of correlation.
type Method string

// The methods. The default is SpatialSign.
const (
	SpatialSign             Method = "spatial-sign"              // pair by pair
	SpatialSignRecursive    Method = "spatial-sign-recursive"    // row by row, with no window
	SpatialSignMultivariate Method = "spatial-sign-multivariate" // of all variables at once

	Pearson      Method = "pearson"       // not robust
	Spearman     Method = "spearman"      // 2·sin(πr/6) of the mid-ranks' correlation r
	Kendall      Method = "kendall"       // sin(πτ/2) of tau-b
	Quadrant     Method = "quadrant"      // from the signs about the medians
	GaussianRank Method = "gaussian-rank" // of the normal scores

	GKQn  Method = "gk-qn"  // Gnanadesikan–Kettenring with the Qn scale
	GKTau Method = "gk-tau" // Gnanadesikan–Kettenring with the τ-scale

	Tyler        Method = "tyler"         // Tyler's M-estimator about the spatial median
	MCDRaw       Method = "mcd-raw"       // minimum covariance determinant
	MCD          Method = "mcd"           // the same, reweighted
	SEstimator   Method = "s"             // biweight S-estimator
	StahelDonoho Method = "stahel-donoho" // rows weighted by their outlyingness
)

// method is a row of the method table.
type method struct {
	name Method

	// estimate sets dst.Correlation for the pairs of usable variables, and leaves NaN where it
	// finds no answer. The caller has computed the variables' statistics, and afterwards adds a
	// note for each NaN.
	estimate func(dst *Result, f *frame)

	// intervals says that estimate also sets dst.EffectiveRows, if that is not
	// nil. The caller derives the bounds from it.
	intervals bool
}

// methods is the method table, the default first.
var methods = []method{
	{name: SpatialSign, estimate: spatialSign, intervals: true},
	{name: SpatialSignRecursive, intervals: true}, // takes no window: see Recursive
	{name: SpatialSignMultivariate, estimate: multivariate},
	{name: Pearson, estimate: byPairs(bivariate.Pearson())},
	{name: Spearman, estimate: byPairs(bivariate.Spearman())},
	{name: Kendall, estimate: byPairs(bivariate.Kendall())},
	{name: Quadrant, estimate: byPairs(bivariate.Quadrant())},
	{name: GaussianRank, estimate: byPairs(bivariate.GaussianRank())},
	{name: GKQn, estimate: byPairs(bivariate.GKQn())},
	{name: GKTau, estimate: byPairs(bivariate.GKTau())},
	{name: Tyler, estimate: byPairs(bivariate.Tyler(planeMedian))},
	{name: MCDRaw, estimate: byPairs(bivariate.RawMCD())},
	{name: MCD, estimate: byPairs(bivariate.MCD())},
	{name: SEstimator, estimate: byPairs(bivariate.S())},
	{name: StahelDonoho, estimate: byPairs(bivariate.StahelDonoho())},
}

// Methods lists the methods, the default first.
func Methods() []Method {
	names := make([]Method, len(methods))
	for i, m := range methods {
		names[i] = m.name
	}
	return names
}

func (m Method) lookup() (method, bool) {
	for _, row := range methods {
		if row.name == m {
			return row, true
		}
	}
	return methods[0], m == ""
}
