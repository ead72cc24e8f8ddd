//go:build race

package estimator

import "testing"

func skipUnderRace(t *testing.T) {
	t.Helper()
	t.Skip("the race detector makes sync.Pool drop items")
}
