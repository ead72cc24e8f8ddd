//go:build linux

package pipeline_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

// BenchmarkDashboard starts the real command on topics that hold a million messages of
// 10,000 streams. The page is usable once it is ready and has every stream. It is whole
// once it has found an episode that opened with the very first message.
func BenchmarkDashboard(b *testing.B) {
	const streams, messages = 10_000, 1_000_000
	brokers := kafkatest.Brokers(b)
	cfg, binary := kafkatest.Config(brokers), testenv.Binary(b)
	kafkatest.Create(b, brokers, 6, cfg.Output.Results, cfg.Output.Alerts)
	b.ReportMetric(float64(fillTopics(b, cfg, streams, messages))/1e6, "topics-MB")

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil || listener.Close() != nil {
		b.Fatal(err)
	}
	cmd := exec.Command(binary, "dashboard", "--http.listen="+listener.Addr().String(), "--log.level=warn",
		"--kafka.brokers="+strings.Join(brokers, ","), "--output.results="+cfg.Output.Results, "--output.alerts="+cfg.Output.Alerts)
	cmd.Stderr = os.Stderr
	began := time.Now()
	testenv.Must(b, cmd.Start())
	// await asks as often as a browser does, until the overview is as wanted.
	await := func(stage string, done func(problem string, streams, critical int) bool) {
		for ; time.Since(began) < 10*time.Minute; time.Sleep(400 * time.Millisecond) {
			var overview struct {
				Problem string
				Streams int
				Health  struct{ Critical int }
			}
			get := func(route string, body any) bool {
				resp, err := http.Get("http://" + listener.Addr().String() + route)
				return err == nil && json.NewDecoder(resp.Body).Decode(body) == nil && resp.Body.Close() == nil
			}
			if get("/api/overview", &overview) && get("/api/fleet?limit=500", new(struct{})) && done(overview.Problem, overview.Streams, overview.Health.Critical) {
				b.ReportMetric(time.Since(began).Seconds(), stage+"-s")
				b.ReportMetric(processorSeconds(b, cmd.Process.Pid), stage+"-cpu-s")
				return
			}
		}
		b.Errorf("the page never became %s", stage)
	}
	await("usable", func(problem string, n, _ int) bool { return problem == "" && n == streams })
	await("whole", func(_ string, _, critical int) bool { return critical == 1 })
	// The older results are read on, in case of a stream that has had none since.
	for used := 0.0; processorSeconds(b, cmd.Process.Pid)-used > 0.1; time.Sleep(3 * time.Second) {
		used = processorSeconds(b, cmd.Process.Pid)
	}
	b.ReportMetric(processorSeconds(b, cmd.Process.Pid), "all-cpu-s")
	b.ReportMetric(memoryStatus(b, cmd.Process.Pid, "VmHWM")/1e6, "peak-MB")
	b.ReportMetric(0, "ns/op")
	_ = cmd.Process.Signal(syscall.SIGTERM) // Wait reports a process that had died
	if err := cmd.Wait(); err != nil {
		b.Error(err)
	}
}

// fillTopics writes rounds of a result for each stream, of eight variables with intervals.
// In each round one stream in 20 opens an episode and ends its last, which is the default
// rate. It returns the bytes written.
func fillTopics(b *testing.B, cfg *config.Config, streams, messages int) (bytes int) {
	const p, step = 8, 50
	client, rng := kafkatest.Client(b, cfg.Kafka.Brokers), rand.New(rand.NewPCG(1, 2))
	names := strings.Fields("speed flow pressure current suction noise bearing coolant")
	for round := 0; messages > 0; round++ {
		batches, end := map[string][]record.Raw{}, time.Unix(int64(1_767_600_000+round*step), 0)
		add := func(topic, key string, value []byte) {
			batches[topic] = append(batches[topic], record.Raw{Key: []byte(key), Value: value})
			messages, bytes = messages-1, bytes+len(value)
		}
		addAlert := func(key string, state message.State, severity message.Severity, opened int) {
			a := &message.Alert{
				ID: fmt.Sprintf("%016x%016x", rng.Uint64(), rng.Uint64()), Episode: fmt.Sprint(key, "-", opened), Key: key, Time: end,
				Kind: message.Outlier, State: state, Severity: severity, Record: int64(round * step), Score: new(5.0), Threshold: new(3.0),
				Summary: "speed is 1512; the other variables imply 1480", Variables: []message.Variable{{Name: names[0]}, {Name: names[1]}},
				Evidence: &message.Evidence{Variables: []message.Trace{{Name: names[0]}, {Name: names[1]}}},
			}
			for age := 39; age >= 0; age-- {
				e := a.Evidence
				e.Times, e.Records = append(e.Times, end.Add(-time.Duration(age)*time.Second)), append(e.Records, a.Record-int64(age))
				for i := range e.Variables {
					v := &e.Variables[i]
					v.Observed, v.Expected = append(v.Observed, new(float64(rng.IntN(1e6))/100)), append(v.Expected, new(float64(rng.IntN(1e6))/100))
				}
			}
			value, _ := a.MarshalJSON()
			add(cfg.Output.Alerts, key, value)
		}
		if round == 0 {
			addAlert("pump-0", message.Firing, message.Critical, -1)
		}
		for s := range streams {
			r := &message.Result{
				ID: fmt.Sprintf("%016x%016x", rng.Uint64(), rng.Uint64()), Key: fmt.Sprint("pump-", s), Method: "spatial-sign",
				Start: end.Add(-500 * time.Second), End: end, Records: 500, Variables: names, Status: message.Status{Rows: int64(500 + round*step)},
			}
			for _, matrix := range []*[]float64{&r.Correlation, &r.Lower, &r.Upper} {
				*matrix = make([]float64, p*p)
				for k := range p * p {
					(*matrix)[k] = 1
					if i, j := k/p, k%p; j < i {
						(*matrix)[k] = 2*rng.Float64() - 1
						(*matrix)[j*p+i] = (*matrix)[k]
					}
				}
			}
			value, _ := r.MarshalJSON()
			add(cfg.Output.Results, r.Key, value)
			if s%20 == round%20 {
				addAlert(r.Key, message.Firing, message.Warning, round)
			} else if round > 0 && s%20 == (round-1)%20 {
				addAlert(r.Key, message.Resolved, message.Warning, round-1)
			}
		}
		for topic, records := range batches {
			testenv.Must(b, client.Produce(context.Background(), topic, records))
		}
	}
	return bytes
}

// processorSeconds returns a process's user and system time.
func processorSeconds(b *testing.B, pid int) float64 {
	const userField, ticksPerSecond = 13, 100
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	var user, system float64
	if err == nil {
		_, err = fmt.Sscan(strings.Join(strings.Fields(string(stat))[userField:], " "), &user, &system)
	}
	testenv.Must(b, err)
	return (user + system) / ticksPerSecond
}
