package decode

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/registry"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/series"
)

// Factory makes a Decoder for each partition, and holds what they share: the settings
// and the schema registry. It is safe for concurrent use.
type Factory struct {
	cfg      *config.Config
	rules    *rules
	registry *registry.Client // nil without input.registry.url
	schema   *registry.Schema // nil without input.schema_file
	log      *slog.Logger
	logged   sync.Map // the messages that were logged
}

// New returns the Factory for cfg. It does not contact the registry.
func New(cfg *config.Config, log *slog.Logger) (*Factory, error) {
	r, err := newRules(cfg)
	if err != nil {
		return nil, err
	}
	f := &Factory{cfg: cfg, rules: r, log: log}
	if len(r.Registry.URL) > 0 {
		if f.registry, err = registry.New(r.Registry, log); err != nil {
			return nil, err
		}
	}
	if r.SchemaFile != "" {
		if f.schema, err = registry.ReadFile(r.SchemaFile, r.Format); err != nil {
			return nil, &config.Error{Problems: []string{"input.schema_file: " + err.Error()}}
		}
	}
	return f, nil
}

// NewMapper returns a Mapper for [Factory.ReadSample].
func (f *Factory) NewMapper() *Mapper { return f.rules.newMapper() }

// Config returns the settings that f was made with.
func (f *Factory) Config() *config.Config { return f.cfg }

// Try gives yield the records of samples under changed settings.
func (f *Factory) Try(ctx context.Context, samples []*record.Raw, change func(*config.Input), yield func(record.Record)) error {
	cfg := *f.cfg
	change(&cfg.Input)
	r, err := newRules(&cfg)
	if err == nil {
		_, err = f.ReadSample(ctx, r.newMapper(), samples, yield)
	}
	return err
}

// ReadSample reads Kafka records of any partitions with m, and gives each record to yield
// if that is not nil. Unlike a Decoder, it does not wait for a registry that fails.
func (f *Factory) ReadSample(ctx context.Context, m *Mapper, samples []*record.Raw, yield func(record.Record)) (rejected Rejections, _ error) {
	d := &Decoder{factory: f, mapper: m, schema: f.registry.Try}
	headers := make(map[[2]any]csvReader) // by topic and partition
	for _, raw := range samples {
		from := [2]any{raw.Topic, raw.Partition}
		m.csv = headers[from]
		records, err := d.decode(ctx, nil, raw)
		headers[from] = m.csv
		if rejection := record.AsRejection(err); rejection != nil {
			rejected.Add(rejection)
		} else if err != nil {
			return nil, err
		}
		for i := 0; i < len(records) && yield != nil; i++ {
			yield(records[i])
		}
	}
	return rejected, nil
}

// Decoder reads the records of one partition. It is not safe for concurrent use.
type Decoder struct {
	factory *Factory
	mapper  *Mapper
	keyText []byte // scratch
	decoded int
	schema  func(context.Context, registry.ID) (*registry.Schema, error) // the registry's Await or Try
}

// NewDecoder returns a Decoder for a partition.
func (f *Factory) NewDecoder() *Decoder {
	m := f.rules.newMapper()
	m.series = nil
	return &Decoder{factory: f, mapper: m, schema: f.registry.Await}
}

// Decode appends the records in raw to dst: usually one, several for a batch,
// none for a CSV header or a variable that the settings leave out. They stay
// valid after later calls, and share no memory with raw.
//
// After a *record.Rejection, which may come with the good records of a batch,
// decoding can go on. Any other error means that ctx ended while Decode waited
// for the registry; nothing was appended.
func (d *Decoder) Decode(ctx context.Context, dst []record.Record, raw *record.Raw) ([]record.Record, error) {
	dst, err := d.decode(ctx, dst, raw)
	if d.decoded++; d.decoded <= reviewAfter && d.decoded%100 == 0 {
		d.review(raw)
	}
	return dst, err
}

// reviewAfter is how many records are read before a field that the settings name is
// reported as absent. Long form may have hundreds of variables, one in each record.
const reviewAfter = 1000

