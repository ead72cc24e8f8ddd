package memory

import (
	"runtime"
	"runtime/debug"
	"testing"
)

func TestReclaimCollectsOnlyBeyondTheBudget(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a collector that is far behind
	const small, large = Budget(128 << 20), Budget(1 << 30)
	for range 100 {
		runtime.KeepAlive(make([]byte, 1<<20))
	}
	if large.Reclaim(); resident() < 100<<20 {
		t.Errorf("garbage was collected within the budget, leaving %d bytes", resident())
	}
	if small.Reclaim(); resident() > small.heap() {
		t.Errorf("%d bytes are left, of which %d are allowed", resident(), small.heap())
	}
}
