// Package series reads the formats in which a record is a list of points, each a
// reading of one series at one time: OpenTelemetry's metrics, SenML, and the
// answers of Prometheus. Package decode gathers the points into rows.
package series

import (
	"bytes"
	"regexp"
)

// Point is one reading.
type Point struct {
	Source *Source
	Name   string
	Tags   []Tag // which tell apart the series of one Name, in the order of their keys
	Value  float64

	Time     int64 // in nanoseconds since the Unix epoch, unless Relative
	Relative bool  // Time counts from when the record was sent

	// Total says that Value has been summed since Start, which is 0 if unknown.
	Total bool
	Start int64
}

// Source is the host, service or device that points are of.
type Source struct {
	Key  string // "" if nothing names it
	What string // what gave the key, for people
	Tags []Tag
}

// Tag is an attribute, or a label.
type Tag struct{ Key, Value string }

// The formats, as input.format has them. That of Prometheus is a kind of JSON.
const (
	OTLP       = "otlp"
	SenML      = "senml"
	Prometheus = "prometheus"
)

// senmlStart matches a pack whose first record has a base field, or a name and
// nothing but SenML's other labels.
var senmlStart = regexp.MustCompile(`^\[\s*\{\s*(?:"(?:n|u|v|vs|vb|s|t|ut)"\s*:\s*(?:"[^"]*"|[^,{}\[\]"]+)\s*,\s*)*` +
	`(?:"(?:bn|bt|bu|bv|bs|bver)"\s*:|"n"\s*:\s*"[^"]*"\s*(?:,\s*"(?:u|v|vs|vb|s|t|ut)"\s*:\s*(?:"[^"]*"|[^,{}\[\]"]+)\s*)*\})`)

// Other records may have a field called bv or resultType too, but not with these.
var (
	senmlName  = regexp.MustCompile(`"b?n"\s*:\s*"`)
	resultType = regexp.MustCompile(`^"resultType"\s*:\s*"(?:matrix|vector|scalar|string|streams)"`)
)

// DetectJSON returns the format of JSON text, or "" if it is none of these. It
// goes by the first member's name, so that other records pay next to nothing.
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
