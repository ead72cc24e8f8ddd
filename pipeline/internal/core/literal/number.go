package literal

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"strconv"
)

// The most bytes that an entry of a matrix takes, with its comma.
const (
	CorrelationBytes = len("-0.123456,")
	CovarianceBytes  = len("-1.23456789e-100,")
)

// AppendNumber writes v exactly, or null if it is not finite.
func AppendNumber(dst []byte, v float64) []byte {
	size := math.Abs(v)
	switch {
	case !(size <= math.MaxFloat64):
		return append(dst, "null"...)
	case size != 0 && (size < 1e-6 || size >= 1e21):
		return strconv.AppendFloat(dst, v, 'e', -1, 64)
	}
	return strconv.AppendFloat(dst, v, 'f', -1, 64)
}

// AppendCovariance writes v with nine significant digits, or null if it is not finite.
// Returns have covariances of any size from 1e-12 up, so decimals would not do. This
// is several times faster than strconv, at the price that a tie may round either way.
func AppendCovariance(dst []byte, v float64) []byte {
	size := math.Abs(v)
	switch {
	case size == 0 || !(size <= math.MaxFloat64):
		return AppendNumber(dst, size)
	case size < 1e-80 || size > 1e80:
		return strconv.AppendFloat(dst, v, 'e', 8, 64)
	}
	// The power of two gives the power of ten, or one less: 1233/4096 is log₁₀ 2.
	exponent := (int(math.Float64bits(size)>>52) - 1023) * 1233 >> 12
	scaled := size * math.Pow10(8-exponent)
	if scaled >= 1e9-0.5 {
		scaled, exponent = scaled/10, exponent+1
	}
	n, sign := uint32(scaled+0.5), byte('+')
	if v < 0 {
		dst = append(dst, '-')
	}
	if exponent < 0 {
		sign, exponent = '-', -exponent
	}
	a, b, c, d := n/1e6%100, n/1e4%100, n/100%100, n%100
	return append(dst, byte('0'+n/1e8), '.',
		byte('0'+a/10), byte('0'+a%10), byte('0'+b/10), byte('0'+b%10), byte('0'+c/10), byte('0'+c%10), byte('0'+d/10), byte('0'+d%10),
		'e', sign, byte('0'+exponent/10), byte('0'+exponent%10))
}

// AppendCovariances writes values[0], values[stride] and so on as AppendCovariance does,
// each followed by a comma.
func AppendCovariances(dst []byte, values []float64, stride int) []byte {
	for k := 0; k < len(values); k += stride {
		dst = append(AppendCovariance(dst, values[k]), ',')
	}
	return dst
}

// AppendCorrelation writes v, which is in [-1, 1] or NaN, rounded to six
// decimals and without trailing zeros.
func AppendCorrelation(dst []byte, v float64) []byte {
	dst = AppendCorrelations(dst, []float64{v}, 1)
	return dst[:len(dst)-1]
}

// appendRareCorrelation is the slow way, which takes any value.
func appendRareCorrelation(dst []byte, v float64) []byte {
	millionths := math.Floor(math.Abs(v)*1e6 + 0.5)
	switch {
	case math.IsNaN(v):
		return append(dst, "null"...)
	case millionths == 0:
		return append(dst, '0')
	case v < 0:
		dst = append(dst, '-')
	}
	if millionths >= 1e6 {
		return append(dst, '1')
	}
	return strconv.AppendFloat(dst, millionths/1e6, 'f', -1, 64)
}

// A triplet is the text of three decimals, a byte each, with the first in the lowest.
type triplet struct {
	first  uint64 // as the first three of a number: "0.120"
	last   uint32 // as its last three, without trailing zeros and with a comma: "12,"
	length uint32 // of last
}

var triplets = func() (table [1024]triplet) { // so that a mask takes the place of a bounds check
	for n := range uint32(1000) {
		digits := n/100 | n/10%10<<8 | n%10<<16
		kept := uint32(bits.Len32(digits)+7) / 8
		const zeros = zeros & 0xffffff
		table[n] = triplet{'0' | '.'<<8 | uint64(zeros|digits)<<16, (zeros|digits)&(1<<(8*kept)-1) | ','<<(8*kept), kept + 1}
	}
	return table
}()

// AppendCorrelations writes values[0], values[stride] and so on as AppendCorrelation does,
// each followed by a comma. It may overwrite CorrelationBytes of dst's capacity for each.
//
// Correlations are most of the output, so the loop has no branch on a sign or a last digit, which the
// processor could not predict.
func AppendCorrelations(dst []byte, values []float64, stride int) []byte {
	const sign = 1 << 63
	least, most := math.Float64bits(1e-6), math.Float64bits(1-1e-6)
	end := uint64(len(dst))
	dst = slices.Grow(dst, (len(values)+stride-1)/stride*CorrelationBytes)
	dst = dst[:cap(dst)]
	for k := uint(0); k < uint(len(values)); k += uint(stride) {
		v := math.Float64bits(values[k])
		n := uint32(math.Float64frombits(v&^sign)*1e6 + 0.5)
		high, low := &triplets[n/1000%1024], &triplets[n%1000]
		if v&^sign-least > most-least || low.length == 1 { // it has under four decimals, or is NaN
			end = uint64(len(append(appendRareCorrelation(dst[:end], values[k]), ',')))
			continue
		}
		text := (*[CorrelationBytes]byte)(dst[end : end+uint64(CorrelationBytes)])
		text[0] = '-'
		digits := (*[CorrelationBytes - 1]byte)(text[v>>63:])
		binary.LittleEndian.PutUint64(digits[:], high.first)
		binary.LittleEndian.PutUint32(digits[len("0.000"):], low.last)
		end += v>>63 + uint64(len("0.000")) + uint64(low.length)
	}
	return dst[:end]
}
