package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/signcorr/signcorr/config"
)

// headings groups the sections of the settings in a command's help.
var headings = []struct {
	title    string
	sections []string
}{
	{"Kafka", []string{"kafka", "checkpoint", "control"}},
	{"Reading records", []string{"input"}},
	{"Reading files", []string{"file"}},
	{"Windows", []string{"window"}},
	{"The estimator", []string{"estimator", "workers"}},
	{"Alerts", []string{"alerts"}},
	{"Output", []string{"output"}},
	{"The dashboard and metrics", []string{"http", "metrics"}},
	{"Alertmanager", []string{"alertmanager"}},
	{"Limits and logging", []string{"limits", "log"}},
}

// headingKey is the annotation that holds a flag's heading. A flag without it is common.
const headingKey = "heading"

// addSettings gives a command a flag for each setting, so that one set of flags works
// with all commands. Its help lists its own flags and the common settings first, and then
// the keys or sections in shown, or all of them if none is given.
func addSettings(cmd *cobra.Command, common []string, shown ...string) {
	settings := pflag.NewFlagSet("", pflag.ContinueOnError)
	settings.SortFlags, cmd.Flags().SortFlags = false, false
	config.AddFlags(settings)
	settings.VisitAll(func(f *pflag.Flag) {
		if f.Name == "config" || slices.Contains(common, f.Name) {
			return
		}
		within := func(s string) bool { return strings.HasPrefix(f.Name+".", s+".") }
		f.Hidden = shown != nil && !slices.ContainsFunc(shown, within)
		for _, t := range headings {
			if slices.ContainsFunc(t.sections, within) {
				f.Annotations = map[string][]string{headingKey: {t.title}}
			}
		}
	})
	cmd.Flags().AddFlagSet(settings)
	cmd.SetUsageFunc(writeUsage)
}

// writeUsage writes the part of a command's help that follows its description.
func writeUsage(cmd *cobra.Command) error {
	out, width := cmd.OutOrStderr(), 120
	if columns, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil && columns > 0 {
		width = columns
	}
	fmt.Fprintf(out, "Usage:\n  %s\n", cmd.UseLine())
	if cmd.HasExample() {
		fmt.Fprintf(out, "\nExamples:\n%s\n", cmd.Example)
	}
	section := func(title string, annotation ...string) {
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		flags.SortFlags = false
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if slices.Equal(f.Annotations[headingKey], annotation) {
				flags.AddFlag(f)
			}
		})
		if flags.HasAvailableFlags() {
			fmt.Fprintf(out, "\n%s:\n%s", title, flags.FlagUsagesWrapped(width))
		}
	}
	section("Common flags")
	for _, t := range headings {
		section(t.title, t.title)
	}
	return nil
}
