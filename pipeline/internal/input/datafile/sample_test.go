package datafile

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/config"
)

// Inference skips rows that differ only in digits from earlier ones. With file.lookahead it
// looks at every row. Both must give the same result, whatever comes late in the file.
func TestSkippingRowsDoesNotChangeInference(t *testing.T) {
	const rows, late = 3000, 2400
	from := func(first int, old, replacement string) func(int, string) string {
		return func(i int, line string) string {
			if i >= first {
				return strings.Replace(line, old, replacement, 1)
			}
			return line
		}
	}
	at := func(row int, text string) func(int, string) string {
		return func(i int, line string) string {
			if i == row {
				return text + "\n" + line
			}
			return line
		}
	}
	oddities := map[string]func(i int, line string) string{
		"none":         func(_ int, line string) string { return line },
		"a unit":       from(late, ",x", "K,x"),
		"a word":       from(late, ",x", ",off"),
		"a bad time":   from(late, "7", "?"),
		"quotes":       at(late, `1767609600,"1,234.5",2.5,1.5`),
		"a new header": at(late, "time,a,d,b"),
		"a new table":  at(late, "\nTotals\ntime,a,d,e\n1767608000,1.5,2.5,off"),
		"blank lines":  at(late, "\n,,,\n# paused"),
		"short rows": func(i int, line string) string {
			if i >= late {
				return line[:strings.LastIndexByte(line, ',')]
			}
			return line
		},
	}
	clocks := map[string]func(time.Time) string{
		"\n":   func(t time.Time) string { return fmt.Sprint(t.Unix()) },
		"\r\n": func(t time.Time) string { return t.Format(time.DateTime) },
	}
	for name, oddity := range oddities {
		for end, clock := range clocks {
			random := rand.New(rand.NewPCG(1, 2))
			text := lines("time,a,b,c\n", rows, func(i int) string {
				line := fmt.Sprintf("%s,%.3f,x%.3f,%.3f", clock(time.Unix(1767607200+int64(i), 0).UTC()),
					random.NormFloat64(), random.NormFloat64(), random.NormFloat64())
				return strings.Replace(oddity(i, line), "x", "", 1)
			})
			path := writeFile(t, filepath.Join(t.TempDir(), "table.csv"), strings.ReplaceAll(text, "\n", end))
			thorough := config.Default()
			thorough.File.Lookahead = 2 * rows
			if got, want := transcript(path, config.Default(), Options{}), transcript(path, thorough, Options{}); got != want {
				t.Errorf("%s, with lines that end in %q:\n%s", name, end, cmp.Diff(strings.Split(want, "\n"), strings.Split(got, "\n")))
			}
		}
	}
}
