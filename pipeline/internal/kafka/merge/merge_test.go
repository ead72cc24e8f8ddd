package merge

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const idle = 5 * time.Second

// simulation is a merger with the logs that it reads, on a simulated clock.
type simulation struct {
	*Merger
	logs    [][]int64 // times by lane and offset
	written []int     // how much of each log exists yet
	pushed  []int64
	taken   []int64
	order   []Decision // Limit is the record's offset
	now     time.Time
}

func newSimulation(logs ...[]int64) *simulation {
	sim := &simulation{logs: logs, written: make([]int, len(logs)), taken: make([]int64, len(logs)), now: time.Unix(1e9, 0)}
	sim.resume(State{Limits: slices.Repeat([]int64{Open}, len(logs))}, Journal{}, sim.taken)
	return sim
}

func (sim *simulation) resume(s State, j Journal, offsets []int64) {
	sim.Merger, sim.pushed, sim.taken = New(offsets, s, j, idle), slices.Clone(offsets), slices.Clone(offsets)
	sim.order = sim.order[:s.Step]
}

func (sim *simulation) fetch(lane, most int) {
	if !sim.NeedsRecords(lane) {
		return
	}
	var entries []Entry
	for ; len(entries) < most && int(sim.pushed[lane]) < sim.written[lane]; sim.pushed[lane]++ {
		entries = append(entries, Entry{sim.pushed[lane], sim.logs[lane][sim.pushed[lane]]})
	}
	sim.Push(lane, entries, sim.pushed[lane], sim.now)
	if int(sim.pushed[lane]) == sim.written[lane] {
		sim.Drained(lane, sim.now)
	}
}

func (sim *simulation) merge(most int) (abandoned bool) {
	_, abandoned = sim.Decide()
	for range most {
		lane, ok := sim.Next()
		if !ok {
			break
		}
		sim.order = append(sim.order, Decision{Lane: lane, Limit: sim.taken[lane]})
		sim.taken[lane]++
	}
	return abandoned
}

// advance moves the clock forward by d, fetching and merging without delay.
func (sim *simulation) advance(d time.Duration) (abandoned bool) {
	for end := sim.now.Add(d); sim.now.Before(end); sim.now = sim.now.Add(idle / 5) {
		for range 50 {
			for lane := range sim.logs {
				sim.fetch(lane, 100)
			}
			abandoned = sim.merge(100) || abandoned
		}
	}
	return abandoned
}

func (sim *simulation) write(lanes ...int) {
	for _, lane := range lanes {
		sim.written[lane] = len(sim.logs[lane])
	}
}

func (sim *simulation) times() []int64 {
	var times []int64
	for _, d := range sim.order {
		times = append(times, sim.logs[d.Lane][d.Limit])
	}
	return times
}

func seconds(from, to, step int64) (times []int64) {
	for s := from; s < to; s += step {
		times = append(times, s*1e9)
	}
	return times
}

func (sim *simulation) wantSorted(t *testing.T, n int) {
	t.Helper()
	if times := sim.times(); len(times) != n || !slices.IsSorted(times) {
		t.Errorf("want %d records in order, got %d: %v", n, len(times), times)
	}
}

func TestALaneThatRacesAheadWaits(t *testing.T) {
	sim := newSimulation(seconds(0, 40, 2), seconds(1, 40, 2))
	sim.advance(time.Minute) // no lane is closed while all are empty
	sim.write(0)
	for range sim.logs[1] {
		sim.advance(idle * 3 / 5)
		sim.written[1]++
	}
	sim.advance(2 * idle)
	sim.wantSorted(t, 40)
}

func TestAnIdleLaneDelaysTheOthersOnce(t *testing.T) {
	sim := newSimulation(seconds(0, 20, 1), nil)
	sim.written[0] = 1
	if sim.advance(idle); len(sim.order) != 0 {
		t.Fatal("the merge did not wait")
	}
	for sim.written[0] < 20 {
		sim.written[0]++
		sim.advance(time.Second)
		sim.wantSorted(t, sim.written[0])
	}
}

func TestAllLanesAreAwaitedAgainAfterAPause(t *testing.T) {
	sim := newSimulation(seconds(0, 40, 2), seconds(1, 40, 2))
	sim.written = []int{10, 10}
	sim.advance(time.Minute)
	sim.write(1)
	sim.advance(time.Second)
	sim.write(0)
	sim.advance(2 * idle)
	sim.wantSorted(t, 40)
}

