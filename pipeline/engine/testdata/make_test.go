// This file made the fixtures, here and in the testdata of window and estimator. It
// runs in the commit that released a format version: 14d545a for version 1, and
// d3c0232 for version 2. Copy it into pipeline/internal/engine there, and run
//
//	VERSION=2 FIXTURES=/path/to/a/checkout go test ./pipeline/internal/engine -run MakeFixtures
package engine

import (
	"bytes"
	"compress/gzip"
	"encoding"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/record"
	"github.com/signcorr/signcorr/window"
)

type fixtureRecord struct {
	Offset int64
	Key    []byte
	Second int64
	Names  []string
	Values []*float64
	Totals json.RawMessage `json:",omitempty"`
}

func (r fixtureRecord) input(t *testing.T) Input {
	values := make([]float64, len(r.Values))
	for j, v := range r.Values {
		if values[j] = math.NaN(); v != nil {
			values[j] = *v
		}
	}
	rec := record.Record{Key: string(r.Key), Time: r.Second * 1e9, Timed: true, Names: r.Names, Values: values}
	if r.Totals != nil { // set through JSON, since 14d545a has no such field
		must(t, json.Unmarshal(fmt.Appendf(nil, `{"Totals":%s}`, r.Totals), &rec))
	}
	return Input{
		Raw:     &record.Raw{Offset: r.Offset, Time: time.Unix(epoch+r.Offset, 0), Key: r.Key, Value: fmt.Append(nil, values), Headers: []record.Header{{Key: "unit", Value: []byte("bar")}}},
		Records: []record.Record{rec},
	}
}

var version = os.Getenv("VERSION")

func write(t *testing.T, pkg, name string, data []byte) {
	must(t, os.WriteFile(filepath.Join(os.Getenv("FIXTURES"), pkg, "testdata", "v"+version, name), data, 0o644))
}

