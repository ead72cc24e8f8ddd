package series

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	common "go.opentelemetry.io/proto/otlp/common/v1"
	metrics "go.opentelemetry.io/proto/otlp/metrics/v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/registry"
)

// IsOTLP reports whether data looks like OTLP's Protobuf: resources, of which the first
// starts with a field that is a message. Its first byte is also a line feed, but text has
// no control code so soon after one.
func IsOTLP(data []byte) bool {
	const first, second = 1<<3 | byte(protowire.BytesType), 2<<3 | byte(protowire.BytesType)
	if len(data) == 0 || data[0] != first {
		return false
	}
	resource, n := protowire.ConsumeBytes(data[1:])
	return len(resource) > 0 && (resource[0] == first || resource[0] == second) && (1+n == len(data) || data[1+n] == first) &&
		bytes.IndexByte(resource, second) >= 0
}

// identityAttributes lists the attributes that distinguish resources, the broadest first.
var identityAttributes = []string{
	"host.name", "k8s.namespace.name", "k8s.pod.name", "k8s.container.name", "container.name",
	"service.namespace", "service.name", "service.instance.id", "process.pid",
}

// ReadOTLP reads an ExportMetricsServiceRequest, in Protobuf or JSON. It uses doc only
// for its limits. An error is a *record.Rejection.
func ReadOTLP(data []byte, doc *field.Document) ([]Point, error) {
	var request metrics.MetricsData // it has the same encoding as the request
	var err error
	if text := bytes.TrimSpace(data); !IsOTLP(data) && bytes.HasPrefix(text, []byte("{")) {
		if bytes.Count(text, []byte("{")) > doc.MaxValues()/2 {
			return nil, doc.TooManyValues()
		}
		err = protojson.UnmarshalOptions{DiscardUnknown: true, RecursionLimit: 100}.Unmarshal(text, &request)
	} else if err = registry.CheckSize(doc, request.ProtoReflect().Descriptor(), data); err != nil {
		return nil, err
	} else {
		err = proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(data, &request)
	}
	if err != nil { // the library's text is left out, since it varies between builds
		return nil, record.Reject(record.Malformed, "the record is not valid as OpenTelemetry metrics; the exporter's encoding must be otlp_proto or otlp_json")
	}
	var points []Point
	for _, resource := range request.ResourceMetrics {
		source := sourceOf(tagsOf(resource.GetResource().GetAttributes()))
		for _, scope := range resource.ScopeMetrics {
			s := scope.GetScope()
			others := slices.Clip(append(tagsOf(s.GetAttributes()), Tag{Key: "otel.scope.name", Value: s.GetName()}, Tag{Key: "otel.scope.version", Value: s.GetVersion()}))
			for _, metric := range scope.Metrics {
				points = appendMetric(points, source, append(others, Tag{Key: "otel.unit", Value: metric.Unit}), metric)
			}
		}
	}
	return points, nil
}

func sourceOf(tags []Tag) *Source {
	var keys, values []string
	for _, key := range identityAttributes {
		if i := slices.IndexFunc(tags, func(t Tag) bool { return t.Key == key }); i >= 0 {
			keys, values = append(keys, key), append(values, tags[i].Value)
		}
	}
	return &Source{Key: strings.Join(values, "/"), What: "the resource's " + strings.Join(keys, " and "), Tags: tags}
}

func tagsOf(attributes []*common.KeyValue) []Tag {
	tags := make([]Tag, len(attributes))
	for i, a := range attributes {
		tags[i].Key = a.Key
		switch v := a.Value.GetValue().(type) {
		case *common.AnyValue_StringValue:
			tags[i].Value = v.StringValue
		case *common.AnyValue_IntValue:
			tags[i].Value = strconv.FormatInt(v.IntValue, 10)
		case *common.AnyValue_BoolValue:
			tags[i].Value = strconv.FormatBool(v.BoolValue)
		case *common.AnyValue_DoubleValue:
			tags[i].Value = strconv.FormatFloat(v.DoubleValue, 'f', -1, 64)
		case *common.AnyValue_ArrayValue, *common.AnyValue_KvlistValue, *common.AnyValue_BytesValue: // in no name, but part of the identity
			encoded, _ := proto.Marshal(a.Value)
			tags[i].Key += "=" + string(encoded)
		}
	}
	slices.SortStableFunc(tags, func(a, b Tag) int { return cmp.Compare(a.Key, b.Key) })
	return tags
}

// dataPoint is what all kinds of data point have.
type dataPoint interface {
	GetAttributes() []*common.KeyValue
	GetTimeUnixNano() uint64
	GetStartTimeUnixNano() uint64
	GetFlags() uint32
}

// distribution is the data point of a histogram or a summary.
type distribution interface {
	dataPoint
	GetCount() uint64
	GetSum() float64
}

// appendMetric appends a gauge or a sum as it is, and a distribution as its count and
// sum. A cumulative sum that may fall, such as memory in use, is treated as a gauge.
func appendMetric(points []Point, source *Source, others []Tag, m *metrics.Metric) []Point {
	const cumulative = metrics.AggregationTemporality_AGGREGATION_TEMPORALITY_CUMULATIVE
	add := func(p dataPoint, suffix string, value float64, isTotal bool) {
		if p.GetFlags()&uint32(metrics.DataPointFlags_DATA_POINT_FLAGS_NO_RECORDED_VALUE_MASK) != 0 {
			value = math.NaN()
		}
		points = append(points, Point{
			Source: source, Name: m.Name + suffix, Tags: tagsOf(p.GetAttributes()), Others: others, Value: value,
			Time: int64(p.GetTimeUnixNano()), Relative: p.GetTimeUnixNano() == 0, Start: int64(p.GetStartTimeUnixNano()),
		})
		if isTotal {
			points[len(points)-1].Kind = record.Counter
		}
	}
	addDistribution := func(p distribution, isTotal bool) {
		add(p, ".count", float64(p.GetCount()), isTotal)
		add(p, ".sum", p.GetSum(), isTotal)
	}
	for _, p := range slices.Concat(m.GetGauge().GetDataPoints(), m.GetSum().GetDataPoints()) {
		value := p.GetAsDouble() + float64(p.GetAsInt())
		if p.Value == nil {
			value = math.NaN()
		}
		add(p, "", value, m.GetSum().GetIsMonotonic() && m.GetSum().GetAggregationTemporality() == cumulative)
	}
	for _, p := range m.GetHistogram().GetDataPoints() {
		addDistribution(p, m.GetHistogram().AggregationTemporality == cumulative)
	}
	for _, p := range m.GetExponentialHistogram().GetDataPoints() {
		addDistribution(p, m.GetExponentialHistogram().AggregationTemporality == cumulative)
	}
	for _, p := range m.GetSummary().GetDataPoints() {
		addDistribution(p, true)
	}
	return points
}
