package merge

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const idle = 5 * time.Second

// world is a merger with the logs that it reads, on a simulated clock.
type world struct {
	*Merger
	logs    [][]int64 // times by lane and offset
	written []int     // how much of each log exists yet
	pushed  []int64
	taken   []int64
	order   []Decision // Limit is the record's offset
	now     time.Time
}

func newWorld(logs ...[]int64) *world {
	w := &world{logs: logs, written: make([]int, len(logs)), taken: make([]int64, len(logs)), now: time.Unix(1e9, 0)}
	w.resume(State{Limits: slices.Repeat([]int64{Open}, len(logs))}, Journal{}, w.taken)
	return w
}

func (w *world) resume(s State, j Journal, offsets []int64) {
	w.Merger, w.pushed, w.taken = New(offsets, s, j, idle), slices.Clone(offsets), slices.Clone(offsets)
	w.order = w.order[:s.Step]
}

func (w *world) fetch(lane, most int) {
	if !w.Hungry(lane) {
		return
	}
	var entries []Entry
	for ; len(entries) < most && int(w.pushed[lane]) < w.written[lane]; w.pushed[lane]++ {
		entries = append(entries, Entry{w.pushed[lane], w.logs[lane][w.pushed[lane]]})
	}
	w.Push(lane, entries, w.pushed[lane], w.now)
	if int(w.pushed[lane]) == w.written[lane] {
		w.Drained(lane, w.now)
	}
}

func (w *world) merge(most int) (abandoned bool) {
	_, abandoned = w.Decide()
	for range most {
		lane, ok := w.Next()
		if !ok {
			break
		}
		w.order = append(w.order, Decision{Lane: lane, Limit: w.taken[lane]})
		w.taken[lane]++
	}
	return abandoned
}

// pass lets d go by, with prompt fetches.
func (w *world) pass(d time.Duration) (abandoned bool) {
	for end := w.now.Add(d); w.now.Before(end); w.now = w.now.Add(idle / 5) {
		for range 50 {
			for lane := range w.logs {
				w.fetch(lane, 100)
			}
			abandoned = w.merge(100) || abandoned
		}
	}
	return abandoned
}

func (w *world) write(lanes ...int) {
	for _, lane := range lanes {
		w.written[lane] = len(w.logs[lane])
	}
}

func (w *world) times() []int64 {
	var times []int64
	for _, d := range w.order {
		times = append(times, w.logs[d.Lane][d.Limit])
	}
	return times
}

func seconds(from, to, step int64) (times []int64) {
	for s := from; s < to; s += step {
		times = append(times, s*1e9)
	}
	return times
}

func (w *world) wantSorted(t *testing.T, n int) {
	t.Helper()
	if times := w.times(); len(times) != n || !slices.IsSorted(times) {
		t.Errorf("want %d records in order, got %d: %v", n, len(times), times)
	}
}

func TestALaneThatRacesAheadWaits(t *testing.T) {
	w := newWorld(seconds(0, 40, 2), seconds(1, 40, 2))
	w.pass(time.Minute) // an empty start is no reason to give up on a lane
	w.write(0)
	for range w.logs[1] {
		w.pass(idle * 3 / 5)
		w.written[1]++
	}
	w.pass(2 * idle)
	w.wantSorted(t, 40)
}

func TestAnIdleLaneDelaysTheOthersOnce(t *testing.T) {
	w := newWorld(seconds(0, 20, 1), nil)
	w.written[0] = 1
	if w.pass(idle); len(w.order) != 0 {
		t.Fatal("the merge did not wait")
	}
	for w.written[0] < 20 {
		w.written[0]++
		w.pass(time.Second)
		w.wantSorted(t, w.written[0])
	}
}

func TestAllLanesAreAwaitedAgainAfterALull(t *testing.T) {
	w := newWorld(seconds(0, 40, 2), seconds(1, 40, 2))
	w.written = []int{10, 10}
	w.pass(time.Minute)
	w.write(1)
	w.pass(time.Second)
	w.write(0)
	w.pass(2 * idle)
	w.wantSorted(t, 40)
}

func TestAnUnreachableLaneIsNotIdle(t *testing.T) {
	w := newWorld(seconds(0, 10, 1), seconds(0, 10, 1))
	w.write(0, 1)
	for range 100 {
		w.now = w.now.Add(time.Second)
		w.fetch(0, 100)
		w.merge(100)
	}
	if len(w.order) != 0 {
		t.Errorf("merged %d records without lane 1", len(w.order))
	}
}

