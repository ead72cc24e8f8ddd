package glob

import (
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"
)

func FuzzMatchAgreesWithRegexp(f *testing.F) {
	for _, pattern := range []string{"", "*", "cpu.*", "*_avg", "a*b*c", "Flow [m3/h]", "Temp ?C", "**?"} {
		for _, name := range []string{"", "cpu.idle", "cpu", "x_avg", "abcbc", "acb", "Flow [m3/h]", "Temp °C"} {
			f.Add(pattern, name)
		}
	}
	f.Fuzz(func(t *testing.T, pattern, name string) {
		got := Match(pattern, name)
		if !utf8.ValidString(pattern) || !utf8.ValidString(name) || len(pattern) > 100 {
			return
		}
		expr := strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(pattern))
		if want := regexp.MustCompile(`(?s)^` + expr + `$`).MatchString(name); got != want {
			t.Errorf("Match(%q, %q) = %v, want %v", pattern, name, got, want)
		}
	})
}
