package advice

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// Names joins up to most names, quoted where needed, and counts the rest.
func Names(names []string, most int) string {
	if len(names) == 0 {
		return "none"
	}
	shown := make([]string, len(names))
	for i, name := range names[:min(len(names), most)] {
		shown[i] = Printable(name)
	}
	return Some(shown, most)
}

// Some joins up to most items, and counts the rest.
func Some(items []string, most int) string {
	if len(items) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), len(items)-most)
	}
	return strings.Join(items, ", ")
}

// Printable quotes a name that would not show well in a list.
func Printable(name string) string {
	if name == "" || len(name) > 100 || strings.ContainsFunc(name, func(r rune) bool {
		return r == ',' || r == unicode.ReplacementChar || !strconv.IsPrint(r)
	}) {
		return fmt.Sprintf("%.100q", name)
	}
	return name
}

// Plural writes a count with its noun.
func Plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