func TestAbsurdTimesHoldNoLaneBack(t *testing.T) {
	for _, absurd := range []int64{4e18, -4e18, Untimed} {
		w := newWorld(seconds(0, 200, 2), seconds(1, 200, 2))
		w.logs[0][10], w.logs[0][11], w.logs[1][50] = absurd, absurd, absurd
		w.write(0, 1)
		w.pass(3 * idle)
		if sane := slices.DeleteFunc(w.times(), func(t int64) bool { return t == absurd }); len(sane) != 197 || !slices.IsSorted(sane) {
			t.Errorf("time %d: got %v", absurd, sane)
		}
	}
}

func TestAJournalWhoseRecordsAreGoneIsAbandoned(t *testing.T) {
	w := newWorld(seconds(0, 10, 1), nil)
	w.resume(State{Limits: []int64{Open, Open}}, Journal{Reached: 15}, []int64{0, 0})
	w.write(0)
	if !w.pass(3 * idle) {
		t.Error("the journal was not abandoned")
	}
	w.wantSorted(t, 10)
}

func TestFetchTimingDoesNotChangeTheOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		logs := rapid.SliceOfN(rapid.SliceOfN(rapid.Int64Range(0, 500e9), 0, 30), 1, 4).Draw(t, "logs")
		var want []Decision
		for lane, log := range logs {
			slices.Sort(log)
			for offset, time := range log {
				want = append(want, Decision{time, lane, int64(offset)})
			}
		}
		slices.SortStableFunc(want, func(a, b Decision) int { return cmp.Compare(a.Step, b.Step) })
		w := newWorld(logs...)
		for lane := range logs {
			w.write(lane)
		}
		for range 50 {
			w.now = w.now.Add(time.Duration(rapid.IntRange(0, 8).Draw(t, "seconds")) * time.Second)
			w.fetch(rapid.IntRange(0, len(logs)-1).Draw(t, "lane"), rapid.IntRange(1, 12).Draw(t, "most"))
			w.merge(20)
		}
		w.pass(10 * idle)
		for i := range want {
			want[i].Step = 0
		}
		if !slices.Equal(w.order, want) {
			t.Fatalf("got %v, want %v", w.order, want)
		}
	})
}

// The promise for merged input: whatever the timing, and whenever the merger is
// replaced by one that has only what was made durable, no order that was once
// published is contradicted, and every record comes out.
func TestASuccessorNeverContradictsThePublishedOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		times := rapid.OneOf(rapid.Int64Range(0, 300e9), rapid.Int64Range(0, 300e9), rapid.SampledFrom([]int64{Untimed, 9e18}))
		w := newWorld(rapid.SliceOfN(rapid.SliceOfN(times, 0, 40), 2, 4).Draw(t, "logs")...)
		lanes := rapid.IntRange(0, len(w.logs)-1)
		state, journal, offsets := w.Cut(), w.Journal(), slices.Clone(w.taken)
		var published []Decision
		check := func() {
			if n := min(len(published), len(w.order)); !slices.Equal(published[:n], w.order[:n]) {
				t.Fatalf("published %v, then merged %v", published, w.order)
			}
		}
		publish := func() {
			if journal = w.Journal(); len(w.order) > len(published) {
				published = slices.Clone(w.order)
			}
		}
		for range 300 {
			switch lane, n := lanes.Draw(t, "lane"), rapid.IntRange(1, 6).Draw(t, "n"); rapid.IntRange(0, 15).Draw(t, "event") {
			case 0:
				w.resume(state, journal, offsets)
			case 1:
				state, offsets = w.Cut(), slices.Clone(w.taken)
				publish()
			case 2, 3:
				publish()
			case 4, 5:
				w.written[lane] = min(w.written[lane]+n, len(w.logs[lane]))
			case 6, 7:
				w.now = w.now.Add(time.Duration(n) * time.Second)
			case 8, 9, 10, 11, 12:
				w.fetch(lane, n)
			default:
				if w.merge(n) {
					t.Fatal("abandoned a journal whose records all exist")
				}
			}
			check()
		}
		total := 0
		for lane, log := range w.logs {
			w.write(lane)
			total += len(log)
		}
		w.pass(20 * idle)
		if check(); len(w.order) != total {
			t.Fatalf("merged %d of %d records", len(w.order), total)
		}
	})
}
