package decode_test

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	stdlog "log"
	"log/slog"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/infer"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func requireRead(t *testing.T, d *decode.Decoder, raw *record.Raw, want string) {
	t.Helper()
	if got := describe(d.Decode(t.Context(), nil, raw)); !strings.Contains(got, want) {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestEveryType(t *testing.T) {
	ref := loadReference(t)
	registry := newRegistry(t, ref.Schemas)
	const common = ` 2026-01-25T10:00:01.5Z small=-3 big=1.099511627776e+12 spelt=2.5 price=-123.45 `
	for name, want := range map[string]string{
		"avro":     "again=0.07 phases.0=0.1 phases.1=NaN next.x=1 next.next.x=2\n",
		"protobuf": "phases.0=0.1 phases.1=NaN by_name.a=1 by_name.b=2 chosen=4 wait=1.5 extra.x=6 extra.y=NaN\n",
	} {
		raw := &record.Raw{Key: ref.Types["avro key"][0], Value: ref.Types[name][0]}
		requireRead(t, newFactory(t, registry.settings(t)).NewDecoder(), raw, `"north/7"`+common+want)
		requireRead(t, newFactory(t, registry.settings(t, "--input.key=mode,on")).NewDecoder(), raw, `"RUN/true"`+common+want)
	}
}

func TestSchemaNamedInHeader(t *testing.T) {
	ref := loadReference(t)
	d := newFactory(t, newRegistry(t, ref.Schemas).settings(t)).NewDecoder()
	for name, indexBytes := range map[string]int{"avro": 0, "protobuf": 1, "protobuf with a reference and wrappers": 3} {
		framed := ref.Dataset[name][0]
		want := describe(d.Decode(t.Context(), nil, &record.Raw{Value: framed}))
		guid := slices.Concat([]byte{1}, make([]byte, 12), framed[1:5])
		for _, id := range [][]byte{guid, framed[:5]} {
			header := record.Header{Key: "__value_schema_id", Value: slices.Concat(id, framed[5:5+indexBytes])}
			requireRead(t, d, &record.Raw{Value: framed[5+indexBytes:], Headers: []record.Header{header}}, want)
		}
		if !strings.Contains(want, "flow=") {
			t.Errorf("%s: %s", name, want)
		}
	}
}

func TestUnreadableFramedRecords(t *testing.T) {
	registry := newRegistry(t, []schema{
		{ID: 1, Text: `{"type":"record","name":"R","fields":[{"name":"a","type":"double"}]}`},
		{ID: 2, Text: `{"type":"recorded"}`},
		{ID: 3, Type: "PROTOBUF", Text: `syntax = "proto3"; message R { double a = 1; R r = 2; map<string, double> m = 12; }`},
		{ID: 4, Type: "PROTOBUF", Text: `syntax = "proto3"; import "go.mod";`},
		{ID: 5, Text: `"Lost"`, References: []byte(`[{"name":"Lost","subject":"lost","version":1}]`)},
		{ID: 6, Text: `{"type":"array","items":{"type":"record","name":"Nothing","fields":[]}}`},
		{ID: 7, Text: `{"type":"record","name":"Loop","fields":[{"name":"a","type":["null","Loop"]}]}`},
		{ID: 8, Type: "JSON", Text: `{}`},
		{ID: 9, Type: "PROTOBUF", Text: `syntax = "proto3"; message R { repeated R rows = 1; }`},
	})
	nested := ""
	for range 40 {
		nested = "\x12" + string(rune(len(nested))) + nested
	}
	d := newFactory(t, registry.settings(t)).NewDecoder()
	for value, want := range map[string]string{
		"\x01abc":                            "malformed: the record does not fit its avro schema 1: it ends too early",
		"\x01123456789":                      "1 bytes are left over",
		"\x02":                               "malformed: schema 2 in the registry cannot be used",
		"\x03\x00\x09":                       "it is not a valid R",
		"\x03\x00b\f\n\x010\t00000000":       "it is not a valid R", // on which the library panics
		"\x03\x02\x0a":                       "its message indexes name no message",
		"\x03\x00" + nested:                  "limit: the record is nested more than 32 deep",
		"\x04\x00":                           "it imports go.mod, which is not among its references",
		"\x05":                               "schema 5, or one that it refers to, is not in the registry",
		"\x06\xfe\xff\xff\xff\xff\xff\x01":   "limit: the record has too many values",
		"\x07" + strings.Repeat("\x02", 100): "limit: the record is nested more than 32 deep",
		"\x09\x00" + strings.Repeat("\x0a\x00", 300_000): "limit: the record has too many values",
		"\x08{": "malformed: invalid JSON",
		"\x00":  "0 is no schema id",
	} {
		requireRead(t, d, &record.Raw{Value: []byte("\x00\x00\x00\x00" + value)}, want)
	}

	json, avro := rawOf("\x00\x00\x00\x00\x08"+`{"a":1}`), rawOf("\x00\x00\x00\x00\x0112345678")
	d = newFactory(t, registry.settings(t, "--input.format=protobuf")).NewDecoder()
	requireRead(t, d, avro, "input.format is protobuf, but the record's schema 1 is avro")
	requireRead(t, d, rawOf(`{"a":1}`), "the record names no schema")
	d = newFactory(t, config.Default()).NewDecoder()
	requireRead(t, d, avro, "set input.registry.url")
	requireRead(t, d, json, "a=1")
}

// These bytes follow the Avro specification, for what Python's library cannot write.
func TestAvroBeyondTheReferenceLibrary(t *testing.T) {
	registry := newRegistry(t, []schema{{ID: 1, Text: `{"type":"record","name":"R","fields":[
		{"name":"time","type":{"type":"long","logicalType":"local-timestamp-nanos"}},
		{"name":"sized","type":{"type":"array","items":"int"}},
		{"name":"exact","type":{"type":"bytes","logicalType":"big-decimal"}}]}`}})
	value := binary.AppendVarint([]byte{0, 0, 0, 0, 1}, 1767607200_000000001)
	value = append(value, 3, 4, 2, 4, 2, 6, 0) // a block of -2 items in 2 bytes, then one of 1
	value = append(value, 6, 2, 0xf1, 2)       // -15 at scale 1
	d := newFactory(t, registry.settings(t, "--input.time_zone=Europe/Berlin")).NewDecoder()
	requireRead(t, d, &record.Raw{Value: value}, "2026-01-05T09:00:00.000000001Z sized.0=1 sized.1=2 sized.2=3 exact=-1.5\n")
}

func TestFramedKeys(t *testing.T) {
	d := newFactory(t, newRegistry(t, []schema{{ID: 1, Type: "JSON", Text: "{}"}, {ID: 2, Text: `"string"`}}).settings(t)).NewDecoder()
	for key, want := range map[string]string{
		"\x00\x00\x00\x00\x01" + `{"unit":"p7"}`: "p7",
		"\x00\x00\x00\x00\x02\x04p7":             "p7",
		"\x00\x00\x00\x00\x02\x7f":               "", // does not fit its schema
		"\x00\x00\x00\x00\x00\x00\x00\x07":       "", // a Java long
	} {
		requireRead(t, d, rawOf(key+" => \x00\x00\x00\x00\x01"+`{"a":1}`), strconv.Quote(cmp.Or(want, key)))
	}
}

func TestSchemasAndRefusalsAreFetchedOnce(t *testing.T) {
	ref := loadReference(t)
	registry := newRegistry(t, ref.Schemas)
	factory := newFactory(t, registry.settings(t))
	for _, value := range ref.Dataset["avro"] {
		d := factory.NewDecoder()
		requireRead(t, d, &record.Raw{Value: value}, "flow=")
		requireRead(t, d, &record.Raw{Value: []byte("\x00\x00\x00\x03\xe7")}, "malformed: schema 999, or one that it refers to, is not in the registry")
	}
	if n := registry.requests.Load(); n != 2 {
		t.Errorf("%d requests for two ids", n)
	}
	d := factory.NewDecoder()
	for i := range uint32(5000) {
		requireRead(t, d, &record.Raw{Value: binary.BigEndian.AppendUint32([]byte{0}, 1<<31+i)}, "is no schema id")
	}
	requireRead(t, d, &record.Raw{Value: ref.Dataset["avro"][0]}, "flow=")
	if n := registry.requests.Load(); n != 2 {
		t.Errorf("junk evicted the schema: %d requests in all", n)
	}
}

func TestOutageIsWaitedOut(t *testing.T) {
	ref := loadReference(t)
	raw := &record.Raw{Value: ref.Dataset["avro with a reference and decimals"][0]}
	status := func(code int, body string) func(http.ResponseWriter) {
		return func(w http.ResponseWriter) { http.Error(w, body, code) }
	}
	for name, fail := range map[string]func(http.ResponseWriter){
		"unavailable":      status(http.StatusServiceUnavailable, ""),
		"store error":      status(http.StatusInternalServerError, `{"error_code":50001}`),
		"rate limit":       status(http.StatusTooManyRequests, ""),
		"expired key":      status(http.StatusUnauthorized, `{"error_code":401}`),
		"proxy's 404":      status(http.StatusNotFound, "default backend"),
		"maintenance page": status(http.StatusOK, "<html>"),
		"empty answer":     status(http.StatusOK, "{}"),
		"lost connection":  func(http.ResponseWriter) { panic(http.ErrAbortHandler) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			registry := newRegistry(t, ref.Schemas)
			registry.intercept.Store(new(func(w http.ResponseWriter, _ *http.Request) bool {
				n := registry.requests.Load()
				if n == 1 || n == 3 { // the schema, then its reference
					fail(w)
				}
				return n == 1 || n == 3
			}))
			requireRead(t, newFactory(t, registry.settings(t)).NewDecoder(), raw, "pump.flow=")
			if n := registry.requests.Load(); n != 5 {
				t.Errorf("%d requests; want 5", n)
			}
		})
	}
}

