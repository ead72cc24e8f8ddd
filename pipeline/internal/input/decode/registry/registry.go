// Package registry reads records whose schemas are in a Confluent-compatible
// schema registry: it finds a record's schema, fetches it with those that it
// refers to, and flattens Avro and Protobuf into fields.
//
// Only the registry's own word that a schema does not exist, or a schema that
// does not compile, rejects a record. Every other failure is an outage, and is
// waited out: the record is not at fault, and would be readable later.
package registry

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"net/http"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

const (
	firstPause, longestPause = 100 * time.Millisecond, 10 * time.Second
	// A refusal is remembered, so that a run of bad records costs one request,
	// but not for long, since the schema may yet be imported.
	refusalLifetime = 30 * time.Second
	maxSchemas      = 4096 // in the cache
	maxReferences   = 1000 // of one schema, direct or not
)

// Schema is a compiled schema. It is safe for concurrent use.
type Schema struct {
	Format  string // as input.format has it
	Title   string // for people
	file    string // that it is from, unless it is from the registry
	flatten func(doc *field.Document, id ID, body []byte) error
}

// Flatten reads an Avro or Protobuf body into doc. An error is a *record.Rejection.
func (s *Schema) Flatten(doc *field.Document, id ID, body []byte) error {
	err := s.flatten(doc, id, body)
	if err == nil || record.AsRejection(err) != nil {
		return err
	}
	if s.file != "" {
		return record.Reject(record.Malformed, "the record does not fit the schema in %s: %v", s.file, err)
	}
	return record.Reject(record.Malformed, "the record does not fit its %s schema %v: %v", s.Format, id, err)
}

// Client fetches and caches schemas. It is safe for concurrent use.
type Client struct {
	servers []*sr.Client
	log     *slog.Logger

	mu      sync.RWMutex
	schemas map[name]entry
}

type entry struct {
	schema  *Schema
	refusal *record.Rejection
	expires time.Time // of a refusal
}

// New returns a Client. It does not contact the registry.
func New(cfg config.Registry, log *slog.Logger) (*Client, error) {
	servers, err := dial(cfg)
	if err != nil {
		return nil, &config.Error{Problems: []string{err.Error()}}
	}
	return &Client{servers: servers, log: log, schemas: make(map[name]entry)}, nil
}

// Await returns a schema, and waits for the registry as long as it takes. The
// error is a *record.Rejection, or that of ctx.
func (c *Client) Await(ctx context.Context, id ID) (*Schema, error) {
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		schema, err := c.Try(ctx, id)
		if err == nil || record.AsRejection(err) != nil {
			if pause > firstPause {
				c.log.Info("the schema registry answers again", "schema", id.String())
			}
			return schema, err
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		c.log.Warn("waiting for the schema registry", "schema", id.String(), "retry_in", pause, "error", err)
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(pause):
		}
	}
}

// Try is Await without the waiting: it asks each server once.
func (c *Client) Try(ctx context.Context, id ID) (*Schema, error) {
	c.mu.RLock()
	e, ok := c.schemas[id.name]
	c.mu.RUnlock()
	if !ok || e.refusal != nil && time.Now().After(e.expires) {
		schema, err := c.load(ctx, id.name)
		if e = (entry{schema, record.AsRejection(err), time.Now().Add(refusalLifetime)}); err != nil && e.refusal == nil {
			return nil, err
		}
		c.mu.Lock()
		if len(c.schemas) >= maxSchemas {
			c.evict()
		}
		c.schemas[id.name] = e
		c.mu.Unlock()
	}
	if e.refusal != nil {
		return nil, new(*e.refusal)
	}
	return e.schema, nil
}

// evict makes room, at the cost of the refusals if they are many: junk in the
// topic must not push out the schemas that would carry it through an outage.
func (c *Client) evict() {
	maps.DeleteFunc(c.schemas, func(_ name, e entry) bool { return e.refusal != nil })
	if len(c.schemas) >= maxSchemas/2 {
		clear(c.schemas)
	}
}

func (c *Client) load(ctx context.Context, n name) (*Schema, error) {
	if !n.hasGUID && (n.number == 0 || n.number > math.MaxInt32) {
		return nil, record.Reject(record.Malformed, "the record starts with a zero byte, but %v is no schema id", n)
	}
	var outage error
	for _, server := range c.servers {
		root, references, err := fetch(ctx, server, n)
		if err == nil {
			return compile(ctx, n, root, references)
		}
		if err = classify(n, err); record.AsRejection(err) != nil {
			return nil, err
		}
		outage = errors.Join(outage, err)
	}
	return nil, outage
}

