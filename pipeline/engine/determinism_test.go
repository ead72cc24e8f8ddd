package engine

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/message"
)

func drawSettings(t *rapid.T) []string {
	pick := func(choices ...[]string) []string { return rapid.SampledFrom(choices).Draw(t, "settings") }
	return slices.Concat(
		[]string{"--alerts.baseline.size=100", "--output.scores"},
		pick([]string{"--window.size=40"}, []string{"--window.size=30s", "--window.step=7s"},
			[]string{"--window.size=20s", "--window.step=20s", "--window.lateness=5s"},
			[]string{"--window.size=20", "--window.step=5", "--input.align=2s", "--input.fill=4s"}),
		pick(nil, []string{"--input.transform=v1=diff"}, []string{"--input.transform=diff", "--input.horizon=4s", "--output.covariance"}),
		pick(nil, nil, []string{"--estimator.method=spatial-sign-recursive"}, []string{"--estimator.method=kendall"}),
		pick(nil, nil, []string{"--limits.variables=3"}, []string{"--limits.memory=16kB"}, []string{"--limits.rows=40"}, []string{"--limits.streams=2"}),
		pick(nil, []string{"--limits.idle=1m"}),
	)
}

// troubledTopic has spikes, gaps, disorder, wrong clocks, batches, unreadable
// records, variables that come and go, a stream that pauses, and commands.
func troubledTopic(seed uint64) []driver.Input {
	f := newTopic(seed)
	for second := range 400 {
		switch second {
		case 0:
			f.command(driver.Command{Action: message.Maintenance, Key: "key*", Time: at(120), Until: at(135)})
		case 180:
			f.command(driver.Command{Action: message.Maintenance, Key: "key2", Sent: at(180), For: 40 * time.Second})
		case 250:
			f.command(driver.Command{Action: message.Relearn, Key: "key1"})
		case 170, 280, 330:
			f.command(driver.Command{Action: message.Accept, Key: "*"})
		}
		for k := range 3 {
			if k == 2 && second > 150 && second < 300 {
				continue
			}
			at, values := second, f.draw(3+second/120%2)
			switch f.rng.IntN(60) {
			case 0:
				values[0] = 1e6
			case 1:
				values[1] = math.NaN()
			case 2:
				at -= f.rng.IntN(30)
			case 3:
				at += 1e8
			}
			in := f.add(fmt.Sprint("key", k), at, values...)
			if k == 1 {
				in.Records[0].Points = []record.Point{{Index: 2, Kind: record.Counter, ID: record.SeriesID{Labels: "name"}}}
			}
			switch f.rng.IntN(60) {
			case 0:
				in.Records, in.Rejection = nil, record.Reject(record.Malformed, "unreadable")
			case 1:
				extra := in.Records[0]
				extra.Key, extra.Time = "key0", extra.Time-40e9
				in.Records = append(in.Records, extra, extra)
			}
		}
	}
	return f.take()
}

func TestOutputsDependOnRecordsAndSettingsAlone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		args, inputs := drawSettings(t), troubledTopic(rapid.Uint64().Draw(t, "seed"))
		calm := newPartition(t, append(args, "--workers=1")...)
		want := texts(append(calm.Process(inputs), calm.Flush()...))

		var got []string
		p := newPartition(t, append(args, "--workers=3")...)
		for len(inputs) > 0 {
			n := min(len(inputs), rapid.SampledFrom([]int{1, 2, 17, 200}).Draw(t, "batch"))
			got, inputs = append(got, texts(p.Process(inputs[:n]))...), inputs[n:]
			switch rapid.IntRange(0, 3).Draw(t, "disturbance") {
			case 0:
				p = restart(t, p, p.engine)
			case 1:
				p.Quiet()
				p.Quiet()
			}
		}
		got = append(got, texts(p.Flush())...)
		if !slices.Equal(want, got) {
			t.Fatalf("(-calm +disturbed):\n%.2000s", cmp.Diff(want, got))
		}
	})
}

