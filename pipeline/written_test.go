package pipeline_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/parquet"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// written returns the path of a file that testdata/written/generate.py wrote.
func written(name string) string { return filepath.Join("testdata", "written", name) }

func TestFilesFromPyarrowAndOpenpyxl(t *testing.T) {
	const scales = "--output.scales"
	plant := analyzeWhole(t, written("plant.csv"), scales)
	for file, says := range map[string]string{
		"default.parquet": "format     Parquet\n", "pages.parquet": "", "int96.parquet": "", "delta.parquet": "site (text)", "split.parquet": "date and time",
		"typed.parquet": "lists or maps are not read: tags\n", "gap.parquet": "",
		"default.xlsx": `format     xlsx, sheet "Sheet", header on line 1`, "report.xlsx": "other sheets were not read: About;",
	} {
		t.Run(file, func(t *testing.T) {
			got := analyzeWhole(t, written(file), scales)
			got.require(t, says)
			piped := analyze(t, pipeline.AnalyzeOptions{Stdin: strings.NewReader(readFile(t, written(file)))}, []string{"-"}, scales, "--window.size=all", "--alerts.enabled=false")
			if string(got.messages) != string(plant.messages) || string(piped.messages) != string(plant.messages) {
				t.Errorf("got\n%s%s%s\nwant\n%s", got.summary, got.messages, piped.messages, plant.messages)
			}
		})
	}
	nested := analyzeWhole(t, written("nested.parquet"))
	nested.messages = []byte(strings.ReplaceAll(string(nested.messages), "pump.", ""))
	requireSameResult(t, plant, nested)
	for _, file := range []string{"default.parquet", "pages.parquet", "delta.parquet"} {
		analyzeWhole(t, written(file), "--input.key=site").require(t, "seen: north 0, north 1, north 2, north 3, north 4)")
	}
	analyzeWhole(t, written("typed.parquet"), "--input.key=on").require(t, "seen: true, false)")
}

func TestEmptyAndEncryptedParquetFilesAreCalledSo(t *testing.T) {
	const empty, encrypted = "the Parquet file has no rows", "the Parquet file is encrypted"
	for name, want := range map[string]string{
		"empty_no_group": empty, "empty_group": empty, "empty_no_page": empty, "empty_no_column": empty,
		"encrypted_footer": encrypted, "encrypted_footer_later_column": encrypted, "encrypted_footer_no_group": encrypted,
		"encrypted_first_column": `column "time" of ` + encrypted, "encrypted_later_column": `column "flow" of ` + encrypted,
	} {
		file := written(name + ".parquet")
		for _, path := range []string{file, "-"} {
			_, err := datafile.Open(path, testenv.Settings(t), datafile.Options{Stdin: strings.NewReader(readFile(t, file))})
			if err == nil || !strings.Contains(err.Error(), ": "+want) || errors.Is(err, parquet.ErrNoRows) != (want == empty) {
				t.Errorf("%s as %s: got %v, want %s", name, path, err, want)
			}
		}
	}
}

func TestATableMayStartWithParquetsMagic(t *testing.T) {
	for _, name := range []string{"PAR1", "PARE", "PARENT"} {
		file := tempFile(t, "plant.csv", strings.Replace(readFile(t, written("plant.csv")), "time", name, 1))
		analyzeWhole(t, file).require(t, "table separated by commas")
	}
}

func TestTimeZoneAppliesToParquetTimesWithoutOne(t *testing.T) {
	const tokyo = "--input.time_zone=Asia/Tokyo"
	zoned := written("plant.csv")
	local := tempFile(t, "local.csv", strings.ReplaceAll(readFile(t, zoned), "+00:00", "+09:00"))
	for file, want := range map[string]string{"int96.parquet": local, "typed.parquet": local, "default.parquet": zoned} {
		t.Run(file, func(t *testing.T) {
			requireSameResult(t, analyzeWhole(t, want), analyzeWhole(t, written(file), tokyo))
		})
	}
}