func TestAnUnreachableLaneIsNotIdle(t *testing.T) {
	sim := newSimulation(seconds(0, 10, 1), seconds(0, 10, 1))
	sim.write(0, 1)
	for range 100 {
		sim.now = sim.now.Add(time.Second)
		sim.fetch(0, 100)
		sim.merge(100)
	}
	if len(sim.order) != 0 {
		t.Errorf("merged %d records without lane 1", len(sim.order))
	}
}

func TestAbsurdTimesHoldNoLaneBack(t *testing.T) {
	for _, absurd := range []int64{4e18, -4e18, Untimed} {
		sim := newSimulation(seconds(0, 200, 2), seconds(1, 200, 2))
		sim.logs[0][10], sim.logs[0][11], sim.logs[1][50] = absurd, absurd, absurd
		sim.write(0, 1)
		sim.advance(3 * idle)
		if sane := slices.DeleteFunc(sim.times(), func(t int64) bool { return t == absurd }); len(sane) != 197 || !slices.IsSorted(sane) {
			t.Errorf("time %d: got %v", absurd, sane)
		}
	}
}

func TestAJournalWhoseRecordsAreGoneIsAbandoned(t *testing.T) {
	sim := newSimulation(seconds(0, 10, 1), nil)
	sim.resume(State{Limits: []int64{Open, Open}}, Journal{Reached: 15}, []int64{0, 0})
	sim.write(0)
	if !sim.advance(3 * idle) {
		t.Error("the journal was not abandoned")
	}
	sim.wantSorted(t, 10)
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
		sim := newSimulation(logs...)
		for lane := range logs {
			sim.write(lane)
		}
		for range 50 {
			sim.now = sim.now.Add(time.Duration(rapid.IntRange(0, 8).Draw(t, "seconds")) * time.Second)
			sim.fetch(rapid.IntRange(0, len(logs)-1).Draw(t, "lane"), rapid.IntRange(1, 12).Draw(t, "most"))
			sim.merge(20)
		}
		sim.advance(10 * idle)
		for i := range want {
			want[i].Step = 0
		}
		if !slices.Equal(sim.order, want) {
			t.Fatalf("got %v, want %v", sim.order, want)
		}
	})
}

// This is the guarantee for merged input. Whatever the timing, and whenever the merger is
// replaced by one restored from the durable state, the order that was published is never
// contradicted, and every record is merged.
func TestARestoredMergerNeverContradictsThePublishedOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		times := rapid.OneOf(rapid.Int64Range(0, 300e9), rapid.Int64Range(0, 300e9), rapid.SampledFrom([]int64{Untimed, 9e18}))
		sim := newSimulation(rapid.SliceOfN(rapid.SliceOfN(times, 0, 40), 2, 4).Draw(t, "logs")...)
		lanes := rapid.IntRange(0, len(sim.logs)-1)
		state, journal, offsets := sim.Cut(), sim.Journal(), slices.Clone(sim.taken)
		var published []Decision
		check := func() {
			if n := min(len(published), len(sim.order)); !slices.Equal(published[:n], sim.order[:n]) {
				t.Fatalf("published %v, then merged %v", published, sim.order)
			}
		}
		publish := func() {
			if journal = sim.Journal(); len(sim.order) > len(published) {
				published = slices.Clone(sim.order)
			}
		}
		for range 300 {
			switch lane, n := lanes.Draw(t, "lane"), rapid.IntRange(1, 6).Draw(t, "n"); rapid.IntRange(0, 15).Draw(t, "event") {
			case 0:
				sim.resume(state, journal, offsets)
			case 1:
				state, offsets = sim.Cut(), slices.Clone(sim.taken)
				publish()
			case 2, 3:
				publish()
			case 4, 5:
				sim.written[lane] = min(sim.written[lane]+n, len(sim.logs[lane]))
			case 6, 7:
				sim.now = sim.now.Add(time.Duration(n) * time.Second)
			case 8, 9, 10, 11, 12:
				sim.fetch(lane, n)
			default:
				if sim.merge(n) {
					t.Fatal("abandoned a journal whose records all exist")
				}
			}
			check()
		}
		total := 0
		for lane, log := range sim.logs {
			sim.write(lane)
			total += len(log)
		}
		sim.advance(20 * idle)
		if check(); len(sim.order) != total {
			t.Fatalf("merged %d of %d records", len(sim.order), total)
		}
	})
}