func TestMakeFixtures(t *testing.T) {
	small := []string{"--window.size=100", "--window.step=20", "--alerts.baseline.size=200"}
	with := func(args ...string) []string { return slices.Concat(small, args) }
	between := func(from, to int, change func(*topic, []float64)) func(*topic, int, *int, []float64) {
		return func(f *topic, i int, _ *int, v []float64) {
			if i >= from && i < to {
				change(f, v)
			}
		}
	}
	shift := func(_ *topic, v []float64) { v[0] += 30 }
	disorder := func(f *topic, i int, second *int, v []float64) {
		switch {
		case i == 398:
			*second += 1e6
		case i%7 == 3:
			*second -= 3
		}
	}
	for _, c := range []struct {
		name      string
		args      []string
		then      []string // settings under which the state is restored and saved again
		cut, rows int
		keys      []string
		trouble   func(f *topic, i int, second *int, v []float64)
		totals    json.RawMessage
		since     string // the first version that has the feature
	}{
		{name: "defaults", cut: 1125, rows: 1300, trouble: between(1120, 1130, shift)},
		{name: "warming-up", cut: 333, rows: 620},
		{name: "count", args: small, cut: 330, rows: 450, keys: []string{"pump", "\xff\xfe"}, trouble: between(325, 335, shift)},
		{name: "time", args: with("--window.size=100s", "--window.step=20s"), cut: 330, rows: 450},
		{name: "lateness", args: with("--window.size=100s", "--window.step=20s", "--window.lateness=5s"), cut: 400, rows: 500, trouble: disorder},
		// Ids hash the bits of the rows, and a logarithm's last bit can differ between amd64 and
		// arm64. That first happens here after 670 rows, and version 2 has an id for every row.
		{name: "align-fill-transforms", args: with("--window.size=50", "--input.align=2s", "--input.fill=4s", "--input.transform=log-return,b=diff,c=none"), cut: 501, rows: map[string]int{"1": 700, "2": 670}[version],
			trouble: func(f *topic, i int, _ *int, v []float64) {
				if i%11 < 3 {
					v[i/11%4] = math.NaN()
				}
			}},
		{name: "recursive", args: with("--estimator.method=spatial-sign-recursive"), cut: 330, rows: 450},
		{name: "recursive-time", args: with("--estimator.method=spatial-sign-recursive", "--window.size=100s", "--window.step=20s"), cut: 330, rows: 450},
		{name: "merge", args: with("--input.merge", "--input.align=1s"), cut: 330, rows: 450},
		{name: "frozen", args: with("--alerts.baseline.mode=frozen"), cut: 700, rows: 1000, trouble: between(250, 800, func(_ *topic, v []float64) { v[0] += 6 })},
		{name: "open-change", args: small, cut: 560, rows: 1000, trouble: between(420, 580, func(f *topic, v []float64) { v[1] = 200 - v[1] })},
		{name: "open-sensors", args: small, cut: 330, rows: 450, trouble: func(_ *topic, i int, _ *int, v []float64) {
			if i >= 280 && i < 350 {
				v[2] = 100
			}
			if i >= 290 && i < 360 {
				v[3] = math.NaN()
			}
		}},
		{name: "owed", args: small, then: with("--alerts.enabled=false"), cut: 330, rows: 450, trouble: between(325, 335, shift)},
		{name: "covariance", since: "2", args: with("--output.covariance"), cut: 330, rows: 450, trouble: between(325, 326, shift)},
		{name: "covariance-recursive", since: "2", args: with("--output.covariance", "--estimator.method=spatial-sign-recursive"), cut: 330, rows: 450, trouble: between(325, 326, shift)},
		{name: "horizon-rows", since: "2", args: with("--input.transform=diff", "--input.horizon=10"), cut: 330, rows: 450},
		{name: "horizon-time", since: "2", args: with("--input.transform=diff", "--input.horizon=15s", "--window.size=100s", "--window.step=20s"), cut: 330, rows: 450},
		{name: "sums", since: "2", args: small, cut: 330, rows: 450, totals: []byte(`[{"Index":0,"Start":1600000000000000000},{"Index":2}]`),
			trouble: func(_ *topic, i int, _ *int, v []float64) {
				v[0] += 20 * float64(i)
				v[2] += 20 * float64(i%400) // reset after the save
			}},
		// Two jobs take turns. Each has run four times before the save, and runs once after it.
		{name: "modes", since: "2", args: small, cut: 1130, rows: 1320, trouble: func(_ *topic, i int, _ *int, v []float64) {
			if job := i / 100 % 2; i >= 300 && i%100 >= 50 && i%100 < 65 {
				v[job], v[job+2] = v[job]+30, v[job+2]-20
			}
		}},
	} {
		if version < c.since {
			continue
		}
		f, names := newTopic(7), []string{"d", "b", "c", "a"}
		if c.keys == nil {
			c.keys = []string{"pump"}
		}
		var records []fixtureRecord
		for i := range c.rows {
			for _, key := range c.keys {
				second, v := i, f.draw(4)
				for j := range v {
					v[j] += 100
				}
				if c.trouble != nil {
					c.trouble(f, i, &second, v)
				}
				r := fixtureRecord{Offset: int64(len(records)), Key: []byte(key), Second: epoch + int64(second), Names: names, Values: make([]*float64, 4), Totals: c.totals}
				for j := range v {
					if !math.IsNaN(v[j]) {
						r.Values[j] = new(math.Round(v[j]*1e3) / 1e3)
					}
				}
				records = append(records, r)
			}
		}
		process := func(p *Partition, records []fixtureRecord) (out []Output) {
			for _, r := range records {
				out = append(out, p.Process([]Input{r.input(t)})...)
			}
			return out
		}
		fixture := struct {
			Settings []string
			State    []byte
			Open     map[string]string
			Next     []fixtureRecord
			Results  []json.RawMessage
			Rejected []string
			Detected []json.RawMessage
		}{Settings: c.args, Open: map[string]string{}, Next: records[c.cut*len(c.keys):]}
		p := newPartition(t, c.args...)
		for _, a := range messages(t, process(p, records[:c.cut*len(c.keys)]), Alert) {
			if fixture.Open[a.Episode] = a.Kind; a.State == "resolved" {
				delete(fixture.Open, a.Episode)
			}
		}
		if c.then != nil {
			p, fixture.Settings = restart(t, p, newEngine(t, Options{}, c.then...)), c.then
		}
		var state, packed bytes.Buffer
		must(t, p.Save(&state))
		fixture.State = state.Bytes()
		for _, o := range process(restart(t, p, p.engine), fixture.Next) {
			switch o.Class {
			case Result:
				fixture.Results = append(fixture.Results, o.Value)
			case Rejected:
				fixture.Rejected = append(fixture.Rejected, fmt.Sprintf("%d %s %s %s", o.Raw.Offset, o.Rejection.Reason, o.Raw.Value, o.Raw.Headers))
			}
		}
		scoring := newEngine(t, Options{}, append(slices.Clone(fixture.Settings), "--alerts.enabled", "--output.scores")...)
		for _, o := range process(restart(t, p, scoring), fixture.Next) {
			if version != "1" && (o.Class == Alert || o.Class == Score) {
				fixture.Detected = append(fixture.Detected, o.Value)
			}
		}
		z := gzip.NewWriter(&packed)
		must(t, json.NewEncoder(z).Encode(fixture))
		must(t, z.Close())
		write(t, "pipeline/engine", c.name+".json.gz", packed.Bytes())
		t.Log(c.name, fixture.Open, len(fixture.Results), fixture.Rejected, packed.Len())
	}
}

type nowhere struct{}

func (nowhere) Row(window.Row)                       {}
func (nowhere) Window(window.Window)                 {}
func (nowhere) Settle(window.Record, window.Outcome) {}

func TestMakeFixturesOfTheLibrary(t *testing.T) {
	value := func(i, j int) float64 { return float64((i*i*(j+3)+7*i)%101 + i%13*5 + 1) }
	save := func(pkg, name string, m encoding.BinaryMarshaler) {
		state, err := m.MarshalBinary()
		must(t, err)
		write(t, pkg, name+".bin", state)
	}

	s, err := window.New(window.Options{Duration: 40, Every: 10, Lateness: 5, Align: 2, Fill: 4, Transform: func(string) window.Transform { return window.Diff }})
	must(t, err)
	for i := range 100 {
		r := window.Record{Time: int64(i), Names: []string{"x", "y"}, Values: []float64{value(i, 0), value(i, 1)}, Ref: int64(i)}
		if i == 98 {
			r.Time = 1e9
		}
		s.Push(r, nowhere{})
	}
	save("window", "stream", s)

	sliding, err := estimator.NewSliding(estimator.Options{})
	must(t, err)
	recursive, err := estimator.NewRecursive(3, 100, estimator.Options{})
	must(t, err)
	x := mat.NewDense(200, 3, nil)
	x.Apply(func(i, j int, _ float64) float64 { return value(i, j) }, x)
	for i := range 200 {
		must(t, recursive.Add(x.RawRowView(i)))
	}
	must(t, sliding.Update(new(estimator.Result), x, 200))
	save("estimator", "sliding", sliding)
	save("estimator", "recursive", recursive)
}
