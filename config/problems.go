package config

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Error reports settings that are wrong, or wrong for the input at hand.
// The command exits with status 2 for it.
type Error struct {
	Problems []string // each names its setting
}

func (e *Error) Error() string {
	if len(e.Problems) == 1 {
		return e.Problems[0]
	}
	return fmt.Sprintf("%d problems with the settings:\n  %s", len(e.Problems), strings.Join(e.Problems, "\n  "))
}

// problems collects what is wrong, so that one run shows all of it.
type problems []string

func (p *problems) add(key, format string, args ...any) {
	*p = append(*p, key+": "+fmt.Sprintf(format, args...))
}

func (p *problems) oneOf(key, value string, choices []string) {
	if !slices.Contains(choices, value) {
		p.add(key, "%q is not one of %s", value, strings.Join(choices, ", "))
	}
}

// notNegative reports a negative value, with the advice to use zero, which says what that means.
func notNegative[T int | time.Duration](p *problems, key string, value T, zero string) {
	if value < 0 {
		p.add(key, "%v is negative; use %s", value, zero)
	}
}

func (p problems) err() error {
	if len(p) == 0 {
		return nil
	}
	return &Error{Problems: p}
}
