// Package risktest has tests only. They run analyze on prices and trades, and check the published
// covariances and correlations against the figures in docs/risk.md.
package risktest
