package datafile

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func lines(head string, n int, line func(i int) string) string {
	var b strings.Builder
	b.WriteString(head)
	for i := range n {
		b.WriteString(line(i) + "\n")
	}
	return b.String()
}

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("reads a large file")
	}
}

func TestUnreadableFilesSayWhy(t *testing.T) {
	var zipped bytes.Buffer
	archive := zip.NewWriter(&zipped)
	if _, err := archive.Create("plant.csv"); errors.Join(err, archive.Close()) != nil {
		t.Fatal(err)
	}
	noise := make([]byte, 4000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	packed := gzipped(spelling{}.write(plant()))
	folder := t.TempDir()
	for name, c := range map[string]struct{ data, want string }{
		"empty":             {"", "the file is empty"},
		"blank":             {"\ufeff\r\n \n", "the file is empty"},
		"header":            {"a;b\n", "but no rows of data"},
		"prose":             {"Dear all,\nno data today.\n", "found no rows of numbers"},
		"binary":            {string(noise), "binary data"},
		"zeros":             {string(make([]byte, 100)), "binary data"},
		"zip":               {zipped.String(), "a zip archive; unpack it"},
		"truncated zip":     {zipped.String()[:40], "damaged or cut short"},
		"truncated Parquet": {"PAR1\x15\x04", "damaged or cut short"},
		"truncated gzip":    {packed[:len(packed)/2], "the gzip data is truncated"},
		"gzip magic":        {packed[:4], "the gzip data is truncated"},
		"damaged gzip":      {packed[:len(packed)-8] + "12345678", "cannot unpack the gzip data"},
		"empty array":       {"[]", "holds no records"},
	} {
		path := writeFile(t, filepath.Join(folder, name), c.data)
		if _, err := Open(path, config.Default(), Options{}); err == nil || !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want the path and %q", name, err, c.want)
		}
	}
	if _, err := Open(folder, config.Default(), Options{}); err == nil || !strings.Contains(err.Error(), "is a directory") {
		t.Errorf("directory: got %v", err)
	}
	if _, err := Open(filepath.Join(folder, "absent"), config.Default(), Options{}); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("absent file: got %v", err)
	}
}

// The limit is reached early in the gigabyte, so the rest is never unpacked.
func TestAGigabyteOfBlankLinesIsRefused(t *testing.T) {
	skipIfShort(t)
	for head, filler := range map[string]string{"a,b\n1,2\n": "\n", `{"a":1,"b":2}`: "\n", "m a=1,b=2 1767607200\n": "# nothing\n"} {
		in := strings.NewReader(gzipped(head) + strings.Repeat(gzipped(strings.Repeat(filler, 1<<20/len(filler))), 1<<10))
		if _, err := Open("-", config.Default(), Options{Stdin: in}); err == nil || !strings.Contains(err.Error(), "blank or comment lines") || int64(in.Len()) < in.Size()/2 {
			t.Errorf("%q: %v, with %d of %d bytes unread", head, err, in.Len(), in.Size())
		}
	}
}

// TestLateEvidence puts the row that decides how a file is read beyond every limit on looking ahead.
func TestLateEvidence(t *testing.T) {
	skipIfShort(t)
	const n = enoughRows + 2000
	text := lines("date;a;late;whole\n", n, func(i int) string {
		if i < n-1 {
			return fmt.Sprintf("01/02/2026;%d;;%d", i%7, i%5)
		}
		return "13/02/2026;1;4;2,5"
	})
	path := writeFile(t, filepath.Join(t.TempDir(), "late.csv"), text)
	for _, records := range [][]record.Record{readText(t, text), readAll(t, path, config.Default(), Options{})} {
		first, last := show(Row{Record: records[0]}), show(Row{Record: records[len(records)-1]})
		if len(records) != n || first != "2026-02-01T00:00:00Z a=0 late=NaN whole=0" || last != "2026-02-13T00:00:00Z a=1 late=4 whole=2.5" {
			t.Errorf("%d rows from %s to %s", len(records), first, last)
		}
	}
}

