package table

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/source"
)

func open(data string, o Options) (*Reader, error) {
	pipe, _ := source.Open("-", source.Options{Stdin: strings.NewReader(data)}) // cannot fail, and Read leaves nothing to close
	text, err := pipe.Read("")
	if err != nil {
		return nil, err
	}
	return NewReader(text, o)
}

// render shows a table as "names / cells / cells", with | between cells.
func render(data string, o Options) (string, error) {
	r, err := open(data, o)
	var parts []string
	var header *Header
	for err == nil {
		var row Row
		if err = r.Next(&row); err != nil {
			break
		}
		if r.Header() != header {
			header = r.Header()
			var names []string
			for _, c := range header.Columns {
				names = append(names, c.Name)
			}
			parts = append(parts, strings.Join(names, "|"))
		}
		parts = append(parts, string(bytes.Join(row.Cells, []byte("|"))))
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return strings.Join(parts, " / "), err
}

func TestLayouts(t *testing.T) {
	const ab = "a|b / 1|2 / 3|4"
	const timed = "time|a / 2026-01-05|1 / 2026-01-06|2"
	for name, c := range map[string]struct{ text, want string }{
		"commas":                           {"a,b\n1,2\n3,4\n", ab},
		"tabs":                             {"a\tb\n1\t2\n3\t4", ab},
		"pipes":                            {"a | b\n--+--\n1 | 2\n3 | 4", ab},
		"aligned spaces":                   {"   a   b\n   1   2\n   3   4\n", ab},
		"quotes and padding":               {"\"a\", \"b\" \n\"1\", 2\n3 ,\"4\"", ab},
		"declared separator":               {"sep=:\na:b\n1:2\n3:4", ab},
		"blank rows":                       {"\na,b\n\n1,2\n,\n  \n3,4\n,\n", ab},
		"title":                            {"Run 7, second try\n\na,b\n1,2\n3,4", ab},
		"metadata":                         {"Site:,Oslo\nHeight,12\nGain,3\n\na,b\n1,2\n3,4", ab},
		"a small table first":              {"lat,lon,zone\n52.5,13.4,GMT\n\na,b\n1,2\n3,4", ab},
		"units":                            {"a,b\n[m],°C\n1,2\n3,4", ab},
		"units with a number":              {"a,b,c\nm/s,1,kg\n1,2,3\n4,5,6", "a|b|c / 1|2|3 / 4|5|6"},
		"no units":                         {"a,b\n-,-\n1,2\n3,4", ab},
		"a terminal's colours":             {"\x1b[1;32ma b\x1b[0m\n1 \x1b[31m2\x1b[0m\n3 4", ab},
		"no-break spaces":                  {"a\u00a0b\u00a0c\n1 2 3", "a|b|c / 1|2|3"},
		"instrument block":                 {"Unit,Volts,Volts\nStep,1,1\nx,a,b,Comment\n1,2,3\n4,5,6\n7,8,9", "x|a|b|Comment / 1|2|3 / 4|5|6 / 7|8|9"},
		"printed by pandas":                {"      a b\n2026-01-05 10:00 1 2", "column1|a|b / 2026-01-05 10:00|1|2"},
		"AM between spaces":                {"day time a\n1/5/2026 1:00 PM 1", "day|time|a / 1/5/2026|1:00 PM|1"},
		"a series called Total":            {"name,time,a\nTotal,2026-01-05,1\nTotal,,1", "name|time|a / Total|2026-01-05|1"},
		"types":                            {"a,b\nfloat,float\n1,2\n3,4", ab},
		"comments":                         {"# by hand, twice\na,b\n1,2\n# pause\n3,4", ab},
		"header in a comment":              {"# run 7 of 9\n# a b\n1 2\n3 4", ab},
		"totals":                           {"a,b\n1,2\n3,4\nTotal,6", ab},
		"joined files":                     {"a,b\nm,kg\n1,2\n\ufeffa,b\nm,kg\n3,4", ab},
		"header at the end":                {"a,b\n1,2\n3,4\na,b", ab},
		"decimal commas":                   {"a;b\n1,5;2,5\n3,5;4", "a|b / 1,5|2,5 / 3,5|4"},
		"commas between spaces":            {"a b\n1,5 2,5\n3,5 4,5", "a|b / 1,5|2,5 / 3,5|4,5"},
		"numbers in labels":                {"site,a\nPump 1 of 20,1\nPump 2 of 20,2", "site|a / Pump 1 of 20|1 / Pump 2 of 20|2"},
		"trailing separators":              {"a,b\n1,2,\n3,4,", "a|b|column3 / 1|2| / 3|4|"},
		"no header":                        {"1,2\n3,4", "column1|column2 / 1|2 / 3|4"},
		"title and no header":              {"Results\n1,2,3\n4,5,6", "column1|column2|column3 / 1|2|3 / 4|5|6"},
		"no header, with labels":           {"x,1,2\ny,3,4", "column1|column2|column3 / x|1|2 / y|3|4"},
		"row names":                        {"\"a\" \"b\"\n\"7\" 1 2\n\"9\" 3 4", "column1|a|b / 7|1|2 / 9|3|4"},
		"pandas' numbers":                  {",0,1\n0,1.5,2.5\n1,3.5,4.5", "column1|0|1 / 0|1.5|2.5 / 1|3.5|4.5"},
		"numbers, no index":                {"0,1\n1.5,2.5\n3.5,4.5", "0|1 / 1.5|2.5 / 3.5|4.5"},
		"data from 0,1":                    {"0,1\n1,5\n2,4", "column1|column2 / 0|1 / 1|5 / 2|4"},
		"wavelengths":                      {"t,400,410\n1,2,3\n4,5,6", "t|400|410 / 1|2|3 / 4|5|6"},
		"repeated names":                   {"a,a,a_2,a\n1,2,3,4", "a|a_3|a_2|a_4 / 1|2|3|4"},
		"groups above":                     {"P1,,P2,\nin,out,in,out\n1,2,3,4", "P1.in|P1.out|P2.in|P2.out / 1|2|3|4"},
		"groups not needed":                {"Pump,\na,b\n1,2\n3,4", ab},
		"pandas' two levels":               {"Price,Lo,Lo,Hi\nTicker,X,Y,X\nDate,,,\n2026-01-05,1,2,3", "Date|Lo.X|Lo.Y|Hi.X / 2026-01-05|1|2|3"},
		"logger":                           {"\"TOA5\",\"Hut\"\ntime,a\nTS,Volts\n,Avg\n2026-01-05,1\n2026-01-06,2", timed},
		"date split by a space":            {"time a\n2026-01-05 10:00 1", "time|a / 2026-01-05 10:00|1"},
		"spaces in names":                  {"flow rate   head (m)\n1   2", "flow rate|head (m) / 1|2"},
		"missing first":                    {"a,b\nNA,NA\n1,2", "a|b / NA|NA / 1|2"},
		"dirty first":                      {"a,b\nabout 1,2\n3,4\n5,6", "a|b / about 1|2 / 3|4 / 5|6"},
		"bad time first":                   {"time,a\nnever,1\n2026-01-05,2\n2026-01-06,3", "time|a / never|1 / 2026-01-05|2 / 2026-01-06|3"},
		"words are no header":              {"a,b\n1,2\nno,signal\n3,4\n5,6", "a|b / 1|2 / no|signal / 3|4 / 5|6"},
		"new columns":                      {"time,a\n2026-01-05,1\n,MEAN:,3\ntime,b,c\n2026-01-06,2,3", "time|a / 2026-01-05|1 / time|b|c / 2026-01-06|2|3"},
		"date split in the middle":         {"a b time c\n1 2 2026-01-05 10:00 3", "a|b|time|c / 1|2|2026-01-05 10:00|3"},
		"two split dates":                  {"start end a\n2026-01-05 10:00 2026-01-05 10:10 3", "start|end|a / 2026-01-05 10:00|2026-01-05 10:10|3"},
		"a split date and its zone":        {"time a b\n2026-01-05 10:00 UTC 1 2", "time|a|b / 2026-01-05 10:00 UTC|1|2"},
		"dates as syslog has them":         {"time a b\nJan  5 10:00:00 1 2", "time|a|b / Jan 5 10:00:00|1|2"},
		"dates as date prints them":        {"date a\nMon Jan  5 10:00:00 UTC 2026 1", "date|a / Mon Jan 5 10:00:00 UTC 2026|1"},
		"a split date, spaces in names":    {"time   flow rate   head (m)\n2026-01-05 10:00 1 2", "time|flow rate|head (m) / 2026-01-05 10:00|1|2"},
		"a reading that may be an offset":  {"a b\n2026-01-05 10:00 -1 2", "column1|a|b / 2026-01-05 10:00|-1|2"},
		"a date that a comma splits":       {"a,time,b\n1,2026-01-05,10:00,2", "a|time|b / 1|2026-01-05 10:00|2"},
		"a column called #":                {"#,a,b\n-,m,%\n1,2,3", "column1|a|b / 1|2|3"},
		"a short row of units":             {"date,time,a,b\n,,m,\n2026-01-05,10:00,1,2", "date|time|a|b / 2026-01-05|10:00|1|2"},
		"a date, a time and a spare":       {"date,time,a\n2026-01-05,10:00,1,2", "date|time|a|column4 / 2026-01-05|10:00|1|2"},
		"a spare after readings":           {"a b\n1.5 5.12 10:00\n0.5 5.12 10:01\n2.5 5.12 10:02", "a|b|column3 / 1.5|5.12|10:00 / 0.5|5.12|10:01 / 2.5|5.12|10:02"},
		"an index with fractions":          {"a b\n0.5 1 2\n1.0 3 4\n1.5 1 2", "column1|a|b / 0.5|1|2 / 1.0|3|4 / 1.5|1|2"},
		"a banner in as many cells":        {"Export,Acme,Site A\n\ntime,%a,b/s\n2026-01-05,1,2", "time|%a|b/s / 2026-01-05|1|2"},
		"double-spaced types":              {"time,a\n\ndate,m\n\n2026-01-05,1\n\n2026-01-06,2", timed},
		"sar with no blank lines":          {"Linux 6.1 (a)\n09:00:00 %usr %sys\n09:10:00 1 2", "time|%usr|%sys / 09:10:00|1|2"},
		"a banner of as many words":        {"Linux 6.1 (a)\n\nDevice r/s w/s\nsda 1 2", "Device|r/s|w/s / sda|1|2"},
		"titled tables in one day":         {"Early\nday,time,a\n2026-01-05,06:00,1\n\nLate\nday,time,a\n2026-01-05,14:00,2", "day|time|a / 2026-01-05|06:00|1 / 2026-01-05|14:00|2"},
		"headers with a time":              {"Linux 6.1.0-9-amd64 (a) 03/16/26\n\n09:00:00 AM CPU %user\n09:10:00 AM all 1\n\n09:10:00 AM CPU %user\n09:20:00 AM all 2", "time|CPU|%user / 09:10:00 AM|all|1 / 09:20:00 AM|all|2"},
		"a table of other things":          {"a,b\n1,2\n3,4\n\nx,y\n1,7\n2,8", ab},
		"a titled table that goes on":      {"Monday\ntime,a\n2026-01-05,1\n\nTuesday\ntime,a\n2026-01-06,2", timed},
		"a titled table that starts again": {"Flow\ntime,a\n2026-01-05,1\n2026-01-06,2\n\nHead\ntime,a\n2026-01-05,7\n2026-01-06,8", timed},
		"line break in a cell":             {"\"a\nx\",b\n1,2\n3,4", "a x|b / 1|2 / 3|4"},
		"stray quotes":                     {"a,b,c\n\"x,1,2\n\"y,3,4\nz,5,6", "a|b|c / \"x|1|2 / \"y|3|4 / z|5|6"},
		"error in first cell":              {"a,b\n#N/A,2\n#REF!,4\n5,6", "a|b / #N/A|2 / #REF!|4 / 5|6"},
	} {
		if got, err := render(c.text, Options{}); err != nil || got != c.want {
			t.Errorf("%s:\n got %s (%v)\nwant %s", name, got, err, c.want)
		}
	}
}

func TestOptionsOverrideDetection(t *testing.T) {
	for _, c := range []struct {
		options    Options
		text, want string
	}{
		{Options{HeaderLine: 2}, "a,b\n10,20\n1,2", "10|20 / 1|2"},
		{Options{HeaderLine: 1}, "m,s\na,b\n1,2", "m|s / 1|2"},
		{Options{HeaderLine: NoHeader}, "0,1\n1.5,2.5", "column1|column2 / 0|1 / 1.5|2.5"},
		{Options{KeepSplit: true}, "time a\n2026-01-05 10:00 1", "time|column2|a / 2026-01-05|10:00|1"},
		{Options{Separator: '~'}, "a~b\n1,5~2", "a|b / 1,5|2"},
	} {
		if got, err := render(c.text, c.options); err != nil || got != c.want {
			t.Errorf("%+v: got %s (%v), want %s", c.options, got, err, c.want)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{
		"sep=;\nTitle\n\na;a\nm;s\n1,5;2\nTotal;3", "# t a\n2026-01-05 10:00 1\n", ",0,1\n0,\"1\n\"\"\",2\n", "t,a\n1,2\n,x\nt,b,c\n1,2,3",
	} {
		f.Add(seed, int8(0), uint8(0))
	}
	f.Fuzz(func(t *testing.T, data string, header int8, rows uint8) {
		r, err := open(data, Options{HeaderLine: max(int(header), NoHeader), SampleRows: int(rows)})
		for line := 0; err == nil; {
			var row Row
			if err = r.Next(&row); err != nil {
				return
			}
			names := map[string]bool{"": true}
			for _, c := range r.Header().Columns {
				names[c.Name] = true
			}
			if row.Line <= line || len(names) != len(r.Header().Columns)+1 || !row.Long && len(row.Cells) >= len(names) {
				t.Fatalf("after line %d: %+v under %+v", line, row, r.Header().Columns)
			}
			line = row.Line
		}
	})
}
