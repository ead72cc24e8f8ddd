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
	"google.golang.org/protobuf/testing/protocmp"

	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// releasedVersions has the released versions of the state's format, and says how much
// of each release's output today's code must repeat. A deliberate change of method is
// declared here; the fixtures are never made again.
var releasedVersions = []struct {
	folder        string // in testdata
	fixtures      int
	changedFields []string // of messages, added or computed differently since
	migrated      bool     // the state is converted when it is read
}{
	{folder: "v1", fixtures: 13, changedFields: []string{"notes", "rows", "warmup", "transform", "ongoing"}, migrated: true},
	{folder: "v2", fixtures: 19, changedFields: []string{"ongoing", "covariance", "absorption_ratio"}},
}

// A fixture is a state that a release saved, the records that came next, and what that
// release made of them. testdata/make_test.go wrote it.
type fixture struct {
	Settings []string
	State    []byte
	Open     map[string]string // the kind of each open episode
	Next     []struct {
		Offset, Second int64
		Key            []byte
		Names          []string
		Values         []*float64
		Totals         []record.Point // with only Index and Start
	}
	Results  []map[string]any
	Rejected []string
	Detected []map[string]any // the alerts and scores, with both turned on
}

func readFixture(t testing.TB, version, name string) *fixture {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", version, name+".json.gz"))
	must(t, err)
	z, err := gzip.NewReader(bytes.NewReader(data))
	must(t, err)
	f := new(fixture)
	must(t, json.NewDecoder(z).Decode(f))
	if name == "sums" {
		f.endBeforeReset()
	}
	return f
}

// endBeforeReset drops all from the record at which a sum falls. The release took that sum for
// its change, which is now missing, so the later rows and their ids differ.
func (f *fixture) endBeforeReset() {
	i := 1
	for *f.Next[i].Values[2] >= *f.Next[i-1].Values[2] {
		i++
	}
	reset := time.Unix(f.Next[i].Second, 0).UTC().Format(time.RFC3339)
	f.Next = f.Next[:i]
	f.Results = slices.DeleteFunc(f.Results, func(m map[string]any) bool { return m["window"].(map[string]any)["end"].(string) >= reset })
	f.Detected = slices.DeleteFunc(f.Detected, func(m map[string]any) bool { return m["time"].(string) >= reset })
}

// restore restores the state under its own settings, overridden by these.
func (f *fixture) restore(t *testing.T, settings ...string) rig {
	t.Helper()
	return restore(t, newEngine(t, slices.Concat(f.Settings, settings)...), driver.Source{}, bytes.NewReader(f.State))
}

// goOn restores the state, and processes the records that came next.
func (f *fixture) goOn(t *testing.T, settings ...string) []output {
	t.Helper()
	p := f.restore(t, settings...)
	var inputs []driver.Input
	for _, r := range f.Next {
		values := make([]float64, len(r.Values))
		for j, v := range r.Values {
			if values[j] = math.NaN(); v != nil {
				values[j] = *v
			}
		}
		for i := range r.Totals {
			r.Totals[i].Kind, r.Totals[i].ID.Labels = record.Counter, record.HashLabels(record.Label{Value: r.Names[r.Totals[i].Index]})
		}
		inputs = append(inputs, driver.Input{
			Raw:     &record.Raw{Offset: r.Offset, Time: time.Unix(epoch+r.Offset, 0)},
			Records: []record.Record{{Key: string(r.Key), Time: r.Second * 1e9, Timed: true, Names: r.Names, Values: values, Points: r.Totals}},
		})
	}
	return restart(t, p, p.engine).Process(inputs)
}

// forEachVersion runs a test on the named fixture of every released version.
func forEachVersion(t *testing.T, name string, test func(*testing.T, *fixture)) {
	for _, v := range releasedVersions {
		t.Run(v.folder, func(t *testing.T) { test(t, readFixture(t, v.folder, name)) })
	}
}

// decoded returns the messages of the given classes as JSON objects.
func decoded(t *testing.T, out []output, classes ...string) (objects []map[string]any) {
	for _, o := range out {
		if slices.Contains(classes, o.class) {
			objects = append(objects, nil)
			must(t, json.Unmarshal(o.Value, &objects[len(objects)-1]))
		}
	}
	return objects
}

