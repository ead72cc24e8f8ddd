package window_test

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/window"
)

func save(t rapid.TB, s *window.Stream) []byte {
	state, err := s.MarshalBinary()
	must(t, err)
	return state
}

// reopen restores the state of s under other options.
func reopen(t rapid.TB, s *window.Stream, o window.Options) *window.Stream {
	next := newStream(t, o)
	must(t, next.UnmarshalBinary(save(t, s)))
	return next
}

// Each release saved its state after the first 100 of these records.
func TestReleasedStatesGoOn(t *testing.T) {
	o := window.Options{Duration: 40, Every: 10, Lateness: 5, Align: 2, Fill: 4, Transform: diffs}
	feed := func(s *window.Stream, from, to int) []string {
		r := new(recorder)
		for i := from; i < to; i++ {
			value := func(j int) float64 { return float64((i*i*(j+3)+7*i)%101 + i%13*5 + 1) }
			rec := window.Record{Time: int64(i), Names: []string{"x", "y"}, Values: []float64{value(0), value(1)}, Ref: int64(i)}
			if i == 98 {
				rec.Time = 1e9
			}
			s.Push(rec, r)
		}
		return r.log
	}
	for _, version := range []string{"v1", "v2"} {
		state, err := os.ReadFile("testdata/" + version + "/stream.bin")
		calm, restored := newStream(t, o), newStream(t, o)
		must(t, errors.Join(err, restored.UnmarshalBinary(state)))
		feed(calm, 0, 100)
		if got, want := restored.Stats().Watermark, calm.Stats().Watermark; got != want {
			t.Errorf("%s: the watermark is %d, want %d", version, got, want)
		}
		if got, want := feed(restored, 100, 150), feed(calm, 100, 150); !slices.Equal(got, want) || len(want) < 30 {
			t.Errorf("%s:\ngot  %q\nwant %q", version, got, want)
		}
		if err := new(window.Stream).UnmarshalBinary(state); err == nil || !strings.Contains(err.Error(), "New") {
			t.Errorf("%s: a zero Stream took a state that needs options: %v", version, err)
		}
	}
}

func TestAZeroStreamTakesTheSavedOptions(t *testing.T) {
	s, r := newStream(t, window.Options{Size: 3, Step: 2}), new(recorder)
	pushAt(s, r, 0, 1)
	var zero window.Stream
	must(t, zero.UnmarshalBinary(save(t, s)))
	if pushAt(&zero, r, 2, 3, 4); len(r.windows) != 2 || zero.Stats().Kept != 3 {
		t.Errorf("%d rows are kept after %v", zero.Stats().Kept, r.windows)
	}
	s = newStream(t, window.Options{Transform: diffs})
	if err := new(window.Stream).UnmarshalBinary(save(t, s)); err == nil {
		t.Error("a zero Stream took a state that needs a Transform")
	}
}

func TestOtherOptionsKeepTheRowsThatSuit(t *testing.T) {
	count, timed := window.Options{Size: 4, Step: 2}, window.Options{Duration: 4, Every: 2, Lateness: 2}
	for _, c := range []struct {
		name     string
		from, to window.Options
		first    string // window after the change
	}{
		{"a longer count", count, window.Options{Size: 6, Step: 2}, "[6 7 8 9 10 11]"},
		{"a shorter count", count, window.Options{Size: 2, Step: 1}, "[9 10]"},
		{"a longer duration", timed, window.Options{Duration: 9, Every: 3, Lateness: 2}, "[4 5 6 7 8]"},
		{"time to count", timed, window.Options{Size: 7, Step: 1}, "[4 5 6 7 8 9 10]"},
		{"count to time", count, window.Options{Duration: 4, Every: 2}, "[10 11]"},
		{"more lateness", timed, window.Options{Duration: 4, Every: 2, Lateness: 5}, "[4 5 6 7]"},
		{"less lateness", timed, window.Options{Duration: 4, Every: 2}, "[4 5 6 7]"},
		{"values that were discarded", window.Options{Size: 4, Step: 2, Discard: true}, count, "[10 11 12 13]"},
	} {
		s, r := newStream(t, c.from), new(recorder)
		pushAt(s, new(recorder), upTo(0, 10)...)
		pushAt(reopen(t, s, c.to), r, upTo(10, 20)...)
		if got := fmt.Sprint(r.windows[0].Values); got != c.first {
			t.Errorf("%s: the first window is %s, want %s", c.name, got, c.first)
		}
	}
}

