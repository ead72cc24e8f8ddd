// Package glob matches variable names and keys against the patterns in settings.
package glob

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// Match reports whether name matches pattern, in which * stands for any text
// and ? for any one character. Nothing else is special, since names such as
// "Flow [m3/h]" are common.
func Match(pattern, name string) bool {
	var (
		p, n           int // positions in pattern and name
		star, starName = -1, 0
	)
	for n < len(name) {
		switch {
		case p < len(pattern) && pattern[p] == '*':
			p++
			star, starName = p, n
		case p < len(pattern) && pattern[p] == '?':
			p, n = p+1, n+runeLen(name[n:])
		case p < len(pattern) && pattern[p] == name[n]:
			p, n = p+1, n+1
		case star >= 0: // let the last star take one more character
			starName += runeLen(name[starName:])
			p, n = star, starName
		default:
			return false
		}
	}
	return strings.Trim(pattern[p:], "*") == ""
}

// Any reports whether name matches any of the patterns.
func Any(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(p string) bool { return Match(p, name) })
}

// IsLiteral reports whether pattern matches nothing but itself.
func IsLiteral(pattern string) bool { return !strings.ContainsAny(pattern, "*?") }

func runeLen(s string) int {
	_, n := utf8.DecodeRuneInString(s)
	return n
}