// Checkpoints outlive releases. If this fails, mend the code, not the fixture.
func TestReleasedStatesGoOn(t *testing.T) {
	for _, v := range releasedVersions {
		paths, _ := filepath.Glob(filepath.Join("testdata", v.folder, "*.json.gz"))
		kinds := map[string]bool{}
		for _, path := range paths {
			name := strings.TrimSuffix(filepath.Base(path), ".json.gz")
			f := readFixture(t, v.folder, name)
			for _, kind := range f.Open {
				kinds[kind] = true
			}
			t.Run(v.folder+"/"+name, func(t *testing.T) {
				out := f.goOn(t)
				f.checkRejectedAndResolved(t, out)
				// Ids are compared too: a replay across the upgrade must repeat them. The
				// tolerances allow for the last printed digit, which depends on the processor.
				changed := cmpopts.IgnoreMapEntries(func(field string, _ any) bool { return slices.Contains(v.changedFields, field) })
				results := decoded(t, out, "result")
				dropNewNotes(results)
				if diff := cmp.Diff(f.Results, results, changed, cmpopts.EquateApprox(0, 2.1e-6)); diff != "" {
					t.Fatalf("results (-released +now):\n%s", diff)
				}
				f.checkCovariancesAgree(t, results)
				if !v.migrated {
					f.checkFlagsAgree(t)
					f.checkNothingIsLost(t)
				}
			})
		}
		if len(paths) != v.fixtures || len(kinds) != 3 {
			t.Errorf("%s has %d fixtures, with open episodes of the kinds %v", v.folder, len(paths), kinds)
		}
	}
}

// dropNewNotes takes out of results the notes that no release gave.
func dropNewNotes(results []map[string]any) {
	for _, r := range results {
		notes, _ := r["notes"].([]any)
		notes = slices.DeleteFunc(notes, func(note any) bool { return note.(map[string]any)["reason"] == "excluded" })
		if r["notes"] = notes; len(notes) == 0 {
			delete(r, "notes")
		}
	}
}

// checkCovariancesAgree checks that the covariance goes on from the saved rows or sums. It is computed
// differently from the release's, and the two differ by about their sampling error.
func (f *fixture) checkCovariancesAgree(t *testing.T, results []map[string]any) {
	for i, r := range results {
		if diff := cmp.Diff(f.Results[i]["covariance"], r["covariance"], cmpopts.EquateApprox(0.3, 0)); diff != "" {
			t.Errorf("covariance %d (-released +now):\n%s", i, diff)
		}
	}
}

func (f *fixture) checkRejectedAndResolved(t *testing.T, out []output) {
	var rejected []string
	for _, o := range out {
		if o.class == "rejected" {
			rejected = append(rejected, fmt.Sprintf("%d %s %s %s", o.Raw.Offset, o.Rejection.Reason, o.Raw.Value, o.Raw.Headers))
		}
	}
	if !slices.Equal(rejected, f.Rejected) {
		t.Errorf("rejected %q, want %q", rejected, f.Rejected)
	}
	for episode, kind := range f.Open {
		var states []string
		for _, a := range messages(t, out, "alert") {
			if a.Episode == episode && a.Type == "alert" && a.Kind == kind {
				states = append(states, a.State)
			}
		}
		if !slices.Equal(states, []string{"resolved"}) {
			t.Errorf("the open %s episode has the messages %q, want one resolved", kind, states)
		}
	}
}

// checkFlagsAgree checks that the baseline still stands for the same normal. The score is computed
// differently from the release's, so the same rows must be scored, and nearly the same ones flagged.
func (f *fixture) checkFlagsAgree(t *testing.T) {
	released := slices.DeleteFunc(slices.Clone(f.Detected), func(m map[string]any) bool { return m["type"] != "score" })
	scores, differ := decoded(t, f.goOn(t, "--alerts.enabled", "--output.scores"), "score"), 0
	if len(scores) != len(released) {
		t.Fatalf("%d rows are scored, and the release scored %d", len(scores), len(released))
	}
	for i, s := range scores {
		if s["id"] != released[i]["id"] {
			t.Fatalf("the score %v was %v", s, released[i])
		} else if s["outlier"] != released[i]["outlier"] {
			differ++
		}
	}
	if differ > len(scores)/50 {
		t.Errorf("%d of %d flags differ from the release's", differ, len(scores))
	}
}

// readState returns the stored messages of a state.
func readState(t *testing.T, state []byte) (header *stored.Partition, streams []*stored.Stream) {
	r, err := stored.NewReader(bytes.NewReader(state))
	must(t, err)
	for range r.Partition.Streams {
		s, err := r.Read()
		must(t, err)
		streams = append(streams, s)
	}
	return r.Partition, streams
}

// checkNothingIsLost restores the state and saves it again. Fields may have been added,
// but none may have changed. This holds even when the detector or the covariance has
// changed, and the release's outputs can no longer be compared.
func (f *fixture) checkNothingIsLost(t *testing.T) {
	var again bytes.Buffer
	must(t, f.restore(t).Save(&again))
	added := cmp.FilterPath(func(p cmp.Path) bool {
		released, _ := p.Last().Values()
		_, isField := p.Last().(cmp.MapIndex)
		return isField && !released.IsValid()
	}, cmp.Ignore())
	// The states of the window and the estimator are opaque here, so they only must not shrink.
	opaque := cmp.Options{protocmp.Transform(), protocmp.IgnoreFields(new(stored.Stream), "window", "estimator")}
	oldHeader, old := readState(t, f.State)
	oldHeader.Silence.Newest = 0 // any one record could set it, so it is no longer used
	for _, s := range old {
		dropUnused(s.Detector)
	}
	header, streams := readState(t, again.Bytes())
	if diff := cmp.Diff([]any{oldHeader, old}, []any{header, streams}, opaque, added, cmpopts.EquateNaNs()); diff != "" {
		t.Fatalf("state (-released +now):\n%s", diff)
	}
	for i, s := range streams {
		if len(s.Window) < len(old[i].Window) || len(s.Estimator) < len(old[i].Estimator) {
			t.Errorf("the window or the estimator of stream %q has lost part of its state", s.Key)
		}
	}
}

