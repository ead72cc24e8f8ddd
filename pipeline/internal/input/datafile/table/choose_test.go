package table

import (
	"slices"
	"strings"
	"testing"
)

// Each rule has a table whose header is found with that rule, and missed without it.
func TestEachHeaderRuleDecidesSomeTable(t *testing.T) {
	cases := []struct{ rule, text string }{
		{"isComment", "a,b\n# x,y\n1,2\n3,4"},
		{"headsMetadata", "lat,lon,zone\n52.5,13.4,GMT\na,b,m\n1,2,3\n4,5,6"},
		{"unnamedNumbers", "a,m,s\nx,,z\n1,2,3\n4,5,6"},
		{"lacksTimeName", "time,b\nTS,Volts\n2026-01-05,1\n2026-01-06,2"},
		{"oddNames", "a,b\nm,kg\n1,2\n3,4"},
		{"differsInWidth", "a,m\nmade,by,hand\n1,2\n3,4"},
	}
	all := headerRules
	defer func() { headerRules = all }()
	if len(cases) != len(all) {
		t.Fatalf("%d rules have %d cases", len(all), len(cases))
	}
	for i, c := range cases {
		headerRules = all
		with, _ := render(c.text, Options{})
		headerRules = slices.Delete(slices.Clone(all), i, i+1)
		if without, _ := render(c.text, Options{}); with == without || !strings.HasPrefix(with, "a|") && !strings.HasPrefix(with, "time|b") {
			t.Errorf("%s: with it %s, and without it %s", c.rule, with, without)
		}
	}
}