var errNoSchema = errors.New("the answer holds no schema")

// source is a schema that another refers to.
type source struct{ name, text string }

// fetch returns a schema and its references, each after those that it needs.
func fetch(ctx context.Context, server *sr.Client, n name) (root sr.Schema, references []source, err error) {
	if n.hasGUID {
		var found sr.SubjectSchema
		found, err = server.SchemaByGUID(ctx, n.String())
		// A registry that answers otherwise is one from before GUIDs.
		if root = found.Schema; statusOf(err) == http.StatusNotFound {
			if _, alive := server.SupportedTypes(ctx); alive == nil {
				err = record.Reject(record.Malformed, "the record starts with the byte 1, but the registry has no schema with the GUID %v", n)
			}
		}
	} else if n.topic == "" {
		root, err = server.SchemaByID(ctx, int(n.number))
	} else if root, err = server.SchemaByID(sr.WithParams(ctx, sr.Subject(n.topic+"-"+n.part)), int(n.number)); statusOf(err) == http.StatusNotFound || statusOf(err) == http.StatusForbidden {
		root, err = server.SchemaByID(ctx, int(n.number)) // the subject may have another name
	}
	if err == nil && root.Schema == "" {
		err = errNoSchema
	}
	if err != nil || root.Type == sr.TypeJSON {
		return root, nil, err
	}
	seen := make(map[sr.SchemaReference]bool)
	var follow func([]sr.SchemaReference) error
	follow = func(list []sr.SchemaReference) error {
		for _, ref := range list {
			if seen[ref] {
				continue
			}
			if seen[ref] = true; len(seen) > maxReferences {
				return record.Reject(record.Limit, "schema %v refers to more than %d others", n, maxReferences)
			}
			// Old records outlive the soft deletion of their schemas.
			found, err := server.SchemaByVersion(sr.WithParams(ctx, sr.ShowDeleted), ref.Subject, ref.Version)
			if err != nil {
				return err
			}
			if found.Schema.Schema == "" {
				return errNoSchema
			}
			if err := follow(found.References); err != nil {
				return err
			}
			references = append(references, source{ref.Name, found.Schema.Schema})
		}
		return nil
	}
	err = follow(root.References)
	return root, references, err
}

func statusOf(err error) int {
	if answer, ok := errors.AsType[*sr.ResponseError](err); ok {
		return answer.StatusCode
	}
	return 0
}

// classify turns a failed request into a rejection or an outage. It leaves out
// the body of the answer, in which a proxy may echo the credentials.
func classify(n name, err error) error {
	answer, ok := errors.AsType[*sr.ResponseError](err)
	if !ok {
		if record.AsRejection(err) != nil {
			return err
		}
		return fmt.Errorf("schema registry: %w", err)
	}
	advice := ""
	switch answer.StatusCode {
	case http.StatusNotFound:
		// 40401 to 40403: no such subject, version or schema. A bare 404 is
		// from a proxy or a wrong path.
		if 40401 <= answer.ErrorCode && answer.ErrorCode <= 40403 {
			return record.Reject(record.Malformed, "schema %v, or one that it refers to, is not in the registry; was the record written with another registry?", n)
		}
		advice = "; is input.registry.url right?"
	case http.StatusUnauthorized, http.StatusForbidden:
		advice = "; check input.registry.username and password, or token"
	}
	return fmt.Errorf("schema registry: %s answers %d %s%s", answer.URL, answer.StatusCode, http.StatusText(answer.StatusCode), advice)
}

// guard turns a library's panic on bad input into an error: the record would
// otherwise stop the stage at every restart. The Protobuf library panics on a
// map entry that repeats its key with another wire type.
func guard(parse func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	return parse()
}

func compile(ctx context.Context, n name, root sr.Schema, references []source) (*Schema, error) {
	var schema *Schema
	err := guard(func() (err error) {
		switch root.Type {
		case sr.TypeJSON:
			schema = &Schema{Format: "json", Title: "a schema registry's framing"}
		case sr.TypeProtobuf:
			schema, err = compileProtobuf(context.WithoutCancel(ctx), root.Schema, references, nil, "")
		default:
			schema, err = compileAvro(root.Schema, references)
		}
		return err
	})
	if err != nil {
		return nil, record.Reject(record.Malformed, "schema %v in the registry cannot be used: %.300v", n, err)
	}
	return schema, nil
}
