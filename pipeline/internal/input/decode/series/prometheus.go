package series

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// ReadPrometheus reads the response to a query or a query_range. A series is named by the
// labels in which the response's series differ, or with allLabels by all of them. It uses
// doc only for its limits.
func ReadPrometheus(data []byte, doc *field.Document, allLabels bool) ([]Point, error) {
	if bytes.Count(data, []byte(",")) > 2*doc.MaxValues() || bytes.Count(data, []byte("{")) > doc.Limits.Fields+2 {
		return nil, doc.TooManyValues()
	}
	var answer struct {
		Data struct {
			Result []struct {
				Metric map[string]string
				Value  *[2]json.RawMessage // as in [1767607200.5, "1.25"]
				Values [][2]json.RawMessage
			}
		}
	}
	malformed := record.Reject(record.Malformed, "the answer holds no matrix or vector of times and values, as Prometheus writes them")
	if json.Unmarshal(data, &answer) != nil {
		return nil, malformed
	}
	all := answer.Data.Result
	seriesWith := make(map[Tag]int)
	for _, series := range all {
		for key, value := range series.Metric {
			seriesWith[Tag{Key: key, Value: value}]++
		}
	}
	var points []Point
	source := new(Source)
	for _, series := range all {
		p := Point{Source: source}
		for _, key := range slices.Sorted(maps.Keys(series.Metric)) {
			switch tag := (Tag{Key: key, Value: series.Metric[key]}); {
			case !allLabels && seriesWith[tag] == len(all):
				p.Others = append(p.Others, tag)
			case key == "__name__":
				p.Name = tag.Value
			default:
				p.Tags = append(p.Tags, tag)
			}
		}
		if len(p.Tags) == 0 {
			p.Name = cmp.Or(series.Metric["__name__"], "value")
		}
		if series.Value != nil {
			series.Values = append(series.Values, *series.Value)
		}
		for _, s := range series.Values {
			seconds, _ := field.ParseNumber(s[0])
			var isTime, isValue bool
			p.Time, isTime = nanoseconds(seconds)
			if p.Value, isValue = field.ParseNumber(bytes.Trim(s[1], `"`)); !isTime || !isValue {
				return nil, malformed
			}
			points = append(points, p)
		}
	}
	return points, nil
}