func TestWaitingEndsWithTheContextAndKnownSchemasStillWork(t *testing.T) {
	ref := loadReference(t)
	registry := newRegistry(t, ref.Schemas)
	factory := newFactory(t, registry.settings(t))
	d, known, unknown := factory.NewDecoder(), &record.Raw{Value: ref.Dataset["avro"][0]}, &record.Raw{Value: ref.Dataset["protobuf"][0]}
	requireRead(t, d, known, "flow=")

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	registry.intercept.Store(new(func(w http.ResponseWriter, _ *http.Request) bool {
		cancel()
		w.WriteHeader(http.StatusBadGateway)
		return true
	}))
	if records, err := d.Decode(ctx, nil, unknown); len(records) > 0 || !errors.Is(err, context.Canceled) {
		t.Errorf("%v, %v; want the context's error", records, err)
	}
	requireRead(t, d, known, "flow=")
	if _, err := infer.Explain(t.Context(), factory, []*record.Raw{unknown}, nil); err == nil || !strings.Contains(err.Error(), "502") {
		t.Errorf("Explain: %v; want the registry's status at once", err)
	}
}

func TestSecondRegistryIsUsedIfTheFirstFails(t *testing.T) {
	ref := loadReference(t)
	first, second := newRegistry(t, nil), newRegistry(t, ref.Schemas)
	first.failWith(http.StatusServiceUnavailable, "")
	d := newFactory(t, testenv.Settings(t, "--input.registry.url", first.URL+","+second.URL)).NewDecoder()
	requireRead(t, d, &record.Raw{Value: ref.Dataset["avro"][0]}, "flow=")
}

