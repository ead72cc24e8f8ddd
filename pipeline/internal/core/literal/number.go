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

// A triplet is three decimal digits, a byte each, with the first in the lowest.
type triplet struct {
	digits uint32
	length uint32 // without trailing zeros
}

var triplets = func() (table [1000]triplet) {
	for n := range uint32(len(table)) {
		digits := n/100 | n/10%10<<8 | n%10<<16
		table[n] = triplet{digits, uint32(bits.Len32(digits)+7) / 8}
	}
	return table
}()

// AppendCorrelations writes values[0], values[stride] and so on as AppendCorrelation does,
// each followed by a comma. It may overwrite CorrelationBytes of dst's capacity for each.
//
// Correlations are most of the output, so the loop has no call in it, and no branch on a
// sign or a last digit, which the processor could not predict.
func AppendCorrelations(dst []byte, values []float64, stride int) []byte {
	end := len(dst)
	dst = slices.Grow(dst, (len(values)+stride-1)/stride*CorrelationBytes)
	dst = dst[:cap(dst)]
	for k := 0; k < len(values); k += stride {
		v, text := values[k], (*[CorrelationBytes]byte)(dst[end:end+CorrelationBytes])
		negative, millionths := int(math.Float64bits(v)>>63), math.Abs(v)*1e6+0.5
		text[0] = '-'
		switch {
		case millionths >= 1 && millionths < 1e6:
			n := uint32(millionths)
			high, low := &triplets[n/1000], &triplets[n%1000]
			const zeros = 0x3030303030302e30 // "0.000000"
			binary.LittleEndian.PutUint64(text[negative:], zeros|uint64(high.digits)<<16|uint64(low.digits)<<40)
			length := negative + len("0.000") + int(low.length)
			if low.length == 0 {
				length += int(high.length) - 3
			}
			text[length] = ','
			end += length + 1
		case millionths >= 1e6:
			end += negative + copy(text[negative:negative+2], "1,")
		case millionths < 1:
			end += copy(text[:], "0,")
		default:
			end += copy(text[:], "null,")
		}
	}
	return dst[:end]
}
