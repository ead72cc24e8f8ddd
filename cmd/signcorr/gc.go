package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// tuneGC lets garbage grow to 16 MB or an eighth of the live heap,
// whichever is more, unless GOGC is set. Go's default suits neither end: it
// collects a small heap hundreds of times a second, and lets a large one
// double, although windows hold no pointers and cost next to nothing to mark.
func tuneGC() {
	if os.Getenv("GOGC") == "" {
		setGCPercent(struct{}{})
	}
}

// setGCPercent sets the percentage from the live heap, and runs again after the next GC.
func setGCPercent(struct{}) {
	const (
		garbage      = 16 << 20
		smallestHeap = 4 << 20 // the runtime's minimum heap target
		minPercent   = 12
	)
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(max(minPercent, int(100*garbage/max(live[0].Value.Uint64(), smallestHeap))))
	runtime.AddCleanup(new(*int), setGCPercent, struct{}{})
}
