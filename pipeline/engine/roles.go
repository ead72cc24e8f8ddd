package engine

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
)

var directionsByName = map[string]alert.Direction{"high": alert.High, "low": alert.Low}

// lookup returns the function that gives each variable's role, or nil if no variable has
// one. The function shares no memory with r, and is safe for concurrent use.
func (r Roles) lookup() func(name string) alert.Role {
	drivers, directions, deviations, drift := slices.Clone(r.Drivers), slices.Clone(r.Direction), slices.Clone(r.MinDeviation), slices.Clone(r.Drift)
	switch {
	case slices.Equal(drift, []string{"none"}):
		drift = nil
	case len(drift) == 0 && len(drivers) > 0:
		drift = []string{"*"}
	}
	if len(drivers)+len(directions)+len(deviations)+len(drift) == 0 {
		return nil
	}
	return func(name string) alert.Role {
		if glob.Any(drivers, name) { // it is never at fault, so nothing else applies to it
			return alert.Role{Driver: true}
		}
		least, _ := strconv.ParseFloat(valueFor(deviations, name), 64) // 0 if there is no entry
		return alert.Role{Drift: glob.Any(drift, name), Direction: directionsByName[valueFor(directions, name)], MinDeviation: least}
	}
}

func (r Roles) validate() error {
	var errs []error
	for _, entry := range r.Direction {
		if _, value := splitEntry(entry); directionsByName[value] == alert.Either {
			errs = append(errs, fmt.Errorf("alerts.direction: %q does not give high or low", entry))
		}
	}
	for _, entry := range r.MinDeviation {
		_, value := splitEntry(entry)
		if least, err := strconv.ParseFloat(value, 64); err != nil || !(least >= 0 && least <= math.MaxFloat64) {
			errs = append(errs, fmt.Errorf("alerts.min_deviation: %q does not give a number that is 0 or more", entry))
		}
	}
	if len(r.Drift) > 1 && slices.Contains(r.Drift, "none") {
		errs = append(errs, errors.New("alerts.drift: none cannot be given together with names"))
	}
	return errors.Join(errs...)
}
