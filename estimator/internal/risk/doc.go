// Package risk estimates a covariance matrix that is safe to give to a portfolio optimiser.
//
// [Window] and [Running] reduce rows to the same sums, from which the same steps
// make the matrix:
//
//  1. A value that is far out, when neither its row nor its neighbours in time
//     are, is taken for a bad price and left out (outlier.go).
//  2. Each standardised row is scaled down to its spatial sign, so that an extreme day
//     counts for no more than an ordinary one (sums.go).
//  3. The signs' correlations are completed where there are gaps (gaps.go,
//     twins.go), and their eigenvalues are shrunk to undo the spread that noise adds
//     (shrink.go).
//  4. Signs understate large eigenvalues and say nothing about scale, so those
//     eigenvalues and the variances come from the rows themselves (solve.go).
//  5. The variances, and the exposures to the first factor, are drawn towards their
//     means as far as their noise warrants (stein.go).
//
// Matrices are full and stored row by row. Where a comment gives a measurement,
// it is of the portfolios that docs/risk.md describes.
package risk
