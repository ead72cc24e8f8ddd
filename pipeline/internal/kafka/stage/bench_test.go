package stage_test

import (
	"context"
	"encoding/json"
	"flag"
	"slices"
	"sync"
	"testing"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

const (
	benchStreams, benchVariables = 100, 20
	// Windows and baselines fill in the first rows, which are not timed.
	benchWarmRows = 2000
	benchLiveTime = 15 * time.Second
)

// benchRows is how many rows each stream has. The default lasts for a round of
// checkpoints.
var benchRows = flag.Int("bench-rows", 32_000, "rows of each stream in the benchmarks of throughput")

// BenchmarkRatioThroughKafka compares the whole stage with a bare kafka-go Reader
// that only decodes the same topic into maps; above 1, the stage is faster. It
// then feeds the stage at half the Reader's rate, and times each outlier alert
// from before its record is produced until a committed reader has it, with each
// delivery. Use -benchtime 1x.
func BenchmarkRatioThroughKafka(b *testing.B) {
	needBenchBroker(b)
	rows := *benchRows
	for b.Loop() {
		r := benchRig(b)
		reader, stage := r.readerRate(rows), r.rate(rows)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(stage/reader, "stage/reader")
		b.ReportMetric(stage, "stage-records/s")
		b.ReportMetric(reader, "reader-records/s")
		from := rows
		for prefix, delivery := range map[string]string{"": "at-least-once", "exactly-once-": "exactly-once"} {
			r.cfg.Kafka.Delivery = delivery
			in := r.startReady()
			latencies, load, to := r.latencies(from, reader/2)
			must(b, in.stop())
			from = to
			b.ReportMetric(load, prefix+"live-records/s")
			b.ReportMetric(latencies[len(latencies)/2].Seconds()*1e3, prefix+"p50-ms")
			b.ReportMetric(latencies[len(latencies)*99/100].Seconds()*1e3, prefix+"p99-ms")
		}
		r.deleteTopics(r.input, r.cfg.Output.Results, r.cfg.Checkpoint.Topic)
	}
}

func needBenchBroker(b *testing.B) {
	if len(kafkatest.External()) == 0 {
		b.Skip("needs Apache Kafka: set SIGNCORR_TEST_BROKERS to what deploy/kafka/broker.sh start prints")
	}
}

// benchRig has a backlog, and default settings but for the window.
func benchRig(b *testing.B) *rig {
	r := defaultRig(b, 6, 0)
	r.cfg.Window.Size, r.cfg.Window.Step = config.Span{Records: 1000}, config.Span{Records: 100}
	r.cfg.Kafka.Delivery = config.Default().Kafka.Delivery
	r.feedBench()
	return r
}

func (r *rig) feedBench() {
	for row := 0; row < *benchRows; row += 200 {
		r.produce(r.input, benchRecords(row, min(row+200, *benchRows))...)
	}
}

// benchRecords has a spike in one record of 2000.
func benchRecords(from, to int) (records []record.Raw) {
	for row := from; row < to; row++ {
		for stream := range benchStreams {
			spike := 0.0
			if (row+20*stream)%2000 == 0 {
				spike = float64(row) / 10
			}
			records = append(records, spiked(stream, row, benchVariables, spike))
		}
	}
	return records
}

// readerRate gives the Reader large fetches and commits in the background, so
// that it is held up by nothing but its own work.
func (r *rig) readerRate(rows int) float64 {
	reader := kafkago.NewReader(kafkago.ReaderConfig{
		Brokers: r.cfg.Kafka.Brokers, Topic: r.input, GroupID: kafkatest.Name("reader"),
		MaxBytes: 10 << 20, QueueCapacity: 10_000, CommitInterval: time.Second, MaxWait: 500 * time.Millisecond,
	})
	defer func() { must(r, reader.Close()) }()
	var began time.Time
	for i := range benchStreams * rows {
		if i == benchStreams*benchWarmRows {
			began = time.Now()
		}
		m, err := reader.ReadMessage(r.Context())
		var fields map[string]any
		if err == nil {
			err = json.Unmarshal(m.Value, &fields)
		}
		if err != nil {
			r.Fatal(err)
		}
	}
	return float64(benchStreams*(rows-benchWarmRows)) / time.Since(began).Seconds()
}

// rate times the stage from the end of the warm-up until the last result is acknowledged.
func (r *rig) rate(rows int) float64 {
	in := r.start()
	defer func() { must(r, in.stop()) }()
	await := func(name string, least float64, values ...string) {
		for in.metric(name, values...) < least {
			time.Sleep(20 * time.Millisecond)
		}
	}
	await("signcorr_records_total", benchStreams*benchWarmRows)
	began, done := time.Now(), in.metric("signcorr_records_total")
	total := float64(benchStreams * rows)
	await("signcorr_records_total", total)
	in.awaitMetric(0, "signcorr_queue_depth", "output")
	return (total - done) / time.Since(began).Seconds()
}

// latencies produces at a rate, and returns the sorted delays of the alerts,
// the rate achieved and the next row. A delay counts from when its row was due, so a producer
// that falls behind hides nothing.
func (r *rig) latencies(rows int, rate float64) (delays []time.Duration, achieved float64, next int) {
	live, period := int(rate*benchLiveTime.Seconds())/benchStreams, time.Duration(benchStreams/rate*1e9)
	records := benchRecords(rows, rows+live)
	began := time.Now().Add(2 * time.Second) // for the consumer to pass the old alerts
	ctx, cancel := context.WithCancel(r.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		err := r.client.Tail(ctx, []string{r.cfg.Output.Alerts}, func(raw *record.Raw) {
			var alert struct {
				Kind, State string
				Record      int
			}
			if json.Unmarshal(raw.Value, &alert) == nil && alert.Kind == "outlier" && alert.State == "firing" && alert.Record >= rows {
				delays = append(delays, time.Since(began)-time.Duration(alert.Record-rows)*period)
			}
		})
		if err != nil {
			r.Error(err)
		}
	})
	for row := 0; row < live; {
		time.Sleep(time.Until(began.Add(time.Duration(row) * period)))
		due := min(int(time.Since(began)/period)+1, live)
		r.produce(r.input, records[row*benchStreams:due*benchStreams]...)
		row = due
	}
	achieved = float64(len(records)) / time.Since(began).Seconds()
	r.catchUp()
	cancel()
	wg.Wait()
	if len(delays) == 0 {
		r.Fatal("there was no alert to time")
	}
	slices.Sort(delays)
	return delays, achieved, rows + live
}
