//go:build !race

package estimator

import "testing"

func skipUnderRace(*testing.T) {}
