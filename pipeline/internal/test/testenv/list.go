package testenv

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// AppendOnly compares lines with a file that has one on each line, and returns
// those of the file that lines lacks. A line that the file lacks fails the test,
// unless update is set; then it is added. Nothing is ever removed from the file.
func AppendOnly(t testing.TB, path string, lines []string, update bool) (gone []string) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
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
		if err := os.WriteFile(path, data, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return slices.DeleteFunc(listed, func(line string) bool { return slices.Contains(lines, line) })
}
