package decode_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/infer"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// one is a double's bytes in Avro and in Protobuf.
const one = "\x00\x00\x00\x00\x00\x00\xf0\x3f"

func TestSchemasAsConfluentStoresThem(t *testing.T) {
	var imports strings.Builder
	for name := range strings.FieldsSeq("calendar_period color date datetime dayofweek decimal expr fraction interval latlng money month phone_number postal_address quaternion timeofday") {
		imports.WriteString(`import "google/type/` + name + `.proto"; `)
	}
	const entry = `message MEntry { option map_entry = true; string key = 1; double value = 2; }`
	const decimal = `{"type":"record","name":"VariableScaleDecimal","connect.name":"io.debezium.data.VariableScaleDecimal","fields":[{"name":"scale","type":"int"},{"name":"value","type":"bytes"}]}`
	at := string(binary.AppendVarint(nil, 1767607200_000001))
	for name, c := range map[string]struct{ kind, schema, body, want string }{
		"a map as a message":        {"PROTOBUF", `syntax = "proto3"; message R { repeated .R.MEntry m = 1; ` + entry + ` }`, "\x00\x0a\x0c\x0a\x01k\x11" + one, " m.k=1\n"},
		"a message after that":      {"PROTOBUF", `syntax = "proto3"; message R { repeated MEntry m = 1; ` + entry + ` message In { double a = 1; } }`, "\x04\x00\x02\x09" + one, " a=1\n"},
		"a message after a map<>":   {"PROTOBUF", `syntax = "proto3"; message R { map<string, double> m = 1; message In { double a = 1; } }`, "\x04\x00\x00\x09" + one, " a=1\n"},
		"imports that it knows":     {"PROTOBUF", `syntax = "proto3"; ` + imports.String() + `import "confluent/type/variant.proto"; message R { double a = 1; confluent.type.Variant v = 2; }`, "\x00\x09" + one, " a=1\n"},
		"a DateTime with an offset": {"PROTOBUF", `syntax = "proto3"; import "google/type/datetime.proto"; message R { double a = 1; google.type.DateTime taken = 2; }`, "\x00\x09" + one + "\x12\x0e\x08\xea\x0f\x10\x01\x18\x05\x20\x0b\x42\x03\x08\x90\x1c", "2026-01-05T10:00:00Z a=1\n"},
		"an invalid default":        {"AVRO", `{"type":"record","name":"R","fields":[{"name":"default","type":"double","default":null}]}`, one, " default=1\n"},
		"Debezium's types": {"AVRO", `{"type":"record","name":"R","fields":[{"name":"taken","type":{"type":"long","connect.name":"io.debezium.time.MicroTimestamp"}},
			{"name":"a","type":` + decimal + `},{"name":"b","type":["null","VariableScaleDecimal"]},
			{"name":"born","type":["null",{"type":"int","connect.name":"io.debezium.time.Date"}]}]}`, at + "\x04\x04\x04\xd2\x00\x00", "2026-01-05T10:00:00.000001Z a=12.34 b=NaN\n"},
	} {
		t.Run(name, func(t *testing.T) {
			registry := newRegistry(t, []schema{{ID: 1, Type: c.kind, Text: c.schema}})
			requireRead(t, newFactory(t, registry.settings(t)).NewDecoder(), rawOf("\x00\x00\x00\x00\x01"+c.body), c.want)
		})
	}
}

func TestDebeziumsDecimalInJSON(t *testing.T) {
	const value = `{"schema":{"type":"struct","fields":[{"field":"a","type":"struct","name":"io.debezium.data.VariableScaleDecimal",` +
		`"fields":[{"field":"scale","type":"int32"},{"field":"value","type":"bytes"}]}]},"payload":{"a":{"scale":2,"value":"BNI="}}}`
	requireRead(t, newFactory(t, config.Default()).NewDecoder(), rawOf(value), "Z a=12.34\n")
}

func TestStrayRecordWithARegistryFromBeforeGUIDs(t *testing.T) {
	registry := newRegistry(t, nil)
	registry.intercept.Store(new(func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path == "/schemas/types" {
			_, _ = w.Write([]byte(`["JSON","PROTOBUF","AVRO"]`))
		} else {
			http.Error(w, `{"error_code":404,"message":"HTTP 404 Not Found"}`, http.StatusNotFound)
		}
		return true
	}))
	stray := rawOf("\x01 is how this text starts")
	requireRead(t, newFactory(t, registry.settings(t)).NewDecoder(), stray, "malformed: the record starts with the byte 1")

	registry.failWith(http.StatusNotFound, "default backend") // a proxy before a registry that is down
	if _, err := infer.Explain(t.Context(), newFactory(t, registry.settings(t)), []*record.Raw{stray}, nil); err == nil {
		t.Error("an outage rejected the record")
	}
}

