package config

import "strings"

// Suggest returns the candidate that is spelt most like name, ignoring case. It also
// reports whether a typo would explain the difference: two neighbouring letters swapped,
// or one added, dropped or changed.
func Suggest(name string, candidates []string) (best string, typo bool) {
	least := 0
	for i, candidate := range candidates {
		if d := editDistance(strings.ToLower(name), strings.ToLower(candidate)); i == 0 || d < least {
			best, least = candidate, d
		}
	}
	// Any short name is a few edits from any other, so it is allowed fewer.
	return best, len(candidates) > 0 && least <= min(2, (len(name)-1)/2)
}

// editDistance counts the insertions, deletions and swaps of neighbours that
// turn the bytes of a into those of b. A changed byte counts as two.
func editDistance(a, b string) int {
	// Three rows of the table of distances between prefixes.
	before, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		before, last, row = last, row, before
		row[0] = i + 1
		for j := range len(b) {
			row[j+1] = min(row[j], last[j+1]) + 1
			switch {
			case a[i] == b[j]:
				row[j+1] = min(row[j+1], last[j])
			case i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j]:
				row[j+1] = min(row[j+1], before[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