func TestPipeIsReadBeforeItEnds(t *testing.T) {
	for _, c := range []struct {
		rows  int
		flags []string
	}{{enoughRows + 1, nil}, {40, []string{"--file.lookahead=30"}}} {
		in, out := io.Pipe()
		go func() {
			_, _ = io.WriteString(out, lines("time,a,b\n", c.rows, func(i int) string { return fmt.Sprintf("%d,%d,%d", 1767607200+i, i%3, i%5) }))
		}()
		stuck := time.AfterFunc(time.Minute, func() { out.CloseWithError(errors.New("waited for the end of the pipe")) })
		r, err := Open("-", testenv.Settings(t, c.flags...), Options{Stdin: in})
		for i := 0; i < c.rows && err == nil; i++ {
			err = r.Next(new(Row))
		}
		if stuck.Stop(); err != nil || r.Close() != nil {
			t.Errorf("%v: %v", c.flags, err)
		}
	}
}

func TestOpenCanBeInterrupted(t *testing.T) {
	in, stop := strings.NewReader(wideTable(2000, false)), errors.New("stop")
	_, err := Open("-", config.Default(), Options{Stdin: in, Interrupted: func() error {
		if int64(in.Len()) < in.Size()/2 {
			return stop
		}
		return nil
	}})
	if !errors.Is(err, stop) || in.Len() == 0 {
		t.Errorf("got %v with %d bytes left", err, in.Len())
	}
}

func TestLargeFileIsSortedOnDisk(t *testing.T) {
	skipIfShort(t)
	const width = 500
	const n = 2 * sortMemory / (8 * width)
	filler := strings.Repeat(",1", width-1)
	text := lines("", n, func(i int) string { return fmt.Sprintf("%d,%d.5%s", 1767607200+n-i, i*i, filler) })
	records := readText(t, text)
	for i, rec := range records {
		if from := n - 1 - i; rec.Time != int64(1767607201+i)*1e9 || rec.Values[0] != float64(from*from)+0.5 || &rec.Names[0] != &records[0].Names[0] {
			t.Fatalf("record %d has time %d and value %v", i, rec.Time, rec.Values[0])
		}
	}
	if len(records) != n {
		t.Errorf("got %d records, want %d", len(records), n)
	}
}

func TestLaggingSeriesIsNotSorted(t *testing.T) {
	text := lines("time,name,value\n", 200, func(i int) string { return fmt.Sprintf("%d,%c,%d", 1767607200+i-5*(i%2), 'A'+i%2, i) })
	for i, rec := range readText(t, text, "--input.name=name", "--input.value=value") {
		if rec.Values[0] != float64(i) {
			t.Fatalf("record %d is the file's %v", i, rec.Values[0])
		}
	}
}

// wideTable has a time and 100 columns of numbers.
func wideTable(rows int, newestFirst bool) string {
	random := rand.New(rand.NewPCG(3, 4))
	head := "time" + lines("", 100, func(i int) string { return fmt.Sprint(",v", i) })
	return lines(strings.ReplaceAll(head, "\n", "")+"\n", rows, func(i int) string {
		if newestFirst {
			i = -i
		}
		line := time.Unix(int64(1767607200+i), 0).UTC().AppendFormat(nil, time.DateTime)
		for range 100 {
			line = strconv.AppendFloat(append(line, ','), 10*random.NormFloat64(), 'f', 5, 64)
		}
		return string(line)
	})
}

func TestRowsAllocateLessThanOnce(t *testing.T) {
	skipIfShort(t)
	text := wideTable(1500, false)
	for _, text := range []string{text, replacing(",", ";", ".", ",")(text)} {
		r, err := Open("-", config.Default(), Options{Stdin: strings.NewReader(text)})
		testenv.Must(t, err)
		const rows = 700 // the run that AllocsPerRun discards gets past the sample
		allocations := testing.AllocsPerRun(1, func() {
			for i := 0; i < rows && err == nil; i++ {
				err = r.Next(new(Row))
			}
		})
		if allocations >= rows || errors.Join(err, r.Close()) != nil {
			t.Errorf("%v allocations for %d rows of 100 cells: %v", allocations, rows, err)
		}
	}
}

