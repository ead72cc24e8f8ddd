// Package risktest has tests only. They hold the published covariance, and the
// correlations of trades, to the figures in docs/risk.md, from a file to its messages.
package risktest
