package table

import "slices"

// candidate is a row above the data that may hold the names.
type candidate struct {
	*row
	index        int
	names        []string
	aboveNumbers bool // a row of numbers lies between it and the data
}

// headerRules choose among the candidates, the strongest evidence first. Each rule drops those
// that fail it, unless all do. Of those that are left, the lowest is the header.
var headerRules = []func(profile, candidate) bool{
	profile.isNoComment,
	profile.namesEveryNumber,
	profile.namesTheTime,
	profile.isNoUnits,
	profile.standsAboveData,
	profile.isAsWideAsData,
	profile.hasDistinctNames,
}

// isNoComment prefers any other row to a comment. A lone # is the name of the row numbers.
func (p profile) isNoComment(c candidate) bool {
	return !c.comment || len(c.names) == len(p) && c.kind(0) == Blank
}

// namesEveryNumber rules out titles and groups, which leave columns of numbers without a name.
// The first column may have none, as in R and pandas.
func (p profile) namesEveryNumber(c candidate) bool {
	for i := 1; i < len(p); i++ {
		if p[i] == Number && (i < len(c.names) && c.names[i] == "" || i >= len(c.names) && !p.lacksFirstNames(c.names)) {
			return false
		}
	}
	return true
}

// namesTheTime prefers a row that calls the column of times a time or a date.
func (p profile) namesTheTime(c candidate) bool {
	return p.anchor() < len(c.names) && namesTime(c.names[p.anchor()])
}

// isNoUnits rules out a row in which at least half of the cells are units or numbers.
func (profile) isNoUnits(c candidate) bool {
	others := slices.DeleteFunc(slices.Clone(c.names), func(name string) bool {
		return name == "" || name == "-" || unitPattern.MatchString(name) || classify([]byte(name)).isValue()
	})
	return 2*len(others) > len(c.names)
}

// standsAboveData rules out the header of a small table of metadata.
func (profile) standsAboveData(c candidate) bool { return !c.aboveNumbers }

func (p profile) isAsWideAsData(c candidate) bool {
	return len(c.names) == len(p) || len(c.cells) == len(p)
}

// hasDistinctNames rules out a row of types or groups, which repeat.
func (profile) hasDistinctNames(c candidate) bool { return !repeats(c.names) }

// chooseNames returns the index of the header among the rows above the data, or -1.
func (p profile) chooseNames(above []*row, first *row, separator byte) int {
	var candidates []candidate // the lowest first
	aboveNumbers := false
	for i, r := range slices.Backward(above) {
		if names := p.names(r, separator); p.mayBeNames(r, names, separator) {
			candidates = append(candidates, candidate{r, i, names, aboveNumbers})
			// The search ends at a sure header, because a banner above it could pass more rules.
			if p.best(candidates) == i && !r.comment && (r.timeHeader || r.afterBlank && p.isSurelyNames(r, first, separator)) {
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
		if left := slices.DeleteFunc(slices.Clone(candidates), func(c candidate) bool { return !rule(p, c) }); len(left) > 0 {
			candidates = left
		}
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