// BenchmarkRead reads a table of 100 columns, all passes included, beside
// encoding/csv with strconv. The heap is what is live halfway through.
func BenchmarkRead(b *testing.B) {
	const rows = 50_000
	write := func(name, text string) string { return writeFile(b, filepath.Join(b.TempDir(), name), text) }
	plain := write("plain", wideTable(rows, false))
	for _, c := range []struct{ name, path string }{
		{"points", plain},
		{"commas", write("commas", replacing(",", ";", ".", ",")(wideTable(rows, false)))},
		{"newest-first", write("reversed", wideTable(rows, true))},
	} {
		b.Run(c.name, func(b *testing.B) {
			var heap float64
			for b.Loop() {
				heap = drain(b, c.path, rows)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows*100), "ns/cell")
			b.ReportMetric(heap/1e6, "heap-MB")
		})
	}
	b.Run("encoding-csv", func(b *testing.B) {
		data := readFile(b, plain)
		for b.Loop() {
			r := csv.NewReader(bytes.NewReader(data))
			r.ReuseRecord = true
			for cells, err := r.Read(); err == nil; cells, err = r.Read() {
				_ = slices.ContainsFunc(cells[1:], func(cell string) bool {
					x, _ := strconv.ParseFloat(cell, 64)
					return math.IsNaN(x)
				})
			}
		}
		b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows*100), "ns/cell")
	})
}

// drain reads a file, and returns the live heap in bytes halfway through it.
func drain(b *testing.B, path string, rows int) float64 {
	var memory runtime.MemStats
	r, err := Open(path, config.Default(), Options{})
	for i := 0; i < rows && err == nil; i++ {
		if err = r.Next(new(Row)); i == rows/2 {
			runtime.GC()
			runtime.ReadMemStats(&memory)
		}
	}
	if err != nil || r.Close() != nil {
		b.Fatal(err)
	}
	return float64(memory.HeapAlloc)
}

// Inference skips rows that differ only in digits from earlier ones. With file.lookahead it
// looks at every row. Both must give the same result, whatever comes late in the file.
func TestSkippingRowsDoesNotChangeInference(t *testing.T) {
	const rows, late = 3000, 2400
	// The pattern is replaced in all rows from the late one on, where x marks the column b.
	oddities := map[string]struct{ pattern, replacement, inserted string }{
		"none":         {},
		"a unit":       {pattern: ",x", replacement: "K,x"},
		"a word":       {pattern: ",x", replacement: ",off"},
		"a bad time":   {pattern: "^(.*?)7", replacement: "${1}?"},
		"short rows":   {pattern: ",[^,]*$"},
		"quotes":       {inserted: `1767609600,"1,234.5",2.5,1.5` + "\n"},
		"a new header": {inserted: "time,a,d,b\n"},
		"a new table":  {inserted: "\nTotals\ntime,a,d,e\n1767608000,1.5,2.5,off\n"},
		"blank lines":  {inserted: "\n,,,\n# paused\n"},
	}
	clocks := map[string]func(time.Time) string{
		"\n":   func(t time.Time) string { return fmt.Sprint(t.Unix()) },
		"\r\n": func(t time.Time) string { return t.Format(time.DateTime) },
	}
	for name, oddity := range oddities {
		for end, clock := range clocks {
			random, pattern := rand.New(rand.NewPCG(1, 2)), regexp.MustCompile(oddity.pattern)
			text := lines("time,a,b,c\n", rows, func(i int) string {
				line := fmt.Sprintf("%s,%.3f,x%.3f,%.3f", clock(time.Unix(1767607200+int64(i), 0).UTC()),
					random.NormFloat64(), random.NormFloat64(), random.NormFloat64())
				if i == late {
					line = oddity.inserted + line
				}
				if i >= late {
					line = pattern.ReplaceAllString(line, oddity.replacement)
				}
				return strings.Replace(line, "x", "", 1)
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

// 2026-01 has the shape of a time of day too, and "time" is also a name for one.
func TestAMonthIsNotItsOwnTimeOfDay(t *testing.T) {
	for _, name := range []string{"time", "Time", "month", "date"} {
		records := readText(t, lines(name+",a,b\n", 24, func(i int) string { return fmt.Sprintf("%d-%02d,%d.5,%d.25", 2020+i/12, 1+i%12, i%7, i%5) }))
		if got, want := time.Unix(0, records[13].Time).UTC(), time.Date(2021, 2, 1, 0, 0, 0, 0, time.UTC); !got.Equal(want) {
			t.Errorf("under %q, the time is %v, want %v", name, got, want)
		}
	}
}
