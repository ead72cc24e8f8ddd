package engine

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// A fixture is a state that the released commit saved, the records that came
// next, and what that commit made of them. testdata/v1/make_test.go wrote it.
type fixture struct {
	Settings []string
	State    []byte
	Open     map[string]string // the kind of each open episode
	Next     []struct {
		Offset, Second int64
		Key            []byte
		Names          []string
		Values         []*float64
	}
	Results  []map[string]any
	Rejected []string
}

func readFixture(t testing.TB, name string) *fixture {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", "v1", name+".json.gz"))
	must(t, err)
	z, err := gzip.NewReader(bytes.NewReader(data))
	must(t, err)
	f := new(fixture)
	must(t, json.NewDecoder(z).Decode(f))
	return f
}

// goOn restores the state, under its own settings and then these, and processes
// the records that came next.
func (f *fixture) goOn(t *testing.T, settings ...string) []Output {
	t.Helper()
	p, err := newEngine(t, Options{}, slices.Concat(f.Settings, settings)...).Restore(Source{}, bytes.NewReader(f.State))
	must(t, err)
	var inputs []Input
	for _, r := range f.Next {
		values := make([]float64, len(r.Values))
		for j, v := range r.Values {
			if values[j] = math.NaN(); v != nil {
				values[j] = *v
			}
		}
		inputs = append(inputs, Input{
			Raw:     &record.Raw{Offset: r.Offset, Time: time.Unix(epoch+r.Offset, 0)},
			Records: []record.Record{{Key: string(r.Key), Time: r.Second * 1e9, Timed: true, Names: r.Names, Values: values}},
		})
	}
	return restart(t, p, p.engine).Process(inputs)
}

// Checkpoints outlive releases. If this fails, mend the code, not the fixture.
func TestVersion1StatesGoOn(t *testing.T) {
	paths, _ := filepath.Glob("testdata/v1/*.json.gz")
	kinds := map[string]bool{}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".json.gz")
		t.Run(name, func(t *testing.T) {
			f := readFixture(t, name)
			out := f.goOn(t)
			var results []map[string]any
			var rejected []string
			for _, o := range out {
				switch o.Class {
				case Result:
					results = append(results, nil)
					must(t, json.Unmarshal(o.Value, &results[len(results)-1]))
				case Rejected:
					rejected = append(rejected, fmt.Sprintf("%d %s %s %s", o.Raw.Offset, o.Rejection.Reason, o.Raw.Value, o.Raw.Headers))
				}
			}
			for i := range min(len(results), len(f.Results)) {
				for _, field := range []string{"notes", "rows", "warmup", "transform", "ongoing"} { // later releases may have more to say
					delete(results[i], field)
				}
				delete(f.Results[i], "notes")
			}
			// Ids are compared too: a replay across the upgrade must repeat them.
			if diff := cmp.Diff(f.Results, results, cmpopts.EquateApprox(0, 2.1e-6)); diff != "" {
				t.Errorf("results (-released +now):\n%s", diff)
			}
			if !slices.Equal(rejected, f.Rejected) {
				t.Errorf("rejected %q, want %q", rejected, f.Rejected)
			}
			for episode, kind := range f.Open {
				kinds[kind] = true
				var states []string
				for _, a := range messages(t, out, Alert) {
					if a.Episode == episode && a.Type == "alert" && a.Kind == kind {
						states = append(states, a.State)
					}
				}
				if !slices.Equal(states, []string{"resolved"}) {
					t.Errorf("the open %s episode has the messages %q, want one resolved", kind, states)
				}
			}
		})
	}
	if len(kinds) != 3 {
		t.Errorf("the fixtures have open episodes of the kinds %v", kinds)
	}
}

// In this state the first variable has been shifted for longer than the rows
// that are kept, so only the frozen baseline knows what normal is. The shift
// ends 100 rows later.
func TestAVersion1FrozenBaselineStaysFrozen(t *testing.T) {
	for _, settings := range []string{"--workers=1", "--window.size=50", "--window.lateness=5s"} {
		var flagged [3]int // in each hundred rows
		scores := messages(t, readFixture(t, "frozen").goOn(t, "--output.scores", settings), Score)
		for i, s := range scores {
			if s.Outlier {
				flagged[i/100]++
			}
		}
		if len(scores) != 300 || flagged[0] != 100 || flagged[2] > 3 {
			t.Errorf("%s: of %d scored rows, %v in each hundred are flagged", settings, len(scores), flagged)
		}
	}
}

func TestAVersion1BaselineNeedsNoWarmUp(t *testing.T) {
	f := readFixture(t, "defaults")
	if scores := messages(t, f.goOn(t, "--output.scores"), Score); len(scores) != len(f.Next) {
		t.Errorf("%d of %d rows were scored", len(scores), len(f.Next))
	}
}

func TestAVersion1WindowSurvivesOtherSettings(t *testing.T) {
	for _, c := range []struct {
		fixture, change string
		records         int // in the first window
	}{
		{"lateness", "--window.lateness=30s", 100},
		{"time", "--window.lateness=30s", 100},
		{"count", "--window.size=120", 120},
		{"recursive", "--window.size=50", 50},
	} {
		results := messages(t, readFixture(t, c.fixture).goOn(t, c.change), Result)
		if len(results) < 3 || results[0].Window.Records < c.records-1 || results[0].Window.Records > c.records {
			t.Errorf("%s with %s gave %+v", c.fixture, c.change, results)
		}
	}
}

func FuzzRestore(f *testing.F) {
	e := newEngine(f, Options{}, "--window.size=20s", "--window.lateness=5s", "--alerts.baseline.size=20")
	p := e.NewPartition(Source{})
	p.Process(newTopic(1).fill("", 0, 60, 2).take())
	var state bytes.Buffer
	must(f, p.Save(&state))
	f.Add(state.Bytes())
	f.Add(readFixture(f, "lateness").State)
	f.Fuzz(func(t *testing.T, state []byte) {
		if p, err := e.Restore(Source{}, bytes.NewReader(state)); err == nil {
			restart(t, p, e)
		}
	})
}