// The registry refuses the first secret, echoing it, and the file is then corrected.
func TestCredentialsAreRereadAndNeverLogged(t *testing.T) {
	ref := loadReference(t)
	for _, c := range []struct{ flags, want string }{
		{"--input.registry.username=me --input.registry.password_file", "Basic bWU6bmV3LXNlY3JldA=="},
		{"--input.registry.token_file", "Bearer new-secret"},
	} {
		file := filepath.Join(t.TempDir(), "secret")
		writeFile(t, file, "old-secret\n")
		registry := newRegistry(t, ref.Schemas)
		registry.intercept.Store(new(func(w http.ResponseWriter, r *http.Request) bool {
			got := r.Header.Get("Authorization")
			if got != c.want {
				writeFile(t, file, "new-secret\n")
				http.Error(w, `{"message":"refused `+got+`"}`, http.StatusUnauthorized)
			}
			return got != c.want
		}))
		var log bytes.Buffer
		factory := loggingFactory(t, registry.settings(t, append(strings.Fields(c.flags), file)...), &log)
		requireRead(t, factory.NewDecoder(), &record.Raw{Value: ref.Dataset["avro"][0]}, "flow=")
		if text := log.String(); !strings.Contains(text, "401 Unauthorized; check input.registry") || strings.Contains(text, "secret") || strings.Contains(text, "bWU6") {
			t.Errorf("the log should name the cause and no secret:\n%s", text)
		}
	}
}