// awkwardTopic has the values and times that an encoding is apt to get wrong.
func awkwardTopic(t *rapid.T) []driver.Input {
	f, second := newTopic(rapid.Uint64().Draw(t, "seed")), 0
	awkward := []float64{math.Copysign(0, -1), 0, 5e-324, -5e-324, 1e-310, math.MaxFloat64, math.NaN(), 1}
	share := rapid.SampledFrom([]int{2, 10, 100}).Draw(t, "one value in")
	for range 160 {
		second += []int{0, 0, 1, 1, 1, 1, 2, 3}[f.rng.IntN(8)]
		if f.rng.IntN(80) == 0 {
			second += 1000
		}
		values := f.draw(3)
		for j := range values {
			if f.rng.IntN(share) == 0 {
				values[j] = awkward[f.rng.IntN(len(awkward))]
			}
		}
		in := f.add("\xff", second, values...)
		if f.rng.IntN(40) == 0 {
			in.Records[0].Time += 1e17
		}
	}
	return f.take()
}

func TestARestartAfterEveryRecordChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		args, inputs := append(drawSettings(t), "--alerts.baseline.size=30", "--output.scales"), awkwardTopic(t)
		args = append(args, rapid.SampledFrom([]string{"--workers=1", "--alerts.drivers=v0", "--alerts.direction=low", "--alerts.drift=*"}).Draw(t, "roles"))
		calm := newPartition(t, args...)
		want := texts(append(calm.Process(inputs), calm.Flush()...))

		var got []string
		p := newPartition(t, args...)
		for i := range inputs {
			got = append(got, texts(p.Process(inputs[i:i+1]))...)
			p = restart(t, p, p.engine)
		}
		if got = append(got, texts(p.Flush())...); !slices.Equal(want, got) {
			t.Fatalf("(-calm +restarted):\n%.2000s", cmp.Diff(want, got))
		}
	})
}

func TestWorkersShareAWideWindowWithTheSameResult(t *testing.T) {
	inputs := newTopic(1).fill("", 0, 420, 60).take()
	run := func(workers string) []string {
		return texts(newPartition(t, "--window.size=400", "--window.step=10", "--workers="+workers).Process(inputs))
	}
	if one, many := run("1"), run("7"); len(one) != 3 || !slices.Equal(one, many) {
		t.Errorf("%d results from one worker and %d from seven, or they differ", len(one), len(many))
	}
}

func TestDifferentMessagesHaveDifferentIDs(t *testing.T) {
	seen := map[string]string{}
	// A result's id leaves out what it says of the alerts, as it did before it said that.
	ofAlerts := regexp.MustCompile(`,"warmup":[\d.]+|,"ongoing":.*\]`)
	note := func(outputs []output) {
		for _, o := range outputs {
			for _, m := range messages(t, []output{o}, o.class) {
				value := ofAlerts.ReplaceAllString(string(o.Value), "")
				if earlier, ok := seen[m.ID]; ok && earlier != value {
					t.Fatalf("one id for\n%s\n%s", earlier, value)
				}
				seen[m.ID] = value
			}
		}
	}
	usable := func(outputs []output) []output {
		return slices.DeleteFunc(outputs, func(o output) bool { return o.class == "rejected" })
	}
	for _, extra := range []string{"--workers=1", "--estimator.scale=sd", "--output.scales", "--alerts.outlier.rate=0.01", "--input.transform=diff"} {
		for seed := range uint64(2) {
			for _, skip := range []int{0, 50} { // as after an offset reset
				p := newPartition(t, "--window.size=30s", "--alerts.baseline.size=100", "--output.scores", extra)
				note(usable(p.Process(troubledTopic(seed)[skip:])))
				p.Quiet()
				note(p.Quiet())
			}
		}
	}
	if len(seen) < 10000 {
		t.Errorf("only %d ids were compared", len(seen))
	}
}

func TestTheSameRowsInTwoPartitionsHaveDifferentIDs(t *testing.T) {
	e, inputs := newEngine(t, "--window.size=10", "--input.topics=a,b"), newTopic(1).fill("", 0, 10, 2).take()
	ids := map[string]bool{}
	for _, source := range []driver.Source{{Topic: "a"}, {Topic: "a", Partition: 1}, {Topic: "b"}} {
		ids[messages(t, rig{e.newPartition(source)}.Process(inputs), "result")[0].ID] = true
	}
	if len(ids) != 3 {
		t.Errorf("three partitions gave the ids %v", ids)
	}
}
