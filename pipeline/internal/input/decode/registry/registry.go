// Package registry reads records whose schemas are in a Confluent-compatible
// schema registry: it finds a record's schema, fetches it with those that it
// refers to, and flattens Avro and Protobuf into fields.
//
// A record is rejected only if the registry says that its schema does not exist, or if
// the schema does not compile. Every other failure is an outage, and is retried until it
// ends: the record is not at fault, and will be readable later.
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
	// A rejection is cached, so that a run of bad records costs one request. It soon
	// expires, since the schema may still be imported.
	rejectionLifetime = 30 * time.Second
	maxSchemas        = 4096 // in the cache
	maxReferences     = 1000 // of one schema, direct or not
)

// Schema is a compiled schema. It is safe for concurrent use.
type Schema struct {
	Format  string // its name in input.format
	Title   string // its name in messages to the user
	file    string // the file that it was read from, if not from the registry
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
	schemas map[schemaKey]entry
}

type entry struct {
	schema    *Schema
	rejection *record.Rejection
	expires   time.Time // for a rejection only
}

// New returns a Client. It does not contact the registry.
func New(cfg config.Registry, log *slog.Logger) (*Client, error) {
	servers, err := dial(cfg)
	if err != nil {
		return nil, &config.Error{Problems: []string{err.Error()}}
	}
	return &Client{servers: servers, log: log, schemas: make(map[schemaKey]entry)}, nil
}

// Await returns a schema, and retries for as long as the registry is unavailable. The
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

// Try is Await without retries: it asks each server once.
func (c *Client) Try(ctx context.Context, id ID) (*Schema, error) {
	c.mu.RLock()
	e, ok := c.schemas[id.schemaKey]
	c.mu.RUnlock()
	if !ok || e.rejection != nil && time.Now().After(e.expires) {
		schema, err := c.load(ctx, id.schemaKey)
		if e = (entry{schema, record.AsRejection(err), time.Now().Add(rejectionLifetime)}); err != nil && e.rejection == nil {
			return nil, err
		}
		c.mu.Lock()
		if len(c.schemas) >= maxSchemas {
			c.evict()
		}
		c.schemas[id.schemaKey] = e
		c.mu.Unlock()
	}
	if e.rejection != nil {
		return nil, new(*e.rejection)
	}
	return e.schema, nil
}

// evict makes room in the cache. It drops the rejections first, so that junk in a topic
// cannot evict the schemas that are needed during an outage of the registry.
func (c *Client) evict() {
	maps.DeleteFunc(c.schemas, func(_ schemaKey, e entry) bool { return e.rejection != nil })
	if len(c.schemas) >= maxSchemas/2 {
		clear(c.schemas)
	}
}

func (c *Client) load(ctx context.Context, n schemaKey) (*Schema, error) {
	if n.guid == "" && (n.number == 0 || n.number > math.MaxInt32) {
		return nil, record.Reject(record.Malformed, "the record starts with a zero byte, but %v is no schema id", n)
	}
	var outage error
	for _, server := range c.servers {
		root, references, err := fetch(ctx, server, n)
		if err == nil {
			return compile(n, root, references)
		}
		if err = classify(n, err); record.AsRejection(err) != nil {
			return nil, record.AsRejection(err)
		}
		outage = errors.Join(outage, err)
	}
	return nil, outage
}

var errNoSchema = errors.New("the answer holds no schema")

// source is a schema that another refers to.
type source struct{ name, text string }

// fetch returns a schema and its references, each after those that it needs.
func fetch(ctx context.Context, server *sr.Client, n schemaKey) (root sr.Schema, references []source, err error) {
	if n.guid != "" {
		var found sr.SubjectSchema
		found, err = server.SchemaByGUID(ctx, n.guid)
		// A registry that predates GUIDs answers 404 too, so any 404 from a working registry
		// rejects the record.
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
			// An old record may need a schema that has since been soft-deleted.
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
func classify(n schemaKey, err error) error {
	answer, ok := errors.AsType[*sr.ResponseError](err)
	if !ok {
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

// recoverAs, when deferred, turns a library's panic on bad input into an error: the record
// would otherwise stop the stage at every restart.
func recoverAs(err *error, message string) {
	if recover() != nil {
		*err = errors.New(message)
	}
}

func compile(n schemaKey, root sr.Schema, references []source) (schema *Schema, err error) {
	switch root.Type {
	case sr.TypeJSON:
		schema = &Schema{Format: "json", Title: "a schema registry's framing"}
	case sr.TypeProtobuf:
		schema, err = compileProtobuf(root.Schema, references, nil, "")
	default:
		schema, err = compileAvro(root.Schema, references)
	}
	if err != nil {
		return nil, record.Reject(record.Malformed, "schema %v in the registry cannot be used: %.300v", n, err)
	}
	return schema, nil
}