// review logs how a partition is being read, and any warnings. A misspelt field among
// good ones causes no rejection, and would otherwise go unnoticed.
func (d *Decoder) review(raw *record.Raw) {
	r := d.mapper.Describe()
	d.factory.logOnce(slog.LevelInfo, "reading records", "topic", raw.Topic, "format", r.Format, "time_from", r.Time, "key_from", r.Key, "variables", list(r.Variables))
	if d.decoded == reviewAfter {
		r.Notes = slices.Concat(r.Notes, d.mapper.Unmatched(), advice.PatternWarnings(d.factory.cfg, r.Variables))
	}
	for _, note := range r.Notes {
		d.factory.logOnce(slog.LevelWarn, note, "topic", raw.Topic)
	}
	if problem := d.mapper.Check(); problem != nil && d.decoded == reviewAfter {
		d.factory.logOnce(slog.LevelWarn, "the settings name a field that a partition's first records lack",
			"topic", raw.Topic, "partition", raw.Partition, "records", reviewAfter, "problem", problem)
	}
}

func (f *Factory) logOnce(level slog.Level, message string, args ...any) {
	if _, done := f.logged.LoadOrStore(message, true); !done {
		f.log.Log(context.Background(), level, message, args...)
	}
}

func (d *Decoder) decode(ctx context.Context, dst []record.Record, raw *record.Raw) ([]record.Record, error) {
	r := d.factory.rules
	switch {
	case raw.Value == nil:
		return dst, record.Reject(record.Empty, "the record is a tombstone")
	case int64(len(raw.Value)) > int64(r.limits.RecordBytes):
		return dst, record.Reject(record.Limit, "the record has %d bytes; raise limits.record_bytes from %v if that is meant", len(raw.Value), r.limits.RecordBytes)
	}
	key, err := d.key(ctx, raw)
	if err != nil {
		return dst, err
	}
	o := Origin{Key: key, Topic: raw.Topic, Time: raw.Time}
	switch schema := d.factory.schema; {
	case schema != nil:
		return d.mapper.binary(dst, schema, registry.ID{}, raw.Value, &o)
	case r.format == OTLP, r.format == nil && series.IsOTLP(raw.Value):
		return d.mapper.Read(dst, OTLP, raw.Value, o)
	case r.format == nil && len(raw.Headers) == 0 && bytes.HasPrefix(raw.Value, []byte("{")): // by far the commonest
		return d.mapper.Read(dst, JSON, raw.Value, o)
	}
	if id, body, ok := registry.Unframe(raw.Value, raw.Headers, registry.ValueHeader); ok {
		return d.framed(ctx, dst, id, body, o)
	}
	text, format := bytes.TrimPrefix(raw.Value, []byte("\uFEFF")), r.format
	if format == nil {
		format = Detect(text)
	}
	switch {
	case len(bytes.TrimSpace(text)) == 0:
		return dst, record.Reject(record.Empty, "the record is blank")
	case format == nil:
		return dst, record.Reject(record.Malformed, "the record is not JSON, CSV or line protocol, and names no schema in a registry: it starts %.40q; for bare Avro or Protobuf, set input.schema_file", text)
	case format.read == nil:
		return dst, record.Reject(record.Malformed, "input.format is %s, but the record names no schema: it has neither a leading zero byte and id, nor the header %s", format.Name, registry.ValueHeader)
	}
	return d.mapper.Read(dst, format, text, o)
}

// State returns the only state that affects how later records are read: the
// last CSV header, or nil. The caller must not modify it.
func (d *Decoder) State() []byte { return d.mapper.csv.header }

// Use makes d put the values of the following records in s.
func (d *Decoder) Use(s *Slab) { d.mapper.Slab = s }

// Restore restores what State returned.
func (d *Decoder) Restore(state []byte) error {
	d.mapper.csv = csvReader{}
	if len(state) == 0 {
		return nil
	}
	// The header is read without limits. If they have been lowered since, the lines below it are rejected.
	// A release may have saved one with a stray quote, whose separator the line itself does not show.
	for _, separator := range append([]byte{separatorOf(state)}, separators...) {
		if _, err := d.mapper.csv.split(state, separator, field.NewDocument(field.Limits{Fields: len(state) + 1}, nil)); err == nil && len(d.mapper.csv.cells) > 1 {
			d.mapper.csv.header, d.mapper.csv.names = bytes.Clone(state), d.mapper.csv.headerNames()
			return nil
		}
	}
	return fmt.Errorf("the saved CSV header %.40q is not valid", state)
}
