package datafile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/setup"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

// plant is one data set: three sensors, every six hours, with a few gaps.
func plant() []record.Record {
	random := rand.New(rand.NewPCG(1, 2))
	names := []string{"flow", "höhe", "power"}
	records := make([]record.Record, 80)
	for i := range records {
		shared := random.NormFloat64()
		values := make([]float64, len(names))
		for j := range values {
			values[j] = math.Round(1e5*(shared+random.NormFloat64())) / 100
		}
		if i%13 == 0 {
			values[1] = math.NaN()
		}
		at := time.Date(2026, 1, 5, 6*i, 0, 0, 0, time.UTC)
		records[i] = record.Record{Time: at.UnixNano(), Timed: true, Names: names, Values: values}
	}
	return records
}

// spelling is one way to write the plant's data.
type spelling struct {
	head, row, between, tail string // in a row, T is the time and 1, 2, 3 are the values
	layout, missing          string
	number                   func(string) string
	newestFirst              bool
	file                     func(string) string
	flags                    []string
}

func (s spelling) write(records []record.Record) string {
	if s.row == "" {
		s.head, s.row = s.head+"time,flow,höhe,power\n", "T,1,2,3\n"
	}
	var rows []string
	for _, rec := range records {
		pairs := []string{"T", s.time(time.Unix(0, rec.Time).UTC())}
		for i, x := range rec.Values {
			pairs = append(pairs, strconv.Itoa(i+1), s.value(x))
		}
		rows = append(rows, strings.NewReplacer(pairs...).Replace(s.row))
	}
	if s.newestFirst {
		slices.Reverse(rows)
	}
	text := s.head + strings.Join(rows, s.between) + s.tail
	if s.file != nil {
		text = s.file(text)
	}
	return text
}

func (s spelling) time(t time.Time) string {
	switch s.layout {
	case "":
		return t.Format(time.RFC3339)
	case "seconds":
		return fmt.Sprint(t.Unix())
	case "milliseconds":
		return fmt.Sprint(t.UnixMilli())
	case "nanoseconds":
		return fmt.Sprint(t.UnixNano())
	case "serial":
		return fmt.Sprint(float64(t.Unix())/86400 + 25569)
	}
	return t.Format(s.layout)
}

func (s spelling) value(x float64) string {
	text := strconv.FormatFloat(x, 'f', -1, 64)
	switch {
	case math.IsNaN(x):
		return s.missing
	case s.number != nil:
		return s.number(text)
	}
	return text
}

