package engine

import (
	"maps"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A census compares working structs, through every package that they reach,
// with what a save and a restore make of them.
type census struct {
	// varied says, for each field met, whether it was ever other than zero. One
	// that never was would pass the comparison without being saved.
	varied map[string]bool
	lost   map[string]bool
}

// compare walks two values of one type, and reports whether a is other than zero.
func (c *census) compare(field string, a, b reflect.Value) (nonzero bool) {
	var same bool
	switch a.Kind() {
	case reflect.Struct:
		return c.compareStructs(field, a, b)
	case reflect.Pointer, reflect.Interface:
		if same = a.IsNil() == b.IsNil(); same && !a.IsNil() {
			c.compare(field, a.Elem(), b.Elem())
		}
		nonzero = !a.IsNil()
	case reflect.Slice, reflect.Array:
		same = a.Len() == b.Len()
		for i := 0; same && i < a.Len(); i++ {
			nonzero = c.compare(field, a.Index(i), b.Index(i)) || nonzero
		}
	case reflect.Map:
		same = a.Len() == b.Len()
		for key, value := range a.Seq2() {
			if same = same && b.MapIndex(key).IsValid(); same {
				nonzero = c.compare(field, value, b.MapIndex(key)) || nonzero
			}
		}
	case reflect.Float32, reflect.Float64:
		same, nonzero = math.Float64bits(a.Float()) == math.Float64bits(b.Float()), a.Float() != 0
	default:
		same, nonzero = a.Equal(b), !a.IsZero()
	}
	if !same {
		c.lost[field] = true
	}
	return nonzero
}

func (c *census) compareStructs(field string, a, b reflect.Value) (nonzero bool) {
	typ := a.Type()
	if typ == reflect.TypeFor[time.Time]() { // without its zone
		return c.compare(field, a.Field(0), b.Field(0)) != c.compare(field, a.Field(1), b.Field(1))
	}
	for i := range typ.NumField() {
		f, x, y := typ.Field(i), a.Field(i), b.Field(i)
		name := typ.String() + "." + f.Name
		// A window's buffer is saved without the rows before its head.
		switch name {
		case "window.buffer.head":
			continue
		// An open episode's message gets these only when it is published.
		case "message.Alert.ID", "message.Alert.Key", "message.Alert.Resolution", "message.Alert.Peak", "message.Alert.Evidence", "message.Peak.Ranges":
			continue
		case "window.buffer.times", "window.buffer.values":
			x = x.Slice(x.Len()-min(x.Len(), y.Len()), x.Len())
		}
		if f.Tag.Get("state") != "transient" {
			varied := c.compare(name, x, y)
			c.varied[name], nonzero = c.varied[name] || varied, nonzero || varied
		}
	}
	return nonzero
}

// eventfulTopic has all that troubledTopic has, and what is needed to reach
// the rest of the state.
func eventfulTopic() []driver.Input {
	f := newTopic(2)
	for i := range 1500 {
		second, values := i, f.draw(5)
		values[4] = math.Round(values[4] / 3)
		switch {
		case i >= 300 && i < 330:
			values[0] += 40
		case i >= 400 && i < 470:
			values[2], values[3] = 1, math.NaN()
		case i >= 700 && i < 900:
			values[1] = -values[1]
		case i >= 520 && i < 640:
			values[0] += 30
		case i >= 1000 && i < 1110:
			second = 1000
		case i >= 1200 && i < 1210:
			second += 1e8
		case i >= 1250:
			values[2] += float64(20 * min(i-1249, 10))
		}
		in := f.add("eventful", second, values...)
		in.Raw.Topic, in.Raw.Partition, in.Raw.Line = "readings", 3, i
		in.Raw.Time, in.Raw.Headers = in.Raw.Time.Add(time.Millisecond), []record.Header{{Key: "unit", Value: []byte("bar")}}
		if i < 1300 {
			f.add("dies", i, f.rng.NormFloat64(), math.Sin(float64(i)/30))
			f.add("ahead", i, f.draw(2)...).Records[0].Time += int64(time.Hour)
			f.add("counts", i, f.draw(2)...).Records[0].Points = []record.Point{{Index: 1, Kind: record.Counter, Start: 1, ID: record.SeriesID{Labels: "name", Dropped: "tags"}}}
		}
	}
	for i := range 600 {
		values := f.draw(3)
		if i > 100 && i%60 < 5 { // on a schedule
			values[0] += 50
		} else if i > 300 && i%47 < 20 { // for a fair share of the time
			values[2] += 50
		}
		f.add("routines", 1500+i, values...)
	}
	f.command(driver.Command{ID: "1", Action: message.Maintenance, Key: "later", Exact: true, Reason: "why", Sent: at(2100), For: time.Hour})
	f.command(driver.Command{ID: "2", Action: message.Load, Sent: at(2100), Key: "other*", Baseline: "abc"})
	f.command(driver.Command{Action: message.Load, Sent: at(2100), Baselines: map[string]string{"awaits": "abc", "never": "abc"}})
	f.fill("accepts", 2100, 2250, 3)
	f.command(driver.Command{ID: "3", Action: message.Maintenance, Key: "accepts", Reason: "why", Sent: at(2250), Time: at(2255), Until: at(2270)})
	f.fill("accepts", 2250, 2300, 3).fill("awaits", 2300, 2310, 2)
	for second := 2300; second < 2360; second++ {
		if f.add("accepts", second, 40+f.rng.Float64(), 0.1*f.rng.Float64(), 0.1*f.rng.Float64()); second == 2320 {
			f.command(driver.Command{Action: message.Accept, Key: "accepts"})
		}
	}
	return append(troubledTopic(1), f.take()...)
}

func TestEveryFieldIsSavedOrDeclaredTransient(t *testing.T) {
	c := census{varied: map[string]bool{}, lost: map[string]bool{}}
	check := func(p rig) {
		c.compare("", reflect.ValueOf(p), reflect.ValueOf(restart(t, p, p.engine)))
	}
	for _, args := range [][]string{
		{"--window.size=300", "--window.step=10", "--limits.idle=20m", "--alerts.accept_after=150"},
		{"--window.size=60", "--alerts.baseline.mode=frozen", "--estimator.method=spatial-sign-recursive"},
		{"--window.size=60s", "--window.lateness=3s", "--input.align=2s", "--input.transform=v0=log-return"},
		{"--window.size=60", "--input.align=2s", "--input.fill=9s", "--input.transform=diff", "--input.horizon=20s", "--output.covariance", "--estimator.half_life=1m", "--estimator.method=spatial-sign-recursive"},
		{"--window.size=60", "--input.fill=9s", "--input.transform=v0=diff", "--input.horizon=3"},
		{"--window.size=60", "--alerts.drivers=v1", "--alerts.accept_after=never"},
	} {
		args = append(args, "--alerts.baseline.size=100")
		p := rig{newEngine(t, args...).newPartition(driver.Source{Topic: "readings", Partition: 3})}
		p.ReadBaselinesWith(baselineOf(t, newTopic(1).fill("a", 0, 50, 3).take()))
		for inputs := range slices.Chunk(eventfulTopic(), 19) {
			p.Process(inputs)
			check(p)
			if inputs[0].Raw != nil && inputs[0].Raw.Line >= 305 && inputs[0].Raw.Line < 325 { // an episode is open, and the restore resolves it
				check(restart(t, p, newEngine(t, append(args, "--alerts.enabled=false", "--window.size=20")...)))
			}
		}
	}
	for _, field := range slices.Sorted(maps.Keys(c.varied)) {
		if c.lost[field] {
			t.Errorf(`%s differs after a restore; save it, or tag it state:"transient"`, field)
		} else if !c.varied[field] {
			t.Errorf(`%s was always zero; make eventfulTopic reach it, or tag it state:"transient"`, field)
		}
	}
	for _, field := range []string{"window.order.watermark", "estimator.tracker.Median", "estimator.warmPair.X"} {
		if !c.varied[field] {
			t.Errorf("the walk never reached %s", field)
		}
	}
}
