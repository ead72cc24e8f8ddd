package advice

import (
	"fmt"
	"slices"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
)

// PatternWarnings returns a warning for each name or glob in input.transform and in the
// roles that has no effect on these variables, and one if all of them are drivers.
func PatternWarnings(cfg *config.Config, variables []string) (warnings []string) {
	if len(variables) == 0 {
		return nil
	}
	check := func(key string, patterns, affected []string) {
		for _, pattern := range patterns {
			fits := func(name string) bool { return glob.Match(pattern, name) }
			if !slices.ContainsFunc(variables, fits) {
				nearest, _ := config.Suggest(pattern, variables)
				warnings = append(warnings, fmt.Sprintf("%s: no variable fits %q; the nearest is %q", key, pattern, nearest))
			} else if !slices.ContainsFunc(affected, fits) {
				warnings = append(warnings, fmt.Sprintf("%s: %q has no effect, since it fits only drivers, which are not judged", key, pattern))
			}
		}
	}
	check("input.transform", Patterns(cfg.Input.Transform), variables)
	roles := cfg.Roles
	judged := slices.DeleteFunc(slices.Clone(variables), func(name string) bool { return glob.Any(roles.Drivers, name) })
	if len(judged) == 0 {
		warnings = append(warnings, "alerts.drivers: every variable is a driver, so none is judged; name only the causes")
	}
	check("alerts.drivers", roles.Drivers, variables)
	check("alerts.direction", Patterns(roles.Direction), judged)
	check("alerts.min_deviation", Patterns(roles.MinDeviation), judged)
	if !slices.Equal(roles.Drift, []string{"none"}) {
		check("alerts.drift", roles.Drift, judged)
	}
	return warnings
}

// Patterns returns the patterns of the entries that have the form PATTERN=value.
func Patterns(entries []string) (patterns []string) {
	for _, entry := range entries {
		if pattern, _ := config.SplitTransform(entry); pattern != "" {
			patterns = append(patterns, pattern)
		}
	}
	return patterns
}
