package config

import (
	"fmt"
	"slices"
	"strings"
)

// Error reports settings that are wrong, or wrong for the input at hand.
// The command exits with status 2 for it.
type Error struct {
	Problems []string // each names its setting
}

func (e *Error) Error() string {
	if len(e.Problems) == 1 {
		return e.Problems[0]
	}
	return fmt.Sprintf("%d problems with the settings:\n  %s", len(e.Problems), strings.Join(e.Problems, "\n  "))
}

// problems collects what is wrong, so that one run shows all of it.
type problems []string

func (p *problems) add(key, format string, args ...any) {
	*p = append(*p, key+": "+fmt.Sprintf(format, args...))
}

func (p *problems) oneOf(key, value string, choices []string) {
	if !slices.Contains(choices, value) {
		p.add(key, "%q is not one of %s", value, strings.Join(choices, ", "))
	}
}

func (p problems) err() error {
	if len(p) == 0 {
		return nil
	}
	return &Error{Problems: p}
}

// nearest returns the candidate with the least edit distance from s.
func nearest(s string, candidates []string) (best string, distance int) {
	for i, c := range candidates {
		if d := editDistance(s, c); i == 0 || d < distance {
			best, distance = c, d
		}
	}
	return best, distance
}

// editDistance is the Levenshtein distance between the bytes of a and b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
