package engine

import (
	"bytes"
	"encoding/gob"
	"errors"
	"log/slog"
	"strings"
	"testing"
)

func TestChangedSettings(t *testing.T) {
	base := []string{"--window.size=100", "--window.step=10", "--alerts.baseline.size=200"}
	for _, c := range []struct {
		change, logged  string
		windows, solved int
	}{
		{"--workers=1", "", 1, 0},
		{"--window.step=5", "are kept", 2, 0},
		{"--estimator.method=spearman", "are kept", 1, 0},
		{"--alerts.outlier.rate=0.002", "are kept", 1, 0},
		{"--alerts.enabled=false", "are kept", 1, 1},
		{"--window.size=50", "start again", 0, 1},
		{"--input.transform=diff", "start again", 0, 1},
		{"--estimator.method=spatial-sign-recursive", "start again", 0, 1},
	} {
		t.Run(c.change, func(t *testing.T) {
			f := newTopic(1).fill("", 0, 300, 3)
			faulty := func(from, to int) []Input {
				for second := from; second < to; second++ {
					values := f.draw(3)
					values[0] += 50
					f.add("", second, values...)
				}
				return f.take()
			}
			p := newPartition(t, base...)
			fired := messages(t, p.Process(faulty(300, 310)), Alert)
			var log bytes.Buffer
			e := newEngine(t, Options{Logger: slog.New(slog.NewTextHandler(&log, nil))}, append(base, c.change)...)
			// The second restart comes before any output has left.
			out := restart(t, restart(t, p, e), e).Process(faulty(310, 320))

			key, _, _ := strings.Cut(c.change[2:], "=")
			text := log.String()
			if named := strings.Contains(text, key); named != (c.logged != "") || !strings.Contains(text, c.logged) {
				t.Errorf("the log says %q", text)
			}
			if got := len(messages(t, out, Result)); got != c.windows {
				t.Errorf("%d windows, want %d", got, c.windows)
			}
			solved := 0
			for _, a := range messages(t, out, Alert) {
				if a.State == "resolved" && a.Episode == fired[len(fired)-1].Episode {
					solved++
				}
			}
			if solved != c.solved {
				t.Errorf("the open episode was resolved %d times, want %d", solved, c.solved)
			}
		})
	}
}

func TestANewerStateIsRefused(t *testing.T) {
	var state bytes.Buffer
	must(t, gob.NewEncoder(&state).Encode(savedHeader{Version: stateVersion + 1}))
	if _, err := newEngine(t, Options{}).Restore(Source{}, &state); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("error is %v", err)
	}
}

func TestATruncatedStateIsAnError(t *testing.T) {
	p := newPartition(t)
	p.Process(newTopic(1).fill("a", 0, 9, 2).fill("b", 0, 9, 2).take())
	var state bytes.Buffer
	must(t, p.Save(&state))
	for n := 0; n < state.Len(); n += 37 {
		if _, err := p.engine.Restore(Source{}, bytes.NewReader(state.Bytes()[:n])); err == nil {
			t.Fatalf("%d of %d bytes restored", n, state.Len())
		}
	}
}
