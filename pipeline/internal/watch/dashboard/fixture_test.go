package dashboard

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

const rowsPerWindow = 10

func at(row int) time.Time {
	return time.Date(2026, 1, 5, 10, 0, row, 0, time.UTC)
}

func named(key string) observer.Stream { return observer.Stream{Topic: "sensors", Key: key} }

func numbered(p int) []string {
	names := make([]string, p)
	for i := range names {
		names[i] = fmt.Sprint("v", i)
	}
	return names
}

// result returns the nth window, whose correlations are r(i, j) ± 0.1 for i < j.
func result(n int, variables []string, r func(i, j int) float64) *message.Result {
	p := len(variables)
	res := &message.Result{
		Method: "spatial-sign", Start: at(n * rowsPerWindow), End: at((n+1)*rowsPerWindow - 1), Records: rowsPerWindow,
		Variables: variables, Correlation: make([]float64, p*p), Lower: make([]float64, p*p), Upper: make([]float64, p*p),
	}
	for k := range p * p {
		value := 1.0
		if i, j := k/p, k%p; i != j {
			value = r(min(i, j), max(i, j))
		}
		res.Correlation[k], res.Lower[k], res.Upper[k] = value, value-0.1, value+0.1
	}
	return res
}

func constant(r float64) func(i, j int) float64 { return func(_, _ int) float64 { return r } }

// play reports the nth window and its rows as the engine would, with a baseline
// of 0.5 throughout.
func play(o observer.Observer, key string, n int, r *message.Result) {
	o.Result(named(key), r, &driver.Correlations{Variables: r.Variables, Matrix: result(0, r.Variables, constant(0.5)).Correlation})
	var scores [rowsPerWindow]driver.Verdict
	for i := range scores {
		row := n*rowsPerWindow + i
		scores[i] = driver.Verdict{Time: at(row).UnixNano(), Record: int64(row), Score: float64(3 + row%7), Threshold: 20}
	}
	o.Progress(named(key), driver.Status{Rows: int64((n + 1) * rowsPerWindow), Variables: len(r.Variables), Window: 1, Baseline: 1}, scores[:])
}

func alert(kind message.Kind, state message.State, episode string, row int, variables ...string) *message.Alert {
	a := &message.Alert{Kind: kind, State: state, Episode: episode, Time: at(row), Record: int64(row), Summary: fmt.Sprint(state, " ", variables)}
	for _, name := range variables {
		a.Variables = append(a.Variables, message.Variable{Name: name})
	}
	return a
}

func request(h http.Handler, path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w
}

func get[T any](t *testing.T, h http.Handler, path string) T {
	t.Helper()
	var body T
	w := request(h, path)
	if err := json.Unmarshal(w.Body.Bytes(), &body); err != nil || w.Code != http.StatusOK {
		t.Fatalf("GET %s: status %d, %v: %s", path, w.Code, err, w.Body)
	}
	return body
}

func streamPath(key string) string { return "/api/streams/" + named(key).ID() }

// wallClock is a wall clock that a test sets. It starts at at(0).
type wallClock struct{ passed atomic.Int64 }

func (c *wallClock) now() time.Time       { return at(0).Add(time.Duration(c.passed.Load())) }
func (c *wallClock) pass(d time.Duration) { c.passed.Add(int64(d)) }

// newWithClock returns a Dashboard whose wall clock stands still until the test moves it.
func newWithClock(o Options) (*Dashboard, *wallClock) {
	d, clock := New(o), new(wallClock)
	d.now = clock.now
	return d, clock
}
