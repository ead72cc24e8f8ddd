package pool

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestNestedWorkUsesEveryWorkerAndNoMore(t *testing.T) {
	for _, workers := range []int{1, 2, 5} {
		synctest.Test(t, func(t *testing.T) {
			var (
				p             = New(workers)
				mu            sync.Mutex
				running, most int
				done          [3][4][7]atomic.Int32
				callers       sync.WaitGroup
			)
			count := func(change int) {
				mu.Lock()
				defer mu.Unlock()
				running += change
				most = max(most, running)
			}
			share := p.Parallel()
			if (share == nil) != (workers == 1) {
				t.Fatalf("with %d workers, Parallel is nil: %v", workers, share == nil)
			} else if share == nil {
				share = func(n int, task func(int)) {
					for i := range n {
						task(i)
					}
				}
			}
			for c := range done {
				callers.Go(func() {
					p.Run(4, func(i int) {
						share(7, func(j int) {
							count(1)
							time.Sleep(time.Second)
							count(-1)
							done[c][i][j].Add(1)
						})
					})
				})
			}
			callers.Wait()
			if most != workers {
				t.Errorf("%d tasks ran at once on %d workers", most, workers)
			}
			for n := range 3 * 4 * 7 {
				if got := done[n/28][n/7%4][n%7].Load(); got != 1 {
					t.Errorf("task %d ran %d times", n, got)
				}
			}
		})
	}
}