// dropUnused takes out of a released state what today's detector has no use for: a moving average that
// decided nothing, and the counts by which a fault used to become normal. A mode that had become
// normal stays so.
func dropUnused(d *stored.Detector) {
	if o := d.GetOutliers(); o != nil {
		o.Score = 0
		for _, m := range o.Modes {
			m.Visits = 3 * min(m.Visits/3, 1)
		}
	}
	rhythms := []*stored.Rhythm{d.GetHeartbeat().GetTurns()}
	for _, v := range d.GetVariables() {
		rhythms = append(rhythms, v.Readings, v.Moves)
	}
	for _, r := range slices.DeleteFunc(rhythms, func(r *stored.Rhythm) bool { return r == nil }) {
		r.Alarms = 0
	}
}

func TestVersion2FixturesHoldWhatTheirNamesSay(t *testing.T) {
	owed, _ := readState(t, readFixture(t, "v2", "owed").State)
	_, sums := readState(t, readFixture(t, "v2", "sums").State)
	_, modes := readState(t, readFixture(t, "v2", "modes").State)
	if a, b, c := len(owed.Owed), len(sums[0].Sums), len(modes[0].Detector.Outliers.Modes); a == 0 || b != 2 || c != 3 {
		t.Errorf("they hold %d unsent messages, %d sums and %d operating modes", a, b, c)
	}
}

// The stream enters each of its two other operating modes once after the restore.
func TestReleasedOperatingModesRaiseNoAlerts(t *testing.T) {
	for _, a := range messages(t, readFixture(t, "v2", "modes").goOn(t), "alert") {
		if a.Kind == "outlier" {
			t.Error(a.Summary)
		}
	}
}

// In this state the first variable has been shifted for longer than the rows
// that are kept, so only the frozen baseline knows what normal is. The shift
// ends 100 rows later.
func TestAReleasedFrozenBaselineStaysFrozen(t *testing.T) {
	forEachVersion(t, "frozen", func(t *testing.T, f *fixture) {
		for _, settings := range []string{"--workers=1", "--window.size=50", "--window.lateness=5s"} {
			var flagged [3]int // in each hundred rows
			scores := messages(t, f.goOn(t, "--output.scores", settings), "score")
			for i, s := range scores {
				if s.Outlier {
					flagged[i/100]++
				}
			}
			if len(scores) != 300 || flagged[0] != 100 || flagged[2] > 3 {
				t.Errorf("%s: of %d scored rows, %v in each hundred are flagged", settings, len(scores), flagged)
			}
		}
	})
}

func TestAReleasedBaselineNeedsNoWarmUp(t *testing.T) {
	forEachVersion(t, "defaults", func(t *testing.T, f *fixture) {
		if scores := messages(t, f.goOn(t, "--output.scores"), "score"); len(scores) != len(f.Next) {
			t.Errorf("%d of %d rows were scored", len(scores), len(f.Next))
		}
	})
}

func TestAReleasedWindowSurvivesOtherSettings(t *testing.T) {
	for _, c := range []struct {
		fixture, change string
		records         int // in the first window
	}{
		{"lateness", "--window.lateness=30s", 100},
		{"time", "--window.lateness=30s", 100},
		{"count", "--window.size=120", 120},
		{"recursive", "--window.size=50", 50},
	} {
		forEachVersion(t, c.fixture, func(t *testing.T, f *fixture) {
			results := messages(t, f.goOn(t, c.change), "result")
			if len(results) < 3 || results[0].Window.Records < c.records-1 || results[0].Window.Records > c.records {
				t.Errorf("%s with %s gave %+v", c.fixture, c.change, results)
			}
		})
	}
}

func FuzzRestore(f *testing.F) {
	e := newEngine(f, "--window.size=20s", "--window.lateness=5s", "--alerts.baseline.size=20")
	p := rig{e.newPartition(driver.Source{})}
	p.Process(newTopic(1).fill("", 0, 60, 2).take())
	var state bytes.Buffer
	must(f, p.Save(&state))
	f.Add(state.Bytes())
	for _, v := range releasedVersions {
		f.Add(readFixture(f, v.folder, "lateness").State)
	}
	f.Fuzz(func(t *testing.T, state []byte) {
		if p, err := e.Restore(driver.Source{}, bytes.NewReader(state)); err == nil {
			restart(t, rig{p.(*partition)}, e)
		}
	})
}
