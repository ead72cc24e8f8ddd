package study

import "github.com/signcorr/signcorr/estimator"

// published is what the paper prints for one method.
type published struct {
	method           estimator.Method
	efficiency       []float64 // Table 1: ρ = 0, 0.5
	meanSquaredError []float64 // Table 2: ν = 1, 2, 5, 10 for ρ = 0, then for 0.5
}

// publishedResults has one correction. Table 2 prints 0.017 for the quadrant
// correlation at ρ = 0, ν = 10, but its error does not depend on ν.
func publishedResults() []published {
	return []published{
		{estimator.Pearson, []float64{1, 1}, []float64{0.356, 0.112, 0.021, 0.013, 0.283, 0.077, 0.012, 0.007}},
		{estimator.SpatialSign, []float64{0.5, 0.464}, []float64{0.020, 0.020, 0.019, 0.020, 0.012, 0.012, 0.012, 0.012}},
		{estimator.Quadrant, []float64{0.405, 0.342}, []float64{0.024, 0.024, 0.024, 0.024, 0.017, 0.016, 0.016, 0.016}},
		{estimator.Kendall, []float64{0.912, 0.892}, []float64{0.019, 0.016, 0.013, 0.012, 0.012, 0.010, 0.008, 0.007}},
		{estimator.Spearman, []float64{0.912, 0.867}, []float64{0.016, 0.014, 0.012, 0.012, 0.015, 0.011, 0.008, 0.007}},
		{estimator.GaussianRank, []float64{1, 1}, []float64{0.021, 0.017, 0.013, 0.012, 0.019, 0.013, 0.008, 0.007}},
		{estimator.GKQn, []float64{0.823, 0.823}, []float64{0.021, 0.017, 0.015, 0.014, 0.012, 0.010, 0.009, 0.008}},
		{estimator.GKTau, []float64{0.8, 0.8}, []float64{0.024, 0.019, 0.015, 0.014, 0.014, 0.011, 0.009, 0.008}},
		{estimator.Tyler, []float64{0.5, 0.5}, []float64{0.020, 0.020, 0.020, 0.020, 0.012, 0.012, 0.012, 0.012}},
		{estimator.MCDRaw, []float64{0.033, 0.033}, []float64{0.076, 0.099, 0.132, 0.149, 0.047, 0.062, 0.085, 0.098}},
		{estimator.MCD, []float64{0.401, 0.401}, []float64{0.037, 0.035, 0.034, 0.032, 0.022, 0.021, 0.020, 0.019}},
		{estimator.SEstimator, []float64{0.377, 0.377}, []float64{0.033, 0.030, 0.029, 0.029, 0.019, 0.017, 0.017, 0.017}},
		{estimator.StahelDonoho, nil, []float64{0.031, 0.028, 0.026, 0.025, 0.018, 0.016, 0.015, 0.015}},
	}
}
