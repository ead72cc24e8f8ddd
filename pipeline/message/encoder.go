package message

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// A Layout is the form that a [Result] takes in JSON.
type Layout string

// The layouts. The empty Layout is LayoutMatrix.
const (
	LayoutMatrix   Layout = "matrix"   // one message, with whole matrices
	LayoutTriangle Layout = "triangle" // one message, with the entries above the diagonals
	LayoutPairs    Layout = "pairs"    // a flat message for each pair of variables
)

// An Encoder writes messages as JSON. The zero Encoder writes each as one object.
// An Encoder is safe for concurrent use.
type Encoder struct {
	Layout Layout
	// MaxBytes is the size above which a result is split into parts. With 0, none is.
	MaxBytes int
	// File, unless empty, is added to every object as the field "file".
	File string
	// Parallel, unless nil, runs task(0) to task(n-1), perhaps concurrently, and returns
	// when all are done. It is called to write a large matrix.
	Parallel func(n int, task func(i int))
}

// Encode returns the JSON objects of m. That is one object, except for a result that is
// split into parts or pairs.
func (e Encoder) Encode(m Message) ([][]byte, error) { return m.encode(e) }

func (r *Result) encode(e Encoder) ([][]byte, error) {
	if err := r.checkShape(); err != nil {
		return nil, err
	}
	switch e.Layout {
	case "", LayoutMatrix, LayoutTriangle:
		return rowWriter{r, e}.write(), nil
	case LayoutPairs:
		return e.writePairs(r), nil
	}
	return nil, fmt.Errorf("unknown layout %q: use matrix, triangle or pairs", e.Layout)
}

func (a *Alert) encode(e Encoder) ([][]byte, error) {
	type fields Alert // without MarshalJSON
	typ, body := "alert", fields(*a)
	if a.State == Updated {
		typ, body.State = "alert_update", ""
	}
	body.Time, body.Evidence = a.Time.UTC(), nil
	if body.Variables == nil {
		body.Variables = []Variable{}
	}
	if a.Peak != nil && a.Peak.Variables == nil {
		body.Peak = new(*a.Peak)
		body.Peak.Variables = []Variable{}
	}
	value, err := literal.Marshal(struct {
		Schema int    `json:"schema"`
		Type   string `json:"type"`
		*fields
	}{Schema, typ, &body})
	if err != nil {
		return nil, err
	}
	if value = bytes.TrimSuffix(value, []byte("}")); a.Evidence != nil {
		value = a.Evidence.append(append(value, `,"evidence":`...))
	}
	return [][]byte{e.appendEnd(value)}, nil
}

// append writes what encoding/json would, without reflection. Evidence is most of an alert's bytes.
func (v *Evidence) append(dst []byte) []byte {
	const rowBytes, valueBytes = 48, 12 // about
	dst = slices.Grow(dst, len(v.Times)*(rowBytes+2*valueBytes*len(v.Variables)))
	dst = appendList(append(dst, `{"times":`...), v.Times, appendTime)
	dst = appendList(append(dst, `,"records":`...), v.Records, func(dst []byte, n int64) []byte { return strconv.AppendInt(dst, n, 10) })
	dst = appendList(append(dst, `,"variables":`...), v.Variables, func(dst []byte, t Trace) []byte {
		dst = literal.AppendString(append(dst, `{"name":`...), t.Name)
		dst = appendList(append(dst, `,"observed":`...), t.Observed, appendOptional)
		return append(appendList(append(dst, `,"expected":`...), t.Expected, appendOptional), '}')
	})
	return append(dst, '}')
}

func appendOptional(dst []byte, x *float64) []byte {
	if x == nil {
		return append(dst, "null"...)
	}
	return literal.AppendNumber(dst, *x)
}

func (s *Score) encode(e Encoder) ([][]byte, error) {
	dst := appendHead(make([]byte, 0, 224+len(s.Key)), "score", s.ID, s.Key)
	dst = appendTime(append(dst, `,"time":`...), s.Time)
	dst = strconv.AppendInt(append(dst, `,"record":`...), s.Record, 10)
	dst = literal.AppendNumber(append(dst, `,"score":`...), s.Score)
	dst = literal.AppendNumber(append(dst, `,"threshold":`...), s.Threshold)
	dst = strconv.AppendBool(append(dst, `,"outlier":`...), s.Outlier)
	return [][]byte{e.appendEnd(dst)}, nil
}

func (r *Rejection) encode(e Encoder) ([][]byte, error) {
	dst := appendTime(append(appendHead(nil, "rejection", "", r.Key), `,"time":`...), r.Time)
	dst = literal.AppendString(append(dst, `,"reason":`...), r.Reason)
	return [][]byte{e.appendEnd(literal.AppendString(append(dst, `,"detail":`...), r.Detail))}, nil
}

// MarshalJSON implements [Message].
func (r *Result) MarshalJSON() ([]byte, error) { return marshal(r) }

// MarshalJSON implements [Message].
func (a *Alert) MarshalJSON() ([]byte, error) { return marshal(a) }

// MarshalJSON implements [Message].
func (s *Score) MarshalJSON() ([]byte, error) { return marshal(s) }

// MarshalJSON implements [Message].
func (r *Rejection) MarshalJSON() ([]byte, error) { return marshal(r) }

func marshal(m Message) ([]byte, error) {
	values, err := m.encode(Encoder{})
	if err != nil {
		return nil, err
	}
	return values[0], nil
}

// appendHead opens an object with the fields that all messages have.
func appendHead(dst []byte, typ, id, key string) []byte {
	dst = strconv.AppendInt(append(dst, `{"schema":`...), Schema, 10)
	dst = literal.AppendString(append(dst, `,"type":`...), typ)
	dst = literal.AppendString(append(dst, `,"id":`...), id)
	return literal.AppendString(append(dst, `,"key":`...), key)
}

// appendEnd closes an object.
func (e Encoder) appendEnd(dst []byte) []byte {
	if e.File != "" {
		dst = literal.AppendString(append(dst, `,"file":`...), e.File)
	}
	return append(dst, '}')
}

func appendList[T any](dst []byte, list []T, appendItem func([]byte, T) []byte) []byte {
	dst = append(dst, '[')
	for _, item := range list {
		dst = append(appendItem(dst, item), ',')
	}
	return closeArray(dst)
}

// closeArray ends an array whose items, if it has any, are each followed by a comma.
func closeArray(dst []byte) []byte { return append(bytes.TrimSuffix(dst, []byte(",")), ']') }

func appendTime(dst []byte, t time.Time) []byte {
	return append(t.UTC().AppendFormat(append(dst, '"'), time.RFC3339Nano), '"')
}
