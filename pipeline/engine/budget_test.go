package engine

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/memory"
)

func TestPartitionsShareTheProcessesMemory(t *testing.T) {
	e := newEngineWith(t, driver.Options{Memory: memory.Budget(1 << 30)}, nil, "--window.size=1000000", "--alerts.enabled=false")
	first, second, f := rig{e.newPartition(driver.Source{})}, rig{e.newPartition(driver.Source{Partition: 1})}, newTopic(1)
	for key := range 100 { // of 16 MB each, once they are full
		f.fill(fmt.Sprint(key), 0, 1, 2)
	}
	if got := reasons(first.Process(f.take()))[record.Limit]; got != 69 || first.Stats().Refused != 69 {
		t.Errorf("%d streams were refused, and %d counted; want all but the 31 that fit in half", got, first.Stats().Refused)
	}
	if got := reasons(first.Process(f.fill("0", 1, 50, 2).take())); len(got) > 0 {
		t.Errorf("a stream that was admitted got %v", got)
	}
	if second.Process(f.fill("other", 0, 1, 2).take()); second.Stats().Refused != 1 {
		t.Error("another partition had memory of its own")
	}
	first.Close()
	if second.Process(f.fill("other", 1, 2, 2).take()); second.Stats().Refused != 1 {
		t.Error("a closed partition has kept its memory")
	}
	if second.Close(); e.account.streams.Load() != 0 || e.account.scratch.Load() != 0 {
		t.Errorf("%d and %d bytes are left", e.account.streams.Load(), e.account.scratch.Load())
	}
}

func TestWhatMayGrowWhileTheHeapIsNearlyFull(t *testing.T) {
	const budget = memory.Budget(256 << 20)
	e := newEngineWith(t, driver.Options{Memory: budget}, nil, "--window.size=20", "--alerts.enabled=false")
	p, f := rig{e.newPartition(driver.Source{})}, newTopic(1)
	p.Process(f.fill("full", 0, 30, 2).fill("filling", 0, 5, 2).take())
	var state bytes.Buffer
	must(t, p.Save(&state))

	ballast := make([]byte, budget) // never touched, so it takes no real memory
	runtime.GC()
	for row, c := range []struct {
		others  int64 // what other partitions' streams are charged
		refused []string
	}{
		{0, nil}, // so the heap is full of something else
		{budget.State() * 3 / 4, []string{"new"}},
		{budget.State() * 3 / 2, []string{"filling", "new"}},
	} {
		e.account.streams.Add(c.others)
		var refused []string
		for _, key := range []string{"full", "filling", "new"} {
			name := key
			if key == "new" {
				name += fmt.Sprint(row)
			}
			if reasons(p.Process(f.fill(name, 30+row, 31+row, 2).take()))[record.Limit] > 0 {
				refused = append(refused, key)
			}
		}
		if !slices.Equal(refused, c.refused) {
			t.Errorf("beside %d bytes the streams %v were refused, want %v", c.others, refused, c.refused)
		}
		e.account.streams.Add(-c.others)
	}
	if _, err := e.Restore(driver.Source{}, bytes.NewReader(state.Bytes())); !errors.Is(err, driver.ErrNoMemory) {
		t.Errorf("a restore gave %v", err)
	}
	runtime.KeepAlive(ballast)
	_, err := e.Restore(driver.Source{}, &state)
	must(t, err)
}
