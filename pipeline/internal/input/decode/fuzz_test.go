package decode_test

import (
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"math"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	metrics "go.opentelemetry.io/proto/otlp/metrics/v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// fuzzText decodes pairs of records in the given format, with the settings of any
// case. The second must read as it would without the first.
func fuzzText(f *testing.F, format string) {
	var factories []*decode.Factory
	for i, dir := range caseFolders(f) {
		cfg := caseSettings(f, dir)
		cfg.Input.Format = format
		factories = append(factories, newFactory(f, cfg))
		raws := caseInput(f, dir)
		for j, raw := range raws {
			if format == "auto" || decode.Detect(raw.Value) == decode.FormatNamed(format) || filepath.Base(dir) == format {
				f.Add(uint8(i), raws[max(j-1, 0)].Value, raw.Key, raw.Value)
			}
		}
	}
	f.Fuzz(func(t *testing.T, setting uint8, earlier, key, value []byte) {
		chosen := factories[int(setting)%len(factories)]
		decoder := chosen.NewDecoder()
		requireValid(t, decoder, &record.Raw{Value: earlier, Time: kafkaTime})
		raw := &record.Raw{Key: key, Value: value, Time: kafkaTime}
		requireSameWhenFresh(t, chosen, decoder, raw)
		requireValid(t, decoder, raw)
	})
}

func FuzzAnyFormat(f *testing.F)    { fuzzText(f, "auto") }
func FuzzCSV(f *testing.F)          { fuzzText(f, "csv") }
func FuzzLineProtocol(f *testing.F) { fuzzText(f, "influx") }

// FuzzOTLP varies metrics in Protobuf. FuzzAnyFormat has those in JSON.
func FuzzOTLP(f *testing.F) {
	var made struct{ Topics map[string][][]byte }
	testenv.Must(f, json.Unmarshal([]byte(readFile(f, "../../../testdata/written/topics.json")), &made))
	var factories []*decode.Factory
	for i, name := range []string{"otlp", "otlp-keyed", "otlp-one-stream"} {
		dir := filepath.Join("testdata", "cases", name)
		var request metrics.MetricsData
		err := protojson.Unmarshal(caseInput(f, dir)[0].Value, &request)
		value, marshalErr := proto.Marshal(&request)
		if err != nil || marshalErr != nil {
			f.Fatal(err, marshalErr)
		}
		factories = append(factories, newFactory(f, caseSettings(f, dir)))
		f.Add(uint8(i), value)
		f.Add(uint8(i), made.Topics["otlp_proto"][i])
	}
	f.Fuzz(func(t *testing.T, setting uint8, value []byte) {
		requireValid(t, factories[int(setting)%len(factories)].NewDecoder(), &record.Raw{Value: value, Time: kafkaTime})
	})
}

func FuzzAvro(f *testing.F)     { fuzzBinary(f, "AVRO") }
func FuzzProtobuf(f *testing.F) { fuzzBinary(f, "PROTOBUF") }

// fuzzBinary varies the bodies of the reference records, under their schemas.
func fuzzBinary(f *testing.F, schemaType string) {
	ref := loadReference(f)
	factory := newFactory(f, newRegistry(f, ref.Schemas).settings(f))
	var prefixes [][]byte
	for _, topics := range []map[string][][]byte{ref.Dataset, ref.Types} {
		for _, name := range slices.Sorted(maps.Keys(topics)) {
			if value := topics[name][0]; ref.Schemas[value[4]-1].Type == schemaType {
				f.Add(uint8(len(prefixes)), value[5:])
				prefixes = append(prefixes, value[:5])
			}
		}
	}
	f.Fuzz(func(t *testing.T, schema uint8, body []byte) {
		requireValid(t, factory.NewDecoder(), &record.Raw{Value: slices.Concat(prefixes[int(schema)%len(prefixes)], body)})
	})
}

// FuzzSchemaFile varies the text of input.schema_file, and a record to read by it.
func FuzzSchemaFile(f *testing.F) {
	f.Add(`{"type":"record","name":"n.R","fields":[{"name":"a","type":"double","default":0},{"name":"r","type":["null","R"]},`+
		`{"name":"m","type":{"type":"map","values":{"type":"array","items":{"type":"enum","name":"E","symbols":["A"]}}}},`+
		`{"name":"d","type":{"type":"fixed","name":"F","size":1,"logicalType":"decimal","precision":2,"scale":1}}]}`, []byte(one+"\x00\x02\x02k\x02\x00\x00\x00\x07"))
	f.Add(`syntax = "proto3"; import "google/type/date.proto"; enum E { A = 0; } `+
		`message R { double a = 1; repeated R r = 2; map<string, E> m = 3; oneof o { google.type.Date d = 4; } }`, []byte("\x09"+one+"\x12\x00\x1a\x03\x0a\x01k\x22\x00"))
	f.Add(`message R { optional double a = 1 [default = 2]; repeated group G = 2 { required E e = 1; } repeated MEntry m = 3; enum E { A = 1; } `+
		`message MEntry { option map_entry = true; optional string key = 1; optional float value = 2; } }`, []byte("\x09"+one+"\x13\x08\x01\x14\x1a\x00"))
	path := filepath.Join(f.TempDir(), "schema")
	cfg := testenv.Settings(f, "--input.schema_file", path)
	f.Fuzz(func(t *testing.T, text string, body []byte) { requireSafeSchemaFile(t, cfg, text, body) })
}

// requireSafeSchemaFile writes cfg's schema file, and decodes body if the file compiles. Memory
// must stay in proportion to the input, and an error must be fit to show. The fuzzer itself
// reports a hang.
func requireSafeSchemaFile(t *testing.T, cfg *config.Config, text string, body []byte) {
	writeFile(t, cfg.Input.SchemaFile, text)
	before := allocatedBytes()
	factory, err := decode.New(cfg, slog.New(slog.DiscardHandler))
	if err == nil {
		raw := &record.Raw{Value: body, Time: kafkaTime}
		requireValid(t, factory.NewDecoder(), raw)
		_, err = factory.NewDecoder().Decode(t.Context(), nil, raw)
	} else if _, ok := errors.AsType[*config.Error](err); !ok || !strings.HasPrefix(err.Error(), "input.schema_file: "+cfg.Input.SchemaFile+": ") {
		t.Fatalf("%v; want a config.Error that names the setting and the file", err)
	}
	if err != nil && (len(err.Error()) > 2000 || internals.MatchString(err.Error()) && !internals.MatchString(text+string(body))) {
		t.Fatalf("the error is not fit to show: %.3000v", err)
	}
	if used := allocatedBytes() - before; used > 64<<20+8<<10*uint64(len(text)+len(body)) {
		t.Fatalf("%d bytes were allocated for a schema of %d and a record of %d", used, len(text), len(body))
	}
}

// internals matches the traces of a panic or a wrong format verb in a message.
var internals = regexp.MustCompile(`runtime error|panic|goroutine|interface conversion|%!\w\(`)

func allocatedBytes() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.TotalAlloc
}

// requireValid decodes raw, and checks what the engine relies on.
func requireValid(t *testing.T, decoder *decode.Decoder, raw *record.Raw) {
	before := string(raw.Value)
	records, err := decoder.Decode(t.Context(), nil, raw)
	if err != nil && record.AsRejection(err) == nil {
		t.Fatalf("%q: %v is no rejection", raw.Value, err)
	}
	if string(raw.Value) != before {
		t.Fatalf("%q was modified", before)
	}
	for _, rec := range records {
		distinct := len(slices.Compact(slices.Sorted(slices.Values(rec.Names))))
		infinite := slices.ContainsFunc(rec.Values, func(x float64) bool { return math.IsInf(x, 0) })
		if distinct == 0 || distinct != len(rec.Names) || distinct != len(rec.Values) || infinite {
			t.Fatalf("%q: names %q, values %v", raw.Value, rec.Names, rec.Values)
		}
	}
}
