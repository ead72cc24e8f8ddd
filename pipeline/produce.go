package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// ProduceOptions says what [Produce] sends, and how fast.
type ProduceOptions struct {
	// Rate is the most records to send a second. Zero sets no limit.
	Rate float64
	// Partitioner chooses each key's partition: "murmur2" as Java's producer does, or "crc32" as
	// librdkafka does. Empty is murmur2. It should be that of the topic's other producers.
	Partitioner string
	// Stdin is what the path "-" reads. Nil is the process's standard input.
	Stdin io.Reader
	// Stderr is told how the file was read and how much was sent. A terminal
	// also gets a progress bar. Nil discards it.
	Stderr io.Writer
	Logger *slog.Logger
}

// Produce sends the records of the file at path to the first input topic, which it
// creates if need be. Each is sent as JSON that [Run] reads as [Analyze] reads
// the file. Records that cannot be read are counted in the summary, and not sent.
// If ctx ends first, the error says how many records were acknowledged.
func Produce(ctx context.Context, cfg *config.Config, path string, o ProduceOptions) error {
	partitioner, err := checkProduce(cfg, o)
	if err != nil {
		return err
	}
	if o.Stderr == nil {
		o.Stderr = io.Discard
	}
	log := orDiscard(o.Logger)
	kafka, err := client.New(cfg.Kafka, log)
	if err != nil {
		return err
	}
	defer kafka.Close()
	kafka.SetPartitioner(partitioner)

	// A read from a pipe cannot be interrupted, so the file has a goroutine of
	// its own, for which an interrupted Produce does not wait.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	feed := &fileFeed{records: make(chan record.Raw, produceQueue)}
	go feed.run(ctx, cfg, path, o)

	topic := cfg.Input.Topics[0]
	sent, err := feed.send(ctx, kafka, topic, func() error {
		err := kafka.EnsureTopics(ctx, 0, topic)
		if err == nil && !cfg.Input.Merge {
			warnOfOtherPartitioner(ctx, kafka, topic, partitioner, log)
		}
		return err
	})
	switch {
	case errors.Is(err, context.Canceled):
		return fmt.Errorf("interrupted after sending %d records to %s: %w", sent, topic, err)
	case err != nil && sent > 0:
		return fmt.Errorf("after sending %d records to %s: %w", sent, topic, err)
	case err != nil:
		return err
	}
	feed.summarise(o.Stderr)
	fmt.Fprintf(o.Stderr, "%-10s %d records to %s\n", "sent", sent, topic)
	return nil
}

// checkProduce validates the settings and options, and returns the partitioner that they name.
func checkProduce(cfg *config.Config, o ProduceOptions) (wire.Partitioner, error) {
	if err := cfg.Validate(); err != nil {
		return 0, err
	}
	var problems []string
	if len(cfg.Input.Topics) == 0 {
		problems = append(problems, "input.topics: is needed; name the topic to send to")
	}
	if !(o.Rate >= 0) || math.IsInf(o.Rate, 0) {
		problems = append(problems, fmt.Sprintf("--rate: %v is not a number of records a second; use 0 for no limit", o.Rate))
	}
	i := slices.IndexFunc(wire.Partitioners, func(p wire.Partitioner) bool { return p.String() == cmp.Or(o.Partitioner, wire.Murmur2.String()) })
	if i < 0 {
		problems = append(problems, fmt.Sprintf("--partitioner: %q is unknown; use murmur2 for Java's, or crc32 for librdkafka's", o.Partitioner))
	}
	if problems != nil {
		return 0, &config.Error{Problems: problems}
	}
	return wire.Partitioners[i], nil
}

// warnOfOtherPartitioner warns if the topic has keys that by would put elsewhere. It makes do with
// what it can read at once, since producing needs no permission to read.
func warnOfOtherPartitioner(ctx context.Context, kafka *client.Client, topic string, by wire.Partitioner, log *slog.Logger) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	placement, err := kafka.Placement(ctx, topic, nil)
	if err != nil {
		log.Debug("could not sample all of the topic's keys", "topic", topic, "error", err)
	}
	if unlike := placement.Unlike(by); unlike != "" {
		log.Warn(unlike+"; a key in two partitions is two streams, so set --partitioner to that of the topic's other producers", "topic", topic)
	}
}

const (
	produceQueue      = 1024
	produceBatchBytes = 512 << 10
)

// fileFeed turns a file into Kafka records.
type fileFeed struct {
	records chan record.Raw

	// These are set before records is closed.
	err       error
	summarise func(io.Writer)
}

func (f *fileFeed) run(ctx context.Context, cfg *config.Config, path string, o ProduceOptions) {
	defer close(f.records)
	file, err := datafile.Open(path, cfg, datafile.Options{Stdin: o.Stdin, Progress: o.Stderr, Interrupted: ctx.Err})
	if err != nil {
		f.err = err
		return
	}
	err = f.read(ctx, file, cfg, o.Rate)
	described := file.Describe()
	described.Settings = nil // the records that were sent need none
	f.summarise, f.err = described.WriteText, errors.Join(err, file.Close())
}

func (f *fileFeed) read(ctx context.Context, file *datafile.Reader, cfg *config.Config, rate float64) error {
	pace := pacer{rate: rate}
	size := 0 // of the last record
	for {
		var row datafile.Row
		err := file.Next(&row)
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case record.AsRejection(err) != nil:
			continue
		case err != nil:
			return err
		}
		raw := record.Raw{Value: datafile.AppendJSON(make([]byte, 0, size+size/8), row.Record, cfg)}
		if size = len(raw.Value); row.Key != "" {
			raw.Key = []byte(row.Key)
		}
		if err := pace.wait(ctx); err != nil {
			return err
		}
		select {
		case f.records <- raw:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// send produces the records until the file ends, and returns how many. It calls prepare before
// the first.
func (f *fileFeed) send(ctx context.Context, kafka *client.Client, topic string, prepare func() error) (sent int, err error) {
	for {
		batch, err := f.batch(ctx)
		if len(batch) == 0 {
			return sent, err
		}
		if sent == 0 { // only now, so that a bad file leaves no topic behind
			if err := prepare(); err != nil {
				return 0, err
			}
		}
		if err := kafka.Produce(ctx, topic, batch); err != nil {
			return sent, err
		}
		sent += len(batch)
	}
}

// batch waits for a record and takes those behind it that are ready. If there
// are no more, it returns the file's error, or nil at its end.
func (f *fileFeed) batch(ctx context.Context) ([]record.Raw, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case first, ok := <-f.records:
		if !ok {
			return nil, f.err
		}
		batch := []record.Raw{first}
		for size := len(first.Value); len(f.records) > 0 && size < produceBatchBytes; {
			raw := <-f.records
			batch, size = append(batch, raw), size+len(raw.Value)
		}
		return batch, nil
	}
}

// pacer spaces events evenly. It keeps to a schedule, so that late wake-ups do
// not add up, but after a long stall it does not rush to catch up.
type pacer struct {
	rate float64
	due  time.Time
}

func (p *pacer) wait(ctx context.Context) error {
	if p.rate == 0 {
		return nil
	}
	const stall, longest = time.Second, 365 * 24 * time.Hour
	now := time.Now()
	if now.Sub(p.due) > stall {
		p.due = now
	}
	delay := p.due.Sub(now)
	p.due = p.due.Add(time.Duration(min(float64(time.Second)/p.rate, float64(longest))))
	if delay <= 0 {
		return nil
	}
	select {
	case <-time.After(delay):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