func replacing(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

func encoded(e encoding.Encoding) func(string) string {
	return func(text string) string {
		text, _ = e.NewEncoder().String(text)
		return text
	}
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

// bySeries moves the lines of each variable together, below the first line.
func bySeries(text string) string {
	lines := slices.Collect(strings.Lines(text))
	slices.SortStableFunc(lines[1:], func(a, b string) int { return int(a[0]) - int(b[0]) })
	return strings.Join(lines, "")
}

func spellings() map[string]spelling {
	const object = `{"time":"T","flow":1,"höhe":2,"power":3}`
	const longHead, longRow = "name,time,value\n", "flow,T,1\nhöhe,T,2\npower,T,3\n"
	long := []string{"--input.name=name", "--input.value=value"}
	return map[string]spelling{
		"CSV":                {},
		"TSV":                {file: replacing(",", "\t")},
		"spaces":             {missing: "NA", file: replacing(",", "   ")},
		"spaces, split date": {missing: "nan", layout: time.DateTime, file: replacing(",", " ")},
		"quoted":             {head: `"time","flow","höhe","power"` + "\n", row: `"T","1","2","3"` + "\n"},
		"decimal commas":     {layout: "02-01-2006 15:04", file: replacing(",", ";", ".", ",")},
		"quoted commas":      {head: "time,flow,höhe,power\n", row: `T,"1","2","3"` + "\n", number: replacing(".", ",")},
		"typographic minus":  {number: replacing("-", "−")},
		"gzip":               {file: gzipped},
		"byte-order mark":    {file: encoded(unicode.UTF8BOM)},
		"UTF-16LE":           {file: encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))},
		"UTF-16BE":           {file: encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM))},
		"Windows-1252":       {file: encoded(charmap.Windows1252)},
		"code page 850":      {file: encoded(charmap.CodePage850), flags: []string{"--file.encoding=cp850"}},
		"decomposed accents": {file: replacing("ö", "o\u0308")},
		"CRLF":               {file: replacing("\n", "\r\n")},
		"CR":                 {file: replacing("\n", "\r")},
		"titles":             {head: "Plant 7\nExported,2026-02-01\n\n", tail: "Total,5,6,7\n"},
		"units":              {head: "time,flow,höhe,power\nUTC,l/s,m,kW\n", row: "T,1,2,3\n"},
		"no header":          {row: "T,1,2,3\n", flags: []string{"--input.columns=time,flow,höhe,power"}},
		"row names":          {head: "time,flow,höhe,power\n", row: "\"7\",T,1,2,3\n"},
		"dates as row names": {head: "flow,höhe,power\n", row: "T,1,2,3\n"},
		"blank rows":         {between: "\n,,,\n"},
		"trailing separator": {file: replacing("\n", ",\n")},
		"NA":                 {missing: "NA"},
		"N/A":                {missing: "N/A"},
		"null":               {missing: "null"},
		"sentinel":           {missing: "-9999", flags: []string{"--input.missing=-9999"}},
		"newest first":       {newestFirst: true},
		"month first":        {layout: "1/2/2006 3:04 PM"},
		"day first":          {layout: "02.01.2006 15:04:05"},
		"month names":        {layout: "2 Jan 2006 15:04"},
		"two columns":        {head: "day,at,flow,höhe,power\n", row: "T,1,2,3\n", layout: "02/01/2006,15:04"},
		"four columns":       {head: "Year,Month,Day,Hour,flow,höhe,power\n", row: "T,1,2,3\n", layout: "2006,1,2,15"},
		"a layout":           {layout: "15h04 06|01|02", flags: []string{"--input.time_layout=%Hh%M %y|%m|%d"}},
		"epoch seconds":      {layout: "seconds"},
		"epoch milliseconds": {layout: "milliseconds"},
		"epoch nanoseconds":  {layout: "nanoseconds"},
		"compact hours":      {head: "date,flow,höhe,power\n", row: "T,1,2,3\n", layout: "2006010215.0"},
		"serial days":        {head: "date,flow,höhe,power\n", row: "T,1,2,3\n", layout: "serial"},
		"JSON Lines":         {row: object + "\n", missing: "NaN"},
		"JSON array":         {head: "[", row: object, between: ",", tail: "]", missing: "null", newestFirst: true},
		"indented JSON":      {head: "[\n", row: object, between: ",", tail: "\n]", missing: "null", file: replacing(",", ",\n  ")},
		"JSON rows":          {row: "[\"T\",1,2,3]\n", missing: "null", flags: []string{"--input.columns=time,flow,höhe,power"}},
		"long form":          {head: longHead, row: longRow, flags: long},
		"long, grouped":      {head: longHead, row: longRow, flags: long, file: bySeries},
		"long, newest first": {head: longHead, row: longRow, flags: long, file: bySeries, newestFirst: true},
	}
}

