package decode_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// reference is what testdata/reference/generate.py wrote.
type reference struct {
	Schemas        []schema
	Dataset, Types map[string][][]byte
}

type schema struct {
	ID         int             `json:"id"`
	Subject    string          `json:"subject"`
	Type       string          `json:"schemaType,omitempty"`
	Text       string          `json:"schema"`
	References json.RawMessage `json:"references,omitempty"`
}

func loadReference(t testing.TB) (ref reference) {
	t.Helper()
	testenv.Must(t, json.Unmarshal([]byte(readFile(t, "testdata/reference/topics.json")), &ref))
	return ref
}

// mockRegistry serves schemas by id, by subject, and by a GUID that is the id
// after zeros.
type mockRegistry struct {
	*httptest.Server
	requests atomic.Int64
	// intercept, if set, sees each request first, and reports whether it answered.
	intercept atomic.Pointer[func(http.ResponseWriter, *http.Request) bool]
}

func newRegistry(t testing.TB, schemas []schema) *mockRegistry {
	r := newUnstartedRegistry(t, schemas)
	r.Start()
	return r
}

func newUnstartedRegistry(t testing.TB, schemas []schema) *mockRegistry {
	byPath := make(map[string]schema)
	for _, s := range schemas {
		if s.Type == "AVRO" {
			s.Type = "" // as Confluent's registry leaves it out
		}
		byPath[fmt.Sprintf("/schemas/ids/%d", s.ID)] = s
		byPath[fmt.Sprintf("/schemas/guids/00000000-0000-0000-0000-%012x", s.ID)] = s
		byPath["/subjects/"+s.Subject+"/versions/1"] = s
	}
	r := new(mockRegistry)
	r.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		r.requests.Add(1)
		if intercept := r.intercept.Load(); intercept != nil && (*intercept)(w, req) {
			return
		}
		if s, ok := byPath[req.URL.Path]; ok {
			_ = json.NewEncoder(w).Encode(s)
		} else {
			http.Error(w, `{"error_code":40403,"message":"Schema not found"}`, http.StatusNotFound)
		}
	}))
	t.Cleanup(r.Close)
	return r
}

func (r *mockRegistry) settings(t testing.TB, args ...string) *config.Config {
	return testenv.Settings(t, append(args, "--input.registry.url", r.URL)...)
}

// failWith makes the registry answer every request so.
func (r *mockRegistry) failWith(status int, body string) {
	r.intercept.Store(new(func(w http.ResponseWriter, _ *http.Request) bool {
		http.Error(w, body, status)
		return true
	}))
}
