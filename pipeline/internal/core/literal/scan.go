// Package literal reads and writes the numbers and strings of JSON and CSV, faster than
// strconv and encoding/json do.
package literal

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
)

// ScanNumber reads the decimal number with which text starts, and returns it
// with its length in bytes, which is 0 if there is none. The result is the
// nearest float64, bit for bit that of [strconv.ParseFloat].
func ScanNumber(text []byte) (x float64, length int) {
	if len(text) == 0 {
		return 0, 0
	}
	// The processor could not predict a branch on the sign of a reading.
	negative := oneIf(text[0] == '-')
	start := negative | oneIf(text[0] == '+')
	i := start
	var mantissa uint64
	for ; i < len(text) && text[i]-'0' <= 9; i++ {
		mantissa = mantissa*10 + uint64(text[i]-'0')
	}
	digits, exponent := i-start, 0
	if i < len(text) && text[i] == '.' {
		i++
		point := i
		if rest := uint(len(text) - i); rest > 8 {
			value, n := leadingDigits(binary.LittleEndian.Uint64(text[i:]))
			mantissa, i = mantissa*wholePowers[n&15]+value, i+n
		} else if uint(len(text)-8) <= 8 {
			// The text has 8 to 16 bytes, and its decimals may run to its end, as in a cell. One word holds them all.
			word := (binary.LittleEndian.Uint64(text[len(text)-8:]) ^ zeros) & lastBytes[rest]
			if notDigits(word) == 0 {
				return float64(int64(mantissa*wholePowers[rest]+joinDigits(word))) / signedPowers[rest][negative&1], len(text)
			}
		}
		for ; i < len(text) && text[i]-'0' <= 9; i++ {
			mantissa = mantissa*10 + uint64(text[i]-'0')
		}
		digits += i - point
		exponent = point - i
	}
	if digits == 0 {
		return 0, 0
	}
	if digits > 15 || i < len(text) && text[i]|0x20 == 'e' {
		return finishNumber(text, i, mantissa, digits, exponent)
	}
	// One operation on two exact operands rounds once (Clinger, 1990).
	return float64(int64(mantissa)) / signedPowers[-exponent&15][negative&1], i
}

// signedPowers holds each power of ten up to 1e15, and its negative.
var signedPowers = func() (table [16][2]float64) {
	for k := range table {
		table[k] = [2]float64{powersOfTen[k], -powersOfTen[k]}
	}
	return table
}()

// finishNumber is the end of ScanNumber for a number that is long or may have an exponent. Its digits end
// at i, and are mantissa × 10^exponent unless there are over 19.
func finishNumber(text []byte, i int, mantissa uint64, digits, exponent int) (x float64, length int) {
	if i < len(text) && text[i]|0x20 == 'e' {
		e, n := scanExponent(text[i:])
		exponent, i = exponent+e, i+n
	}
	negative := oneIf(text[0] == '-')
	unsigned := text[negative|oneIf(text[0] == '+') : i]
	x, ok := scale(mantissa, exponent)
	if !ok || digits > 19 && significant(unsigned, digits) > 19 { // the mantissa overflowed
		x, _ = strconv.ParseFloat(string(unsigned), 64) // the only error is range, with ±Inf
	}
	return math.Float64frombits(math.Float64bits(x) | uint64(negative)<<63), i
}

// oneIf compiles to code with no branch.
func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

// A word is eight bytes of text, with the first in the lowest. Its exclusive or with zeros leaves a
// digit its value, and any other byte over 9.
const (
	each  = 0x0101010101010101
	zeros = '0' * each
)

// lastBytes holds the masks for the last 0 to 8 bytes of a word.
var lastBytes = [9]uint64{0, 0xff << 56, 0xffff << 48, 0xffffff << 40, 0xffffffff << 32, 0xffffffffff << 24, 0xffffffffffff << 16, 0xffffffffffffff << 8, 1<<64 - 1}

// notDigits returns the top bit of the first byte of word that is over 9, and perhaps of later ones.
func notDigits(word uint64) uint64 { return (word + (0x80-10)*each | word) & (0x80 * each) }

// joinDigits returns the number that has eight digits with the values in word.
func joinDigits(word uint64) uint64 {
	// Neighbours are joined into numbers of two digits, then of four, and then of eight.
	word = word * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	word = word * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	return word * (10000<<32 + 1) >> 32
}

// leadingDigits returns the value and the count of the digits with which a word starts.
func leadingDigits(word uint64) (value uint64, n int) {
	word ^= zeros
	n = bits.TrailingZeros64(notDigits(word)) / 8
	return joinDigits(word << (64 - 8*uint(n))), n
}

// significant returns digits, the number of digits in text, less its leading zeros.
func significant(text []byte, digits int) int {
	for _, b := range text {
		if b == '0' {
			digits--
		} else if b != '.' {
			break
		}
	}
	return digits
}

// scanExponent reads e-12 and the like. Its length is 0 if no digit follows.
func scanExponent(text []byte) (exponent, length int) {
	i := 1
	if i < len(text) && (text[i] == '-' || text[i] == '+') {
		i++
	}
	for ; i < len(text) && text[i]-'0' <= 9; i++ {
		exponent = min(exponent*10+int(text[i]-'0'), 1e8)
		length = i + 1
	}
	if length > 0 && text[1] == '-' {
		exponent = -exponent
	}
	return exponent, length
}

// powersOfTen holds the powers of ten that a float64 represents exactly.
var powersOfTen = [...]float64{
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
	1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
}

// wholePowers holds the powers of ten by which up to eight digits shift those before them.
var wholePowers = [16]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}

// powersOfFive holds the powers of five that fit in a uint64.
var powersOfFive = func() (powers [28]uint64) {
	powers[0] = 1
	for k := 1; k < len(powers); k++ {
		powers[k] = 5 * powers[k-1]
	}
	return powers
}()

// scale returns mantissa × 10^exponent, correctly rounded, where that is cheap.
func scale(mantissa uint64, exponent int) (float64, bool) {
	if mantissa < 1<<53 { // both operands are exact, as in ScanNumber
		if k := uint(-exponent); k < uint(len(powersOfTen)) {
			return float64(int64(mantissa)) / powersOfTen[k], true
		}
		if k := uint(exponent); k < uint(len(powersOfTen)) {
			return float64(int64(mantissa)) * powersOfTen[k], true
		}
	}
	k := -exponent
	if k < 0 || k >= len(powersOfFive) || mantissa == 0 {
		return 0, false
	}
	// Full-precision output has 17 digits, too many for that. But m/10^k is
	// m/5^k × 2^-k, and one integer division gives 62 or 63 bits of m/5^k. With
	// the lowest bit set for a remainder, they round as the exact quotient does.
	up, down := bits.LeadingZeros64(mantissa), bits.LeadingZeros64(powersOfFive[k])
	m := mantissa << up
	quotient, remainder := bits.Div64(m>>2, m<<62, powersOfFive[k]<<down)
	if remainder != 0 {
		quotient |= 1
	}
	power := math.Float64frombits(uint64(1023+down-up-62-k) << 52)
	return float64(int64(quotient)) * power, true
}
