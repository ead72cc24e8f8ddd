package field

import (
	"math/big"
	"strconv"
	"strings"
	"time"
)

// Time returns the Text for an instant. If local is set, t is a wall-clock time given as
// if in UTC, and is written without a zone so that input.time_zone applies.
func (d *Document) Time(t time.Time, local bool) []byte {
	if local {
		return d.format(t, "2006-01-02T15:04:05.999999999")
	}
	return d.format(t, time.RFC3339Nano)
}

// Day returns the Text for a date, counted in days since 1970.
func (d *Document) Day(n int64) []byte {
	return d.format(time.Unix(int64(int32(n))*24*60*60, 0), time.DateOnly)
}

// Clock returns the Text for a time of day.
func (d *Document) Clock(sinceMidnight time.Duration) []byte {
	return d.format(time.Unix(0, int64(sinceMidnight)), "15:04:05.999999999")
}

// VariableDecimal is Debezium's name for a record of a scale and an unscaled value.
const VariableDecimal = "io.debezium.data.VariableScaleDecimal"

// Avro is the prefix of the names of Avro's logical types, for [Document.NamedTime].
const Avro = "avro:"

// NamedTime returns the Kind and Text of an integer whose type has this name in Avro,
// Kafka Connect or Debezium. The Text is nil if that type is not a date or a time.
func (d *Document) NamedTime(name string, n int64) (Kind, []byte) {
	const connect, debezium, local = "org.apache.kafka.connect.data.", "io.debezium.time.", Avro + "local-"
	// Debezium's types are those of columns without a zone.
	switch isLocal := strings.HasPrefix(name, local) || strings.HasPrefix(name, debezium); name {
	case Avro + "timestamp-millis", local + "timestamp-millis", connect + "Timestamp", debezium + "Timestamp":
		return Time, d.Time(time.UnixMilli(n), isLocal)
	case Avro + "timestamp-micros", local + "timestamp-micros", debezium + "MicroTimestamp":
		return Time, d.Time(time.UnixMicro(n), isLocal)
	case Avro + "timestamp-nanos", local + "timestamp-nanos", debezium + "NanoTimestamp":
		return Time, d.Time(time.Unix(0, n), isLocal)
	case Avro + "date", connect + "Date", debezium + "Date":
		return Time, d.Day(n)
	case Avro + "time-millis", connect + "Time", debezium + "Time":
		return Label, d.Clock(time.Duration(n) * time.Millisecond)
	case Avro + "time-micros", debezium + "MicroTime":
		return Label, d.Clock(time.Duration(n) * time.Microsecond)
	case debezium + "NanoTime":
		return Label, d.Clock(time.Duration(n))
	}
	return Number, nil
}

func (d *Document) format(t time.Time, layout string) []byte {
	var buffer [48]byte
	return d.Keep(t.UTC().AppendFormat(buffer[:0], layout))
}

// Decimal returns unscaled × 10^-scale, where unscaled is big-endian two's
// complement, as Avro and Kafka Connect write decimals. It reports false for
// sizes that no database produces, which would be slow to convert.
func Decimal(unscaled []byte, scale int) (float64, bool) {
	if len(unscaled) == 0 || len(unscaled) > 512 {
		return 0, false
	}
	n := new(big.Int).SetBytes(unscaled)
	if unscaled[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(unscaled))))
	}
	text := append(n.Append(nil, 10), 'e')
	return ParseNumber(strconv.AppendInt(text, -int64(scale), 10))
}
