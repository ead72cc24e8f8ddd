package testenv

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// AppendOnly compares lines with the lines of a file, and returns those that are only
// in the file. A line that is not in the file fails the test, unless update is set; then
// it is appended. Nothing is ever removed from the file.
func AppendOnly(t testing.TB, path string, lines []string, update bool) (gone []string) {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	listed := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range lines {
		switch {
		case slices.Contains(listed, line):
		case update:
			data = append(data, line+"\n"...)
		default:
			t.Errorf("%s lacks %q; if that is new, add it with -update", path, line)
		}
	}
	if update {
		must(t, os.WriteFile(path, data, 0o644))
	}
	return slices.DeleteFunc(listed, func(line string) bool { return slices.Contains(lines, line) })
}
