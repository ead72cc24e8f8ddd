package config

import "strings"

// SplitTransform splits an entry of input.transform, which is a transform for
// all variables or PATTERN=transform for those that match.
func SplitTransform(entry string) (pattern, transform string) {
	i := strings.LastIndexByte(entry, '=')
	return strings.TrimSpace(entry[:max(i, 0)]), strings.TrimSpace(entry[i+1:])
}

func validateTransforms(p *problems, entries []string) {
	forAll := 0
	for _, entry := range entries {
		pattern, transform := SplitTransform(entry)
		if pattern == "" {
			forAll++
		}
		p.oneOf("input.transform", transform, []string{"none", "diff", "log-return"})
	}
	if forAll > 1 {
		p.add("input.transform", "only one transform can apply to all variables; name the variables of the others, as in price=log-return")
	}
}
