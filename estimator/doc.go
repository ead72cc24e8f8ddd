// Package estimator computes robust correlation matrices.
//
// Its main estimator is the spatial sign correlation of Dürre, Vogel and
// Fried. Each variable is centred on its median and divided by its scale. For
// each pair, the rows are then replaced by their directions from the pair's
// spatial median, so that no row counts for more than another however far out
// it lies. With S the sum of the directions' outer products,
//
//	ρ = s₁₂(s₁₁+s₂₂) / √((s₁₁²+s₁₂²)(s₂₂²+s₁₂²)).
//
// There are three entry points:
//
//   - [Correlate] estimates one matrix from one table.
//   - [Sliding] follows a moving window. It gives the same numbers, starting
//     each search from the last window's answer.
//   - [Recursive] takes a row at a time and keeps no window.
//
// With [Options.Covariance], each also gives a covariance matrix that is fit for
// portfolio risk: see [Result.Covariance].
//
// Rows are observations and columns are variables. NaN and ±Inf are missing
// values, which are left out pair by pair. A correlation that is undefined is
// NaN, and a [Note] says why. The package does no I/O and starts no goroutines.
package estimator
