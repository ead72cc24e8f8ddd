package engine

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

var update = flag.Bool("update", false, "add the new settings to first_defaults.txt")

func TestMain(m *testing.M) {
	// The same cases every run, unless the command line says otherwise.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "40"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var must = testenv.Must

// Setup is setup.Engine, which this package cannot import. The external tests set it.
var Setup func(*config.Config, driver.Options, *slog.Logger) (driver.Engine, error)

func newEngineWith(t testenv.Failer, o driver.Options, log *slog.Logger, args ...string) *shared {
	t.Helper()
	e, err := Setup(testenv.Settings(t, args...), o, log)
	must(t, err)
	return e.(*shared)
}

func newEngine(t testenv.Failer, args ...string) *shared {
	return newEngineWith(t, driver.Options{}, nil, args...)
}

func newLoggingEngine(t testenv.Failer, log io.Writer, args ...string) *shared {
	return newEngineWith(t, driver.Options{}, slog.New(slog.NewTextHandler(log, nil)), args...)
}

// A rig is a partition that returns only what the stage would publish.
type rig struct{ *partition }

func newPartition(t testenv.Failer, args ...string) rig {
	return rig{newEngine(t, args...).newPartition(driver.Source{})}
}

func (p rig) Process(in []driver.Input) []output { return p.published(p.partition.Process(in)) }
func (p rig) Quiet() []output                    { return p.published(p.partition.Quiet()) }
func (p rig) Flush() []output                    { return p.published(p.partition.Flush()) }
func (p rig) Reset() []output                    { return p.published(p.partition.Reset()) }

// An output is a rejection, or a message as JSON.
type output struct {
	driver.Output
	class string // result, alert, command, score or rejected
	Value []byte
}

func (p rig) published(outputs []driver.Output) (published []output) {
	defer p.engine.Recycle(outputs)
	for _, o := range outputs {
		if o.Rejection != nil {
			published = append(published, output{Output: o, class: "rejected"})
		} else if o.Message != nil {
			value, _ := o.Message.MarshalJSON() // a test fails on the empty value
			published = append(published, output{o, strings.ToLower(reflect.TypeOf(o.Message).Elem().Name()), value})
		}
	}
	return published
}

func restore(t testenv.Failer, e *shared, source driver.Source, state io.Reader) rig {
	t.Helper()
	p, err := e.Restore(source, state)
	must(t, err)
	return rig{p.(*partition)}
}

// restart saves p and restores it into e.
func restart(t testenv.Failer, p rig, e *shared) rig {
	t.Helper()
	var state bytes.Buffer
	must(t, p.Save(&state))
	return restore(t, e, p.source, &state)
}

// topic builds inputs, with offsets in order.
type topic struct {
	inputs []driver.Input
	rng    *rand.Rand
	names  map[int][]string
}

func newTopic(seed uint64) *topic {
	return &topic{rng: rand.New(rand.NewPCG(seed, 0)), names: map[int][]string{}}
}

const epoch = 1_700_000_000

func at(second int) time.Time { return time.Unix(epoch+int64(second), 0).UTC() }

// add appends a record whose event time and timestamp are the given second.
func (f *topic) add(key string, second int, values ...float64) *driver.Input {
	if f.names[len(values)] == nil {
		for j := range values {
			f.names[len(values)] = append(f.names[len(values)], fmt.Sprintf("v%d", j))
		}
	}
	at := at(second).Local()
	f.inputs = append(f.inputs, driver.Input{
		Raw:     &record.Raw{Offset: int64(len(f.inputs)), Time: at, Key: []byte(key), Value: fmt.Append(nil, values)},
		Records: []record.Record{{Key: key, Time: at.UnixNano(), Timed: true, Names: f.names[len(values)], Values: values}},
	})
	return &f.inputs[len(f.inputs)-1]
}

// command appends a command.
func (f *topic) command(c driver.Command) *topic {
	f.inputs = append(f.inputs, driver.Input{Command: &c})
	return f
}

// draw returns p values correlated at 0.8.
func (f *topic) draw(p int) []float64 {
	common, values := f.rng.NormFloat64(), make([]float64, p)
	for j := range values {
		values[j] = common*math.Sqrt(0.8) + f.rng.NormFloat64()*math.Sqrt(0.2)
	}
	return values
}

// fill adds a record of p variables for each second in [from, to).
func (f *topic) fill(key string, from, to, p int) *topic {
	for second := from; second < to; second++ {
		f.add(key, second, f.draw(p)...)
	}
	return f
}

// take returns the inputs added since the last call.
func (f *topic) take() []driver.Input {
	inputs := f.inputs
	f.inputs = nil
	return inputs
}

type parsed struct {
	Type, ID, Key, Kind, State, Episode string
	Severity, Resolution, Summary       string
	Action, Reason                      string
	Time, Until                         time.Time
	WholeStream                         bool `json:"whole_stream"`
	Partial, Outlier                    bool
	Record                              int64
	Window                              struct {
		Start, End time.Time
		Records    int
	}
	Variables                 []any
	Correlation, Lower, Upper [][]*float64
	Notes                     []message.Note
}

func messages(t testenv.Failer, outputs []output, class string) []parsed {
	t.Helper()
	var all []parsed
	for _, o := range outputs {
		if o.class == class {
			var m parsed
			must(t, json.Unmarshal(o.Value, &m))
			all = append(all, m)
		}
	}
	return all
}

func reasons(outputs []output) map[record.Reason]int {
	counts := map[record.Reason]int{}
	for _, o := range outputs {
		if o.class == "rejected" {
			counts[o.Rejection.Reason]++
		}
	}
	return counts
}

func texts(outputs []output) []string {
	lines := make([]string, len(outputs))
	for i, o := range outputs {
		if lines[i] = string(o.Value); o.class == "rejected" {
			lines[i] = fmt.Sprintf("rejected %d %s: %s", o.Raw.Offset, o.Raw.Value, o.Rejection)
		}
	}
	return lines
}