func TestElapsedTimesInAWorkbookAreSeconds(t *testing.T) {
	const scales = "--output.scales"
	want, got := analyzeWhole(t, written("plant.csv"), scales), analyzeWhole(t, written("elapsed.xlsx"), scales)
	if string(got.messages) != string(want.messages) {
		t.Errorf("got\n%s%s\nwant\n%s", got.summary, got.messages, want.messages)
	}
}

func TestSortedRowsAreAsWritten(t *testing.T) {
	// The times lie on both sides of 1970, and two are equal.
	const newestFirst = "time,site,a,b\n1970-01-02,n,6.5,1\n1970-01-01,n,5.5,7\n1969-12-31,n,4.5,2\n1969-12-31,n,3.5,9\n1969-12-30,n,2.5,4\n"
	r, err := datafile.Open("-", testenv.Settings(t, "--input.key=site"), datafile.Options{Stdin: strings.NewReader(newestFirst)})
	testenv.Must(t, err)
	defer func() { testenv.Must(t, r.Close()) }()
	for i, day := range []int64{-2, -1, -1, 0, 1} {
		var row datafile.Row
		err := r.Next(&row)
		testenv.Must(t, err)
		if row.Time != day*int64(24*time.Hour) || row.Line != 6-i || row.Key != "n" || row.Values[0] != 2.5+float64(i) {
			t.Errorf("row %d is %+v", i, row)
		}
	}
}

func TestTopicsFromTheOpenTelemetrySDKAndConfluentsSerializers(t *testing.T) {
	var made struct {
		Schemas map[string]json.RawMessage
		Topics  map[string][][]byte
	}
	testenv.Must(t, json.Unmarshal([]byte(readFile(t, written("topics.json"))), &made))
	registry := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write(made.Schemas[path.Base(r.URL.Path)])
	}))
	defer registry.Close()
	plant := analyzeWhole(t, written("plant.csv"))
	// The SDK's process restarts before row 21, so the counter in the last column has no change there.
	rows := strings.Split(readFile(t, written("plant.csv")), "\n")
	rows[21] = rows[21][:strings.LastIndexByte(rows[21], ',')+1]
	restarted := analyzeWhole(t, tempFile(t, "plant.csv", strings.Join(rows, "\n")))
	window := []string{"--window.size=40", "--window.step=1", "--alerts.enabled=false"}
	for _, c := range []struct {
		topic, flag string
		framing     int // bytes to cut off
	}{
		{"otlp_proto", "--input.format=auto", 0},
		{"otlp_proto", "--input.format=otlp", 0},
		{"otlp_json", "--input.format=auto", 0},
		{"avro", "--input.registry.url=" + registry.URL, 0},
		{"protobuf", "--input.registry.url=" + registry.URL, 0},
		{"avro", "--input.schema_file=" + written("plant.avsc"), 5},
		{"bare protobuf", "--input.schema_file=" + written("plant.proto#Plant.Row"), 0},
	} {
		t.Run(c.topic, func(t *testing.T) {
			var records []record.Raw
			for _, value := range made.Topics[c.topic] {
				records = append(records, record.Raw{Value: value[c.framing:]})
			}
			want := plant
			if strings.HasPrefix(c.topic, "otlp") {
				want = restarted
			}
			requireSameResult(t, want, throughDecoder(t, records, append(window, c.flag)...))
		})
	}

	// As the collector's file exporter writes them.
	var lines []string
	for _, value := range made.Topics["otlp_json"] {
		lines = append(lines, string(value))
	}
	file := analyze(t, pipeline.AnalyzeOptions{}, []string{tempFile(t, "otlp.jsonl", strings.Join(lines, "\n"))}, window...)
	file.require(t, "the resource's host.name (seen: pump-7)", "cumulative sums are read as their changes")
	requireSameResult(t, restarted, file)
}
