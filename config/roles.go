package config

import "slices"

// Roles says what the user knows of the variables. Its settings are in the section alerts.
// They are apart from [Alerts], because lists would stop that type from being comparable.
type Roles struct {
	Drivers      []string `key:"drivers" help:"causes, such as weather, load or a set-point, as names or globs; they explain the other variables and are not blamed for them"`
	Direction    []string `key:"direction" help:"the only way in which a variable can be at fault: high or low, for all variables or as NAME=low for those that match a name or glob"`
	MinDeviation []string `key:"min_deviation" help:"the least distance from the expected value that matters, in the variable's units, for all variables or as NAME=5 for those that match a name or glob"`
	Drift        []string `key:"drift" help:"the variables to watch for slow drift, as names or globs, or none; unless set, all if there are drivers and otherwise none; a driver is never watched"`
}

func (r Roles) validate(p *problems) {
	checkEntries(p, "alerts.direction", r.Direction, "high or low", "power=low", func(value string) bool {
		return value == "high" || value == "low"
	})
	checkEntries(p, "alerts.min_deviation", r.MinDeviation, "a number that is 0 or more", "power=5", func(value string) bool {
		least, err := parseFinite(value)
		return err == nil && least >= 0
	})
	if len(r.Drift) > 1 && slices.Contains(r.Drift, "none") {
		p.add("alerts.drift", "none cannot be given together with names")
	}
}

// checkEntries checks a list in which an entry is a value for all variables, or PATTERN=value.
func checkEntries(p *problems, key string, entries []string, want, example string, valid func(value string) bool) {
	forAll := 0
	for _, entry := range entries {
		switch pattern, value := SplitTransform(entry); {
		case !valid(value):
			p.add(key, "%q does not give %s; write it as in %s", entry, want, example)
		case pattern == "":
			forAll++
		}
	}
	if forAll > 1 {
		p.add(key, "only one entry can apply to all variables; name the variables of the others, as in %s", example)
	}
}
