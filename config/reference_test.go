package config_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/pflag"

	"github.com/signcorr/signcorr/config"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/settings.md")

func TestTheReferencePageIsCurrent(t *testing.T) {
	const path, marker = "../docs/settings.md", "<!-- Generated from here on: go test ./config -update -->\n"
	page, err := os.ReadFile(path)
	must(t, err)
	intro, got, _ := strings.Cut(string(page), marker)
	want := referenceTables()
	if *update {
		must(t, os.WriteFile(path, []byte(intro+marker+want), 0o644))
	} else if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("run go test ./config -update (-want +got):\n%s", diff)
	}
}

func referenceTables() string {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	config.AddFlags(flags)
	var b strings.Builder
	last := ""
	for _, s := range config.Default().Settings() {
		if section, _, _ := strings.Cut(s.Key, "."); section != last {
			last = section
			fmt.Fprintf(&b, "\n## %s\n\n| key | default | meaning |\n| --- | --- | --- |\n", section)
		}
		help := strings.NewReplacer("*", `\*`, "|", `\|`, "<", "&lt;").Replace(s.Help)
		if s.Choices != nil {
			help += ": `" + strings.Join(s.Choices, "`, `") + "`"
		}
		if flags.Lookup(s.Key) == nil {
			help += " (secret)"
		}
		if s.Default != "" {
			s.Default = "`" + s.Default + "`"
		}
		fmt.Fprintf(&b, "| `%s` | %s | %s |\n", s.Key, s.Default, help)
	}
	return b.String()
}
