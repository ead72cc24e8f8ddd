package config

import "strings"

// validateTransforms checks the entries of input.transform: each is a
// transform, or NAME=transform where NAME may be a glob.
func validateTransforms(p *problems, entries []string) {
	forAll := 0
	for _, entry := range entries {
		i := strings.LastIndexByte(entry, '=')
		if i == 0 {
			p.add("input.transform", "%q names no variable; write it as price=log-return", entry)
		} else if i < 0 {
			forAll++
		}
		p.oneOf("input.transform", strings.TrimSpace(entry[i+1:]), []string{"none", "diff", "log-return"})
	}
	if forAll > 1 {
		p.add("input.transform", "only one transform can apply to all variables; name the variables of the others, as in price=log-return")
	}
}
