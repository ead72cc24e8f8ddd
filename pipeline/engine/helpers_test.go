package engine

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"testing"
	"time"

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

func must(t testenv.Failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newEngine(t testenv.Failer, o Options, args ...string) *Engine {
	t.Helper()
	e, err := New(testenv.Settings(t, args...), o)
	must(t, err)
	return e
}

func newPartition(t testenv.Failer, args ...string) *Partition {
	t.Helper()
	return newEngine(t, Options{}, args...).NewPartition(Source{})
}

// restart saves p and restores it into e.
func restart(t testenv.Failer, p *Partition, e *Engine) *Partition {
	t.Helper()
	var state bytes.Buffer
	must(t, p.Save(&state))
	restored, err := e.Restore(p.source, &state)
	must(t, err)
	return restored
}

// topic builds inputs, with offsets in order.
type topic struct {
	inputs []Input
	rng    *rand.Rand
	names  map[int][]string
}

func newTopic(seed uint64) *topic {
	return &topic{rng: rand.New(rand.NewPCG(seed, 0)), names: map[int][]string{}}
}

const epoch = 1_700_000_000

// add appends a record whose event time and timestamp are the given second.
func (f *topic) add(key string, second int, values ...float64) *Input {
	if f.names[len(values)] == nil {
		for j := range values {
			f.names[len(values)] = append(f.names[len(values)], fmt.Sprintf("v%d", j))
		}
	}
	at := time.Unix(epoch+int64(second), 0)
	f.inputs = append(f.inputs, Input{
		Raw:     &record.Raw{Offset: int64(len(f.inputs)), Time: at, Key: []byte(key), Value: fmt.Append(nil, values)},
		Records: []record.Record{{Key: key, Time: at.UnixNano(), Timed: true, Names: f.names[len(values)], Values: values}},
	})
	return &f.inputs[len(f.inputs)-1]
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
func (f *topic) take() []Input {
	inputs := f.inputs
	f.inputs = nil
	return inputs
}

type parsed struct {
	Type, ID, Key, Kind, State, Episode string
	Severity, Resolution, Summary       string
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

func messages(t testenv.Failer, outputs []Output, class Class) []parsed {
	t.Helper()
	var all []parsed
	for _, o := range outputs {
		if o.Class == class {
			var m parsed
			must(t, json.Unmarshal(o.Value, &m))
			all = append(all, m)
		}
	}
	return all
}

func reasons(outputs []Output) map[record.Reason]int {
	counts := map[record.Reason]int{}
	for _, o := range outputs {
		if o.Class == Rejected {
			counts[o.Rejection.Reason]++
		}
	}
	return counts
}

func texts(outputs []Output) []string {
	lines := make([]string, len(outputs))
	for i, o := range outputs {
		if lines[i] = string(o.Value); o.Class == Rejected {
			lines[i] = fmt.Sprintf("rejected %d %s: %s", o.Raw.Offset, o.Raw.Value, o.Rejection)
		}
	}
	return lines
}
