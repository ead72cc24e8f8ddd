package table

import (
	"slices"
	"strings"
)

// candidate is a row above the data that may hold the names.
type candidate struct {
	*row
	index        int
	names        []string
	aboveNumbers bool // a row of numbers lies between it and the data
}

// headerRules choose among the candidates, the strongest evidence first. Each rule counts what speaks
// against a candidate, and keeps those with the least. Of those that are left, the lowest is the header.
var headerRules = []func(profile, candidate) int{
	profile.isComment,
	profile.headsMetadata,
	profile.unnamedNumbers,
	profile.lacksTimeName,
	profile.oddNames,
	profile.differsInWidth,
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

// isComment prefers any other row to a comment. A lone # is the name of the row numbers.
func (p profile) isComment(c candidate) int {
	return oneIf(c.comment && (len(c.names) != len(p) || c.kind(0) != Blank))
}

// headsMetadata rules out the header of a small table above the data.
func (profile) headsMetadata(c candidate) int { return oneIf(c.aboveNumbers) }

// unnamedNumbers counts the columns of numbers that have no name, as under a title or a row of groups.
// The first column needs none, since pandas leaves its index unnamed.
func (p profile) unnamedNumbers(c candidate) (n int) {
	for i := 1; i < len(p); i++ {
		n += oneIf(p[i] == Number && (i >= len(c.names) || c.names[i] == ""))
	}
	return n
}

// lacksTimeName prefers a row that calls the column of times a time or a date, unless it is
// metadata such as "Start time,10:00" or "Time zone,UTC".
func (p profile) lacksTimeName(c candidate) int {
	a := p.anchor()
	return oneIf(a >= len(c.names) || !namesTime(c.names[a]) || c.values >= c.texts || strings.HasSuffix(c.names[a], " zone"))
}

// oddNames counts the cells that are blank, a unit or a number, that repeat as types and groups
// do, or that stand beyond the data.
func (p profile) oddNames(c candidate) (n int) {
	seen := make(map[string]bool)
	for i, name := range c.names {
		n += oneIf(name == "" || name == "-" || unitPattern.MatchString(name) || c.kind(i).isValue() || seen[name] || i >= len(p))
		seen[name] = true
	}
	return n
}

// differsInWidth prefers a row that is as wide as the data.
func (p profile) differsInWidth(c candidate) int {
	return oneIf(len(c.names) != len(p) && len(c.cells) != len(p))
}

// chooseNames returns the index of the header among the rows above the data, or -1.
func (p profile) chooseNames(above []*row, first *row, separator byte) int {
	var candidates []candidate // the lowest first
	aboveNumbers := false
	for i, r := range slices.Backward(above) {
		if names := p.names(r, separator); p.mayBeNames(r, names, separator) {
			candidates = append(candidates, candidate{r, i, names, aboveNumbers})
			// The search ends at a sure header, because a banner above it could do better by the rules.
			if !r.comment && (r.timeHeader || r.afterBlank && p.isSurelyNames(r, first, separator)) && p.best(candidates) == i {
				break
			}
		}
		aboveNumbers = aboveNumbers || r.values > 0 && r.values >= r.texts
	}
	return p.best(candidates)
}

// best returns the index of the candidate that headerRules choose, or -1 if there is none.
func (p profile) best(candidates []candidate) int {
	if len(candidates) == 0 {
		return -1
	}
	for _, rule := range headerRules {
		least := rule(p, slices.MinFunc(candidates, func(a, b candidate) int { return rule(p, a) - rule(p, b) }))
		candidates = slices.DeleteFunc(slices.Clone(candidates), func(c candidate) bool { return rule(p, c) > least })
	}
	return candidates[0].index
}

// isSurelyNames reports whether r, which is below a blank line, cannot be a row of units or types.
// A blank line above the first data too means that the file is double-spaced, which proves nothing.
func (p profile) isSurelyNames(r, first *row, separator byte) bool {
	if separator == spaces {
		return slices.ContainsFunc(r.cells, func(cell []byte) bool { return !unitPattern.Match(cell) })
	}
	return !first.afterBlank && p.anchor() < len(r.cells) && namesTime(string(r.cells[p.anchor()]))
}

// mayBeNames reports whether r, read as these names, can be the header at all.
func (p profile) mayBeNames(r *row, names []string, separator byte) bool {
	switch {
	case len(names) == 0 || isCaption(r) && !p.isLabelled(r, separator) || isRuledLine(r):
		return false
	case len(names) == len(p):
		return true
	case p.lacksFirstNames(names):
		return !r.comment || namesTime(names[0])
	}
	// A comment, or any sentence where spaces separate, has some number of words by chance.
	return !r.comment && separator != spaces && 2*len(names) > len(p)
}