func TestSchemasInOtherContexts(t *testing.T) {
	avro := func(name string) string {
		return `{"type":"record","name":"R","fields":[{"name":"` + name + `","type":"double"}]}`
	}
	registry := newRegistry(t, []schema{{ID: 1, Text: avro("usual")}})
	registry.intercept.Store(new(func(w http.ResponseWriter, r *http.Request) bool {
		switch r.URL.Query().Get("subject") {
		case "linked-value":
			_, _ = w.Write([]byte(`{"schema":"` + strings.ReplaceAll(avro("linked"), `"`, `\"`) + `"}`))
		case "by-record-name-value":
			http.Error(w, `{"error_code":40403}`, http.StatusNotFound)
		default:
			return false
		}
		return true
	}))
	d := newFactory(t, registry.settings(t)).NewDecoder()
	for topic, want := range map[string]string{"linked": "linked=1", "in": "usual=1", "by-record-name": "usual=1"} {
		requireRead(t, d, &record.Raw{Topic: topic, Value: []byte("\x00\x00\x00\x00\x01" + one)}, want)
	}
}

func TestSchemaFile(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "row.proto")
	writeFile(t, filepath.Join(folder, "pump.proto"), `syntax = "proto3"; message Pump { double flow = 1; }`)
	writeFile(t, path, "\uFEFF"+`syntax = "proto3"; import "pump.proto"; message Row { Pump pump = 1; }`)
	d := newFactory(t, testenv.Settings(t, "--input.schema_file", path)).NewDecoder()
	requireRead(t, d, rawOf("\x0a\x09\x09"+one), "pump.flow=1\n")
	requireRead(t, d, rawOf("\x0a\x09"), "malformed: the record does not fit the schema in "+path)

	for want, args := range map[string][]string{
		"it has no message Pipe":    {path + "#Pipe"},
		"but input.format is avro":  {path, "--input.format=avro"},
		filepath.Join(folder, "no"): {filepath.Join(folder, "no")},
	} {
		_, err := decode.New(testenv.Settings(t, append([]string{"--input.schema_file"}, args...)...), slog.New(slog.DiscardHandler))
		if _, ok := errors.AsType[*config.Error](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a config.Error with %q", err, want)
		}
	}
}

func TestOddSchemaFiles(t *testing.T) {
	cfg := testenv.Settings(t, "--input.schema_file", filepath.Join(t.TempDir(), "schema"))
	long := strings.Repeat("A", 20_000)
	for name, c := range map[string]struct{ text, body string }{
		"an enum without values": {`syntax = "proto3"; message R { E e = 1; } enum E {}`, "\x08\x00"},
		"a map without a key":    {`syntax = "proto3"; message R { repeated MEntry m = 1; message MEntry { option map_entry = true; } }`, "\x0a\x00"},
		"a long import":          {`import "` + long + `";`, ""},
		"a long Protobuf symbol": {`syntax = "proto3"; enum E { ` + long + ` = 0; } message R { repeated R r = 1; E e = 2; }`, strings.Repeat("\x0a\x00", 20_000)},
		"a long Avro symbol": {`{"type":"array","items":{"type":"array","items":{"type":"enum","name":"E","symbols":["` + long + `"]}}}`,
			string(binary.AppendVarint(nil, 2000)) + strings.Repeat("\x14"+strings.Repeat("\x00", 11), 2000) + "\x00"},
	} {
		t.Run(name, func(t *testing.T) { requireSafeSchemaFile(t, cfg, c.text, []byte(c.body)) })
	}
}

func TestAvroTypeNamedLikeAKind(t *testing.T) {
	cfg := testenv.Settings(t, "--input.schema_file", filepath.Join(t.TempDir(), "row.avsc"))
	for name := range strings.FieldsSeq("record error enum fixed array map union") {
		writeFile(t, cfg.Input.SchemaFile, `{"type":"record","name":"`+name+`","fields":[{"name":"x","type":"int"},{"name":"next","type":["null","`+name+`"]},`+
			`{"name":"m","type":{"type":"map","values":{"type":"array","items":"int"}}}]}`)
		requireRead(t, newFactory(t, cfg).NewDecoder(), rawOf("\x02\x02\x04\x00\x00\x00"), " x=1 next.x=2\n")
	}
}

func TestUnsetProtobufFieldsAreBounded(t *testing.T) {
	t.Parallel()
	cfg := testenv.Settings(t, "--input.schema_file", filepath.Join(t.TempDir(), "row.proto"))
	writeFile(t, cfg.Input.SchemaFile, `syntax = "proto3"; message R { repeated Wide rows = 1; } message Wide { `+unsetFields(1000)+` }`)
	requireRead(t, newFactory(t, cfg).NewDecoder(), rawOf(strings.Repeat("\x0a\x00", 200_000)), "limit: the record has too many values")
}

func unsetFields(n int) string {
	var text strings.Builder
	for i := 1; i <= n; i++ {
		fmt.Fprintf(&text, "R f%d = %d; ", i, i)
	}
	return text.String()
}
