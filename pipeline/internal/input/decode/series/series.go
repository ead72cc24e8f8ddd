// Package series reads the formats in which a record is a list of points, each a
// reading of one series at one time: OpenTelemetry's metrics, SenML, and the
// answers of Prometheus. Package decode gathers the points into rows.
package series

import (
	"bytes"
	"regexp"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// Point is one reading.
type Point struct {
	Source *Source
	Name   string
	Tags   []Tag // distinguish the series of one Name; sorted by key
	Others []Tag // distinguish them too, but are in a variable's name only if two series would share one
	Value  float64

	Time     int64 // in nanoseconds since the Unix epoch, unless Relative
	Relative bool  // Time counts from when the record was sent

	Kind  record.Kind
	Start int64 // when a counter began; 0 if unknown
}

// Source is the host, service or device that points come from.
type Source struct {
	Key  string // "" if nothing names it
	What string // where the key came from, for messages to the user
	Tags []Tag
}

// Tag is an attribute, or a label.
type Tag = record.Label

// The names of the formats in input.format, where Prometheus's counts as json.
const (
	OTLP       = "otlp"
	SenML      = "senml"
	Prometheus = "prometheus"
)

// senmlStart matches a pack whose first record has a base field, or a name and
// nothing but SenML's other labels.
var senmlStart = regexp.MustCompile(`^\[\s*\{\s*(?:"(?:n|u|v|vs|vb|s|t|ut)"\s*:\s*(?:"[^"]*"|[^,{}\[\]"]+)\s*,\s*)*` +
	`(?:"(?:bn|bt|bu|bv|bs|bver)"\s*:|"n"\s*:\s*"[^"]*"\s*(?:,\s*"(?:u|v|vs|vb|s|t|ut)"\s*:\s*(?:"[^"]*"|[^,{}\[\]"]+)\s*)*\})`)

// Other records may have a field called bv or resultType too, so these must also match.
var (
	senmlName  = regexp.MustCompile(`"b?n"\s*:\s*"`)
	resultType = regexp.MustCompile(`^"resultType"\s*:\s*"(?:matrix|vector|scalar|string|streams)"`)
)

// DetectJSON returns the format of JSON text, or "" if it is none of these. It looks at
// the first member's name first, so that other records cost almost nothing.
func DetectJSON(text []byte) string {
	open := bytes.IndexByte(text[:min(len(text), 64)], '"')
	if open < 0 {
		return ""
	}
	name, _, _ := bytes.Cut(text[open+1:], []byte(`"`))
	switch string(name) {
	case "resourceMetrics", "resource_metrics":
		return OTLP
	case "status", "data":
		if i := bytes.Index(text, []byte(`"resultType"`)); i >= 0 && resultType.Match(text[i:]) {
			return Prometheus
		}
	case "bn", "bt", "bu", "bv", "bs", "bver", "n", "u", "v", "vs", "vb", "s", "t":
		if text[0] != '{' && senmlStart.Match(bytes.TrimSpace(text)) && senmlName.Match(text) {
			return SenML
		}
	}
	return ""
}