func TestMoreLatenessReopensNoWindow(t *testing.T) {
	s, r := newStream(t, window.Options{Duration: 10, Every: 10}), new(recorder)
	pushAt(s, r, upTo(0, 25)...)
	s = reopen(t, s, window.Options{Duration: 10, Every: 10, Lateness: 20})
	pushAt(s, r, 25, 15)
	pushAt(s, r, slices.Concat(upTo(27, 45), []int64{26})...)
	if r.fates[15] != window.Late || r.fates[26] != window.Taken {
		t.Errorf("a record for a closed window is %s, and one within the new lateness is %s", outcomeName(r.fates[15]), outcomeName(r.fates[26]))
	}
}

func TestAnotherSizeOrStepReopensNoWindow(t *testing.T) {
	for _, c := range []struct {
		from, to window.Options
		end      int64 // of the first window after the change
	}{
		{window.Options{Duration: 60, Every: 5, Lateness: 10}, window.Options{Duration: 90, Every: 5, Lateness: 10}, 125},
		{window.Options{Duration: 60, Every: 5, Lateness: 10}, window.Options{Duration: 60, Every: 7, Lateness: 10}, 126},
		{window.Options{Duration: 60, Every: 5, Align: 2}, window.Options{Duration: 50, Every: 5, Align: 2}, 135},
		// The row at 120 is still open, so the window that ends at 125 is too.
		{window.Options{Duration: 60, Every: 5, Align: 20}, window.Options{Duration: 50, Every: 5, Align: 20}, 125},
	} {
		s, r := newStream(t, c.from), new(recorder)
		pushAt(s, new(recorder), append(upTo(0, 100), 129, 130)...) // the watermark passes windows with no new row
		pushAt(reopen(t, s, c.to), r, upTo(131, 160)...)
		if got := r.windows[0].End; got != c.end {
			t.Errorf("from %+v to %+v, the first window ends at %d, want %d", c.from, c.to, got, c.end)
		}
	}
}

func TestAnyChangeOfOptionsGivesSoundWindows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		o, records := drawOptions(t), drawRecords(t)
		s, r := newStream(t, o), new(recorder)
		for i, rec := range records {
			if i%40 == 20 {
				o = drawOptions(t)
				s = reopen(t, reopen(t, s, o), o)
			}
			before := len(r.windows)
			r.push(s, rec)
			for _, w := range r.windows[before:] {
				if !o.Discard && len(w.Values) != w.Rows*len(w.Names) || o.Size > 0 && w.Rows != o.Size {
					t.Fatalf("under %+v, a window is %+v", o, w)
				}
			}
		}
		if s.Flush(r); r.count(window.Held) > 0 {
			t.Fatalf("%d held records never got an outcome", r.count(window.Held))
		}
	})
}

func TestRecordsWithoutReadingsDoNotPileUp(t *testing.T) {
	s, r := newStream(t, window.Options{Duration: 10, Every: 10}), new(recorder)
	pushAt(s, r, upTo(0, 20)...)
	for i := range int64(1000) {
		s.Push(window.Record{Time: 1e9 + i}, r)
		s.Push(window.Record{Time: 1e9 + i}, r)
		s.Push(window.Record{Time: 19}, r)
	}
	if waiting := s.Stats().Waiting; waiting > 1 {
		t.Errorf("%d records wait", waiting)
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	o := window.Options{Duration: 40, Every: 10, Lateness: 5, Align: 2}
	s := newStream(f, o)
	pushAt(s, new(recorder), append(upTo(0, 50), 1e9)...)
	f.Add(save(f, s))
	f.Fuzz(func(t *testing.T, state []byte) {
		if s := newStream(t, o); s.UnmarshalBinary(state) == nil {
			reopen(t, s, o)
		}
	})
}
