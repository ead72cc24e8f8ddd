package jsonscan_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/jsonscan"
)

// FuzzAgainstEncodingJSON requires the scanner to accept the same values as
// encoding/json, and to find the same leaves in them. It reads another text
// first, so that the remembered layout is put to the test too.
func FuzzAgainstEncodingJSON(f *testing.F) {
	seeds := []string{
		`{"a":1,"b":{"c":[1,2.5e3,-0],"d":null},"e":true}`, `{"a" : 1, "ab":"x", "a":false}`, `{"a":1,"b":2}`,
		`[{"a":[{"b":[[1],{"c":2}]},3]},[],{}]`, `"\ud83d\ude00\ud83d\n\u00e9\/"`, "{\"\xff\":\"\xc3\"}", `{"":{"":1}}`,
		`{"schema":{"a":"}\""},"payload":[1]}`, `01`, `-`, `1.e3`, `[1,]`, `{"a":1,}`, `"\u12"`, "\"\t\"", `nul`, `[1 2]`,
	}
	for i, seed := range seeds {
		f.Add(seeds[(i+1)%len(seeds)], seed)
	}
	f.Fuzz(func(t *testing.T, earlier, value string) {
		doc := field.NewDocument(field.Limits{Depth: 200, Fields: 1 << 20}, nil)
		_, _ = scan(doc, `{"v":`+earlier+`}`)
		text := `{"v":` + value + `}`
		got, err := scan(doc, text)
		switch valid := json.Valid([]byte(text)); {
		case err != nil && record.AsRejection(err).Reason == record.Limit:
		case !valid && err == nil && !strings.Contains(text, "NaN") && !strings.Contains(text, "Infinity"):
			t.Fatalf("%s was accepted", text)
		case valid && err != nil:
			t.Fatalf("%s: %v", text, err)
		case valid:
			if want := leaves(text); !slices.Equal(got, want) {
				t.Fatalf("%s\n got %q\nwant %q", text, got, want)
			}
		}
		checkEnvelope(t, value)
	})
}

func scan(doc *field.Document, text string) (found []string, err error) {
	var s jsonscan.Scanner
	s.Reset([]byte(text))
	if err := s.Next(doc); err != nil {
		return nil, err
	}
	if s.More() {
		return nil, record.Reject(record.Malformed, "more follows")
	}
	for _, f := range doc.Fields {
		var value any
		switch f.Kind {
		case field.Number:
			value = f.Number
		case field.Bool:
			value = f.Number == 1
		case field.Text:
			value = string(f.Text)
		}
		found = append(found, fmt.Sprintf("%s=%#v", f.Name, value))
	}
	for _, l := range doc.Lists {
		start := l.Start
		for n, end := range l.Ends {
			for ; start < end; start++ {
				found[start] = fmt.Sprintf("%s[%d]%s", l.Name, n, found[start])
			}
		}
	}
	return found, nil
}

// place is the path of encoding/json's current token.
type place struct {
	list, name string
	top        bool
}

func (p place) inside(key string) place {
	if !p.top {
		key = p.name + "." + key
	}
	return place{list: p.list, name: key}
}

// leaves lists the values in valid JSON as scan does.
func leaves(text string) (found []string) {
	d := json.NewDecoder(strings.NewReader(text))
	d.UseNumber()
	next := func() json.Token { token, _ := d.Token(); return token }
	var walk func(json.Token, place)
	walk = func(token json.Token, at place) {
		switch token {
		case json.Delim('{'):
			for key := next(); key != json.Delim('}'); key = next() {
				walk(next(), at.inside(key.(string)))
			}
		case json.Delim('['):
			token = next()
			isList := at.list == "" && (token == json.Delim('{') || token == json.Delim('['))
			for i := 0; token != json.Delim(']'); i, token = i+1, next() {
				switch {
				case isList:
					walk(token, place{list: fmt.Sprintf("%s[%d]", at.name, i), name: "value", top: true})
				case at.top:
					walk(token, at.inside(field.ColumnName(nil, i)))
				default:
					walk(token, at.inside(strconv.Itoa(i)))
				}
			}
		default:
			if number, ok := token.(json.Number); ok {
				token, _ = number.Float64()
			}
			found = append(found, fmt.Sprintf("%s%s=%#v", at.list, at.name, token))
		}
	}
	walk(next(), place{top: true})
	return found
}

func checkEnvelope(t *testing.T, text string) {
	var s jsonscan.Scanner
	s.Reset([]byte(text))
	schema, payload, ok := s.Envelope()
	var want map[string]json.RawMessage
	if !ok || json.Unmarshal([]byte(text), &want) != nil {
		return
	}
	if len(want) != 2 || !bytes.Equal(bytes.TrimSpace(schema), want["schema"]) || !bytes.Equal(bytes.TrimSpace(payload), want["payload"]) {
		t.Fatalf("%s: schema %s, payload %s", text, schema, payload)
	}
}
