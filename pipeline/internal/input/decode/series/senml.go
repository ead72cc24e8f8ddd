package series

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// senmlRecord has the labels of RFC 8428 that a reading depends on.
type senmlRecord struct {
	BN, BU, U  *string
	BT, BV, BS *float64
	N          string
	V, S       *float64
	VB         *bool
	T          float64
}

// ReadSenML reads a pack in JSON. A base field applies from its entry on, and the base
// name is taken to name the device. Readings of one name in different units are different
// series, and a sum is an integral, which may fall (RFC 8428, sections 5.1.3 and 4.2). It uses doc only for its limits.
func ReadSenML(data []byte, doc *field.Document) ([]Point, error) {
	if bytes.Count(data, []byte(",")) > doc.MaxValues() {
		return nil, doc.TooManyValues()
	}
	var pack []senmlRecord
	err := json.Unmarshal(data, &pack)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return nil, record.Reject(record.Malformed, "invalid SenML: %s is a JSON %.40s; a pack is an array of objects, with numbers for values and times", cmp.Or(strings.ToLower(wrong.Field), "it"), wrong.Value)
	} else if err != nil {
		return nil, record.Reject(record.Malformed, "invalid SenML: %.200v", err)
	}
	var points []Point
	base := senmlRecord{BU: new(""), BT: new(0.0), BV: new(0.0), BS: new(0.0)}
	nameless := new(Source)
	device := nameless
	for _, r := range pack {
		base.BU, base.BT, base.BV, base.BS = cmp.Or(r.BU, base.BU), cmp.Or(r.BT, base.BT), cmp.Or(r.BV, base.BV), cmp.Or(r.BS, base.BS)
		if r.BN != nil {
			device = &Source{Key: *r.BN, What: "the base name", Tags: []Tag{{Key: "bn", Value: *r.BN}}}
		}
		p := Point{Source: device, Name: r.N, Others: []Tag{{Key: "u", Value: *cmp.Or(r.U, base.BU)}}}
		if r.N == "" { // the base name is the whole name
			p.Source, p.Name = nameless, device.Key
		}
		switch {
		case r.V != nil:
			p.Value = *base.BV + *r.V
		case r.S != nil:
			p.Value, p.Kind, p.Others = *base.BS+*r.S, record.Integral, append(p.Others, Tag{Value: "sum"})
		case r.VB == nil: // text, or base fields alone
			continue
		case *r.VB:
			p.Value = 1
		}
		const firstAbsolute = 1 << 28 // seconds; a smaller time is relative to now
		seconds := *base.BT + r.T
		var ok bool
		if p.Time, ok = nanoseconds(seconds); !ok {
			return nil, record.Reject(record.BadTime, "the SenML time %v is no count of seconds before the year 2262", seconds)
		} else if p.Name == "" {
			return nil, record.Reject(record.Malformed, "invalid SenML: a record has a value and no name")
		}
		p.Relative = seconds < firstAbsolute
		points = append(points, p)
	}
	return points, nil
}

// nanoseconds converts seconds, rounding to the microseconds that a float64 can resolve.
func nanoseconds(seconds float64) (int64, bool) {
	return int64(math.Round(seconds*1e6)) * 1000, math.Abs(seconds) < math.MaxInt64/1e9
}
