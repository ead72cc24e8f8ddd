package engine

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

func TestAStuckClockGetsAResultAndAReason(t *testing.T) {
	for name, c := range map[string]struct {
		before, stuckAt int
		setting         string
	}{
		"from the start":    {0, 0, "--workers=1"},
		"where it was":      {30, 29, "--workers=1"},
		"far ahead":         {30, 1e7, "--workers=1"},
		"waiting for order": {30, 29, "--window.lateness=5s"},
		"on a grid":         {30, 29, "--input.align=1s"},
	} {
		var log bytes.Buffer
		p := rig{newLoggingEngine(t, &log, "--window.size=10s", c.setting).newPartition(driver.Source{})}
		f := newTopic(1).fill("pump", 0, c.before, 2)
		for range 1500 {
			f.add("pump", c.stuckAt, f.draw(2)...)
		}
		out := p.Process(f.take())
		noted := slices.DeleteFunc(messages(t, out, "result"), func(r parsed) bool {
			return !r.Partial || len(r.Notes) == 0 || r.Notes[len(r.Notes)-1].Reason != "stuck_clock"
		})
		if len(noted) < 2 || noted[len(noted)-1].Correlation[0][1] == nil || len(reasons(out)) > 0 {
			t.Errorf("%s: the noted results are %+v, and the rejections %v", name, noted, reasons(out))
		}
		if text := log.String(); strings.Count(text, "check its clock") != 2 || !strings.Contains(text, "key=pump") {
			t.Errorf("%s: the log says %q", name, text)
		}
		if held := p.streams["pump"].held; held.bytes != 0 || len(held.byOffset) != 0 {
			t.Errorf("%s: %d records of %d bytes are still held", name, len(held.byOffset), held.bytes)
		}
	}
}

func TestALongRowIsNoStuckClock(t *testing.T) {
	f := newTopic(1)
	for second := range 3 {
		for j := range 300 {
			f.add("", second, 1).Records[0].Names = []string{strings.Repeat("x", j+1)}
		}
	}
	if out := newPartition(t, "--input.align=1s").Process(f.take()); len(out) > 0 {
		t.Errorf("%.300q", texts(out))
	}
}

func TestHeldRecordsStayWithinTheMemoryLimit(t *testing.T) {
	const limit = 1 << 20
	large := make([]byte, 50<<10)
	for name, second := range map[string]func(i int) int{
		"stuck":                     func(int) int { return 1e7 },
		"stuck, and now and then 0": func(i int) int { return i % 2 * 1e7 },
	} {
		p, f := newPartition(t, "--window.size=10s", "--limits.memory=1MiB"), newTopic(1).fill("", -30, 1, 2)
		var out []output
		for i := range 400 {
			f.add("", second(i), 1, 2).Raw.Value = large
			out = append(out, p.Process(f.take())...)
			var state bytes.Buffer
			if must(t, p.Save(&state)); state.Len() > limit {
				t.Fatalf("%s: the state has %d bytes after %d records", name, state.Len(), i)
			}
		}
		if waiting := p.streams[""].stats.Waiting; reasons(out)[record.Limit] == 0 || waiting > limit/len(large)+1 {
			t.Errorf("%s: %d records wait, and the rejections are %v", name, waiting, reasons(out))
		}
	}
}

func TestTheLimitThatAStuckClockReachesSaysSo(t *testing.T) {
	f := newTopic(1)
	for range 300 {
		f.add("", 0, 1, 2)
	}
	out := newPartition(t, "--window.size=10s", "--limits.rows=200").Process(f.take())
	if why := out[len(out)-1].Rejection; why == nil || !strings.Contains(why.Detail, "clock may be stuck") {
		t.Errorf("the last output is %v", texts(out[len(out)-1:]))
	}
}
