package parquet

import (
	"encoding/binary"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// logicalType says how to interpret a column's physical values.
type logicalType struct {
	is    logicalKind
	unit  time.Duration // of a timestamp or a clock
	local bool          // a timestamp is a wall-clock time, without a zone
}

type logicalKind uint8

const (
	physical logicalKind = iota
	unsigned
	decimal
	float16
	text
	date
	instant
	clock
	rowNames
)

// logicalTypeOf uses the element's logical type, or else its older converted type.
func logicalTypeOf(e *format.SchemaElement) logicalType {
	units := map[string]time.Duration{"MILLIS": time.Millisecond, "MICROS": time.Microsecond, "NANOS": time.Nanosecond}
	switch t := e.LogicalType.Value.(type) {
	case *format.TimestampType:
		return logicalType{instant, units[t.Unit.String()], !t.IsAdjustedToUTC}
	case *format.TimeType:
		return logicalType{is: clock, unit: units[t.Unit.String()]}
	case *format.Float16Type:
		return logicalType{is: float16}
	case *format.DateType:
		return logicalType{is: date}
	case *format.StringType:
		return logicalType{is: text}
	}
	switch converted := e.ConvertedType.V; {
	case strings.HasPrefix(e.Name, "__index_level_") && e.Type.V == format.Int64: // pandas' row numbers
		return logicalType{is: rowNames}
	case e.Type.V == format.Int96:
		return logicalType{is: instant}
	case !e.ConvertedType.Valid:
		return logicalType{}
	case deprecated.Uint8 <= converted && converted <= deprecated.Uint64:
		return logicalType{is: unsigned}
	default:
		return map[deprecated.ConvertedType]logicalType{
			deprecated.UTF8: {is: text}, deprecated.Decimal: {is: decimal}, deprecated.Date: {is: date},
			deprecated.TimeMillis: {is: clock, unit: time.Millisecond}, deprecated.TimeMicros: {is: clock, unit: time.Microsecond},
			deprecated.TimestampMillis: {is: instant, unit: time.Millisecond}, deprecated.TimestampMicros: {is: instant, unit: time.Microsecond},
		}[converted]
	}
}

// addNull adds a missing reading only where the column could have held one.
func (c *column) addNull(doc *field.Document) {
	kind := c.element.Type.V
	switch is := c.logicalType.is; {
	case is == date || is == instant:
		doc.Add(c.path, field.Time, 0, nil)
	case is == unsigned || is == decimal || is == float16 || is == physical && kind != format.Boolean && kind < format.ByteArray:
		doc.Add(c.path, field.Null, 0, nil)
	default:
		doc.Add(c.path, field.Label, 0, nil)
	}
}

func (c *column) add(doc *field.Document, v []byte) {
	switch order := binary.LittleEndian; c.element.Type.V {
	case format.Boolean:
		doc.AddBool(c.path, v[0] != 0)
	case format.Double:
		doc.Add(c.path, field.Number, math.Float64frombits(order.Uint64(v)), nil)
	case format.Float:
		doc.AddFloat32(c.path, math.Float32frombits(order.Uint32(v)))
	case format.Int32:
		c.addInteger(doc, int64(int32(order.Uint32(v))), uint64(order.Uint32(v)))
	case format.Int64:
		c.addInteger(doc, int64(order.Uint64(v)), order.Uint64(v))
	case format.Int96: // nanoseconds of a Julian day in no stated zone, as Spark and Impala write times
		const unixEpoch, day = 2440588, 24 * 60 * 60
		doc.Add(c.path, field.Time, 0, doc.Time(time.Unix((int64(order.Uint32(v[8:]))-unixEpoch)*day, int64(order.Uint64(v))), true))
	default:
		c.addBytes(doc, v)
	}
}

func (c *column) addInteger(doc *field.Document, n int64, bits uint64) {
	switch m := c.logicalType; m.is {
	case instant:
		perSecond := int64(time.Second / m.unit)
		doc.Add(c.path, field.Time, 0, doc.Time(time.Unix(n/perSecond, n%perSecond*int64(m.unit)), m.local))
	case date:
		doc.Add(c.path, field.Time, 0, doc.Day(n))
	case clock:
		doc.Add(c.path, field.Text, 0, doc.Clock(time.Duration(n)*m.unit))
	case decimal:
		c.addBytes(doc, binary.BigEndian.AppendUint64(nil, uint64(n)))
	case unsigned:
		doc.Add(c.path, field.Number, float64(bits), strconv.AppendUint(nil, bits, 10))
	case rowNames:
		doc.Add(c.path, field.Label, 0, nil)
	default:
		doc.AddInt(c.path, n)
	}
}

func (c *column) addBytes(doc *field.Document, v []byte) {
	switch is := c.logicalType.is; {
	case is == decimal:
		x, ok := field.Decimal(v, int(c.element.Scale.V))
		if !ok {
			x = math.NaN()
		}
		doc.Add(c.path, field.Number, x, nil)
	case is == float16:
		doc.Add(c.path, field.Number, halfFloat(binary.LittleEndian.Uint16(v)), nil)
	case is == text && len(v) <= field.MaxName:
		doc.Add(c.path, field.Text, 0, v)
	default: // bytes, or text too long to spell a number or a time
		doc.Add(c.path, field.Label, 0, v[:min(len(v), 8*field.MaxName)])
	}
}

// halfFloat reads IEEE 754's binary16: a sign, five bits of exponent and ten of fraction.
func halfFloat(bits uint16) float64 {
	exponent, fraction, sign := int(bits>>10&31), float64(bits&1023), 1-2*float64(bits>>15)
	switch exponent {
	case 31:
		return math.NaN()
	case 0:
		return sign * math.Ldexp(fraction, -24)
	}
	return sign * math.Ldexp(1024+fraction, exponent-25)
}