func TestMutualTLS(t *testing.T) {
	ref, certificate := loadReference(t), testenv.NewCertificate(t)
	registry := newUnstartedRegistry(t, ref.Schemas)
	registry.TLS = certificate.Server()
	registry.TLS.ClientAuth = tls.RequireAndVerifyClientCert
	registry.Config.ErrorLog = stdlog.New(io.Discard, "", 0)
	registry.StartTLS()
	for security, works := range map[config.RegistryTLS]bool{
		{}:                             false,
		{CAFile: certificate.CertFile}: false,
		{CertFile: certificate.CertFile, KeyFile: certificate.KeyFile}:                               false,
		{CAFile: certificate.CertFile, CertFile: certificate.CertFile, KeyFile: certificate.KeyFile}: true,
	} {
		cfg := registry.settings(t)
		cfg.Input.Registry.TLS = security
		description, err := infer.Explain(t.Context(), newFactory(t, cfg), []*record.Raw{{Value: ref.Dataset["avro"][0]}}, nil)
		if (err == nil) != works || (description.Records == 1) != works {
			t.Errorf("%+v: %d records, %v", security, description.Records, err)
		}
	}
}

func TestBadInputSettings(t *testing.T) {
	absent := filepath.Join(t.TempDir(), "absent")
	for want, change := range map[string]func(*config.Input){
		"input.time_zone":                  func(in *config.Input) { in.TimeZone = "Berlin" },
		"input.time_layout":                func(in *config.Input) { in.TimeLayout = "dd/MM/yyyy" },
		"input.time: names 7":              func(in *config.Input) { in.Time = strings.Fields("y m d H M S f") },
		"input.value: is needed":           func(in *config.Input) { in.Name = []string{"symbol"} },
		"input.name: is needed":            func(in *config.Input) { in.Value = []string{"price"} },
		"input.columns":                    func(in *config.Input) { in.Columns = []string{"a", "a"} },
		"input.registry.url: is needed":    func(in *config.Input) { in.Format, in.Registry.URL = "avro", nil },
		"entry 1 is not a URL":             func(in *config.Input) { in.Registry.URL = []string{"me:hunter2@127.0.0.1"} },
		"entry 1 holds credentials":        func(in *config.Input) { in.Registry.URL = []string{"http://me:hunter2@127.0.0.1"} },
		"input.registry.username: is need": func(in *config.Input) { in.Registry.Password = "hunter2" },
		"input.registry.token: cannot":     func(in *config.Input) { in.Registry.Token, in.Registry.Username = "hunter2", "me" },
		"input.registry.token_file":        func(in *config.Input) { in.Registry.TokenFile = absent },
		"input.registry.tls.ca_file":       func(in *config.Input) { in.Registry.TLS.CAFile = absent },
		"input.registry.tls.key_file":      func(in *config.Input) { in.Registry.TLS.CertFile = absent },
	} {
		cfg := newRegistry(t, nil).settings(t)
		change(&cfg.Input)
		err := cfg.Validate()
		if err == nil {
			_, err = decode.New(cfg, slog.New(slog.DiscardHandler))
		}
		if _, ok := errors.AsType[*config.Error](err); !ok || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%v; want a config.Error about %s, with no secret", err, want)
		}
	}
}
