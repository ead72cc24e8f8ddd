package decode_test

import (
	"encoding/json"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"testing"

	metrics "go.opentelemetry.io/proto/otlp/metrics/v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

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