// readAll returns a file's records, of which none may be rejected.
func readAll(t testing.TB, path string, cfg *config.Config, o Options) (records []record.Record) {
	t.Helper()
	r, err := Open(path, cfg, o)
	for err == nil {
		var row Row
		if err = r.Next(&row); err == nil {
			records = append(records, row.Record)
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	testenv.Must(t, r.Close())
	return records
}

func readText(t testing.TB, text string, flags ...string) []record.Record {
	t.Helper()
	return readAll(t, "-", testenv.Settings(t, flags...), Options{Stdin: strings.NewReader(text)})
}

// readings flattens records, so that wide and long form compare equal.
func readings(t *testing.T, records []record.Record) map[string]float64 {
	t.Helper()
	all := make(map[string]float64)
	for i, rec := range records {
		if i > 0 && rec.Time < records[i-1].Time {
			t.Fatalf("record %d is older than the one before", i)
		}
		for j, name := range rec.Names {
			all[fmt.Sprint(rec.Key, " ", name, " ", rec.Time)] = rec.Values[j]
		}
	}
	return all
}

// matrices returns the correlations that the engine finds in records.
func matrices(t *testing.T, records []record.Record, flags []string) (all []string) {
	t.Helper()
	cfg := testenv.Settings(t, append([]string{"--window.size=40", "--window.step=20", "--alerts.enabled=false"}, flags...)...)
	e, err := setup.Engine(cfg, driver.Options{}, nil)
	testenv.Must(t, err)
	p := e.NewPartition(driver.Source{})
	defer p.Close()
	for _, o := range append(p.Process([]driver.Input{{Raw: new(record.Raw), Records: records}}), p.Flush()...) {
		if r, ok := o.Message.(*message.Result); ok {
			for i, a := range r.Variables {
				for j, b := range r.Variables {
					all = append(all, fmt.Sprintf("%d %s %s %.6f", r.End.Unix(), a, b, r.Correlation[r.Index(i, j)]))
				}
			}
		}
	}
	slices.Sort(all) // long form may meet the variables in another order
	return all
}

func TestSpellings(t *testing.T) {
	want, wantMatrices := readings(t, plant()), matrices(t, plant(), nil)
	if len(wantMatrices) != 3*9 {
		t.Fatalf("want three matrices of three variables, got %v", wantMatrices)
	}
	for name, s := range spellings() {
		t.Run(name, func(t *testing.T) {
			records := readText(t, s.write(plant()), s.flags...)
			if diff := cmp.Diff(want, readings(t, records), cmpopts.EquateNaNs()); diff != "" {
				t.Errorf("-want +got:\n%s", diff)
			}
			if diff := cmp.Diff(wantMatrices, matrices(t, records, s.flags)); diff != "" {
				t.Errorf("matrices, -want +got:\n%s", diff)
			}
			checkReadBack(t, records, testenv.Settings(t, s.flags...), testenv.Settings(t, s.flags...))
			if len(records[0].Names) > 1 {
				checkReadBack(t, records, testenv.Settings(t, s.flags...), config.Default())
			}
		})
	}
}

func TestAppendJSONWithNamedFields(t *testing.T) {
	for _, c := range []struct{ text, flags string }{
		{"on,at,a\\\"b,c\n2026-01-05,10:00:00.25,1e-9,1e300\n", "--input.time=on,at --input.time_zone=Asia/Tokyo"},
		{"when,site,pump,a,b\n1767607200123,x/y,07,1,\n1767607200124,z,,1,2\n", "--input.time=when --input.key=site,pump --input.time_layout=unix_ms"},
		{"time,venue,symbol,bid,ask\n1767607200,X,BRK.B,1,2\n", "--input.name=venue,symbol --input.value=bid,ask"},
		{"time,id,ok\n12,5,true\n", "--input.time=none --input.fields=time,id,ok"},
		{"cpu,host=a,core=0 idle=9,busy=1i 1767607200000000000\n", "--input.key=host"},
	} {
		flags := strings.Fields(c.flags)
		checkReadBack(t, readText(t, c.text, flags...), testenv.Settings(t, flags...), testenv.Settings(t, flags...))
	}
}

// checkReadBack checks that a stage decodes what AppendJSON wrote to the same records.
func checkReadBack(t *testing.T, want []record.Record, producer, stage *config.Config) {
	t.Helper()
	factory, err := decode.New(stage, slog.New(slog.DiscardHandler))
	testenv.Must(t, err)
	decoder := factory.NewDecoder()
	var got []record.Record
	for _, rec := range want {
		raw := &record.Raw{Key: []byte(rec.Key), Value: AppendJSON(nil, rec, producer)}
		if got, err = decoder.Decode(t.Context(), got, raw); err != nil {
			t.Fatalf("%s: %v", raw.Value, err)
		}
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateNaNs()); diff != "" {
		t.Errorf("-sent +read back:\n%s", diff)
	}
}
