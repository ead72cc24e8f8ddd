package pipeline_test

import (
	"errors"
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/input/datafile"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// noReadings holds what is known to be no reading in each file that has any: its codes, and the
// columns that hold labels, clocks or a status.
var noReadings = map[string]struct {
	codes   []float64
	columns []string
}{
	"campbell_toa5.dat":       {codes: []float64{7999, -7999}},
	"sentinel_per_column.txt": {codes: []float64{99, 999, 9999}},
	"sentinel_shared.csv":     {codes: []float64{-200}},
	"long_tag_number.csv":     {columns: []string{"TagIndex"}},
	"wincc_time_ms.csv":       {columns: []string{"Validity", "Time_ms"}},
	"unit_number.txt":         {columns: []string{"column1"}},
	"influx_annotated.csv":    {columns: []string{"table"}},
}

// realReadings counts a file's readings under some settings, apart from those in some columns.
func realReadings(t *testing.T, path string, leftOut []string, args ...string) (n int) {
	file, err := datafile.Open(path, testenv.Settings(t, args...), datafile.Options{})
	testenv.Must(t, err)
	defer func() { _ = file.Close() }()
	known := noReadings[filepath.Base(path)]
	var row datafile.Row
	for err := file.Next(&row); !errors.Is(err, io.EOF); err = file.Next(&row) {
		for i, x := range row.Values {
			if name := row.Names[i]; !math.IsNaN(x) && !slices.Contains(known.codes, x) && !slices.Contains(known.columns, name) && !slices.Contains(leftOut, name) {
				n++
			}
		}
	}
	return n
}

var (
	warning     = regexp.MustCompile(`(?m)^(?:note|warning|rejected|no return|  try) .*$`)
	particulars = regexp.MustCompile(`\d+`)
	leftOut     = regexp.MustCompile(`which leaves out (.+) unless`)
	otherTable  = regexp.MustCompile(`--file.header \d+`)
)

// followAdvice follows the advice for each file in a folder, and returns how many had some.
func followAdvice(t *testing.T, folder string) (advised int) {
	testenv.Must(t, filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if name := filepath.Base(path); err != nil || entry.IsDir() || slices.Contains([]string{"LICENSE", "README", "causes", "_SUCCESS"}, strings.Split(name, ".")[0]) {
			return err
		}
		before := analyzeWhole(t, path).summary
		if header := otherTable.FindString(before); header != "" {
			analyzeWhole(t, path, strings.Fields(header)...).requireNo(t, "rejected", "(empty)", "no header")
		}
		advice := flagsOn(before, "try")
		if advice == nil {
			return nil
		}
		advised++
		t.Logf("%s: %s", path, advice)
		var said []string // the columns that the note says are left out
		if found := leftOut.FindStringSubmatch(before); found != nil {
			said = strings.Split(found[1], ", ")
		}
		if had, has := realReadings(t, path, said), realReadings(t, path, said, advice...); has < had {
			t.Errorf("%s has %d real readings with %q, and %d without", path, has, advice, had)
		}
		after := analyzeWhole(t, path, advice...).summary
		for _, line := range warning.FindAllString(after, -1) {
			if strings.Contains(line, "the rows were put in time order") { // that says how they were read, and warns of nothing
				continue
			}
			if strings.HasPrefix(line, "  try") || !strings.Contains(particulars.ReplaceAllString(before, ""), particulars.ReplaceAllString(line, "")) {
				t.Errorf("%s with %q has the new warning:\n%s", path, advice, line)
			}
		}
		return nil
	}))
	return advised
}

func TestNoAdviceMakesAnExportWorse(t *testing.T) {
	if n := followAdvice(t, export("")); n < 8 {
		t.Errorf("only %d files got advice", n)
	}
}

func TestNoAdviceMakesPublicDataWorse(t *testing.T) {
	if testing.Short() {
		t.Skip("reads 40 MB")
	}
	if n := followAdvice(t, testenv.Shared(t, "data")) + followAdvice(t, testenv.Shared(t, "field")); n < 8 {
		t.Errorf("only %d files got advice", n)
	}
}
