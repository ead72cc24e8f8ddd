package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// paceCollector lets garbage grow to 32 MB or an eighth of the live heap,
// whichever is more, unless GOGC is set. Go's default suits neither end: it
// collects a small heap hundreds of times a second, and lets a large one
// double, although windows hold no pointers and cost next to nothing to mark.
func paceCollector() {
	if os.Getenv("GOGC") == "" {
		repace(struct{}{})
	}
}

// repace sets the pace, and runs again after the next collection.
func repace(struct{}) {
	const (
		garbage      = 32 << 20
		smallestHeap = 4 << 20 // what the runtime assumes at least
		leastPercent = 12
	)
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(max(leastPercent, int(100*garbage/max(live[0].Value.Uint64(), smallestHeap))))
	runtime.AddCleanup(new(*int), repace, struct{}{})
}
