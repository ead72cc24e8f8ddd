package decode_test

import (
	"bytes"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/infer"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func TestTombstoneAndByteOrderMark(t *testing.T) {
	d := newFactory(t, config.Default()).NewDecoder()
	requireRead(t, d, &record.Raw{Key: []byte("k")}, "empty: the record is a tombstone")
	requireRead(t, d, rawOf("\uFEFF"+`{"a":1}`), "a=1")
}

func TestRecordsKeepNothingOfTheInputAndShareNames(t *testing.T) {
	d := newFactory(t, config.Default()).NewDecoder()
	raws := sensorRecords(2)
	var records []record.Record
	var want strings.Builder
	for _, raw := range raws {
		records, _ = d.Decode(t.Context(), records, raw)
		want.WriteString(describe(records[len(records)-1:], nil))
		clear(raw.Key)
		clear(raw.Value)
	}
	if describe(records, nil) != want.String() {
		t.Error("earlier records changed")
	}
	if &records[0].Names[0] != &records[len(raws)-1].Names[0] {
		t.Error("records with the same names do not share them")
	}
}

// series returns format filled in with 0 to n-1, joined by commas.
func series(format string, n int) string {
	items := make([]string, n)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(items, ",")
}

// Reading any of these to its end would allocate tens of megabytes, so a small
// allocation shows that the decoder gave up early.
func TestHugeRecordsAreRejectedEarly(t *testing.T) {
	const many = 300_000
	for name, value := range map[string]string{
		"bytes":      strings.Repeat(" ", 17<<20),
		"arrays":     strings.Repeat("[", many),
		"objects":    strings.Repeat(`{"a":`, many),
		"members":    "{" + series(`"v%d":1`, many) + "}",
		"elements":   "[" + series("%d", many) + "]",
		"cells":      series("%d", many),
		"fields":     "m " + series("v%d=1", many),
		"tags":       "m," + series("t%d=1", many) + " v=1",
		"long name":  `{"` + strings.Repeat("x", 50_000) + `":{` + series(`"v%d":1`, 2000) + "}}",
		"long tag":   "m,t=" + strings.Repeat("x", 50_000) + " " + series("v%d=1", 2000),
		"multiplied": "{" + series(`"v%d":1`, 1500) + `,"records":[` + series(`{"a":%d}`, 5000) + "]}",
	} {
		d, raw := newFactory(t, config.Default()).NewDecoder(), rawOf(value)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := d.Decode(t.Context(), nil, raw)
		runtime.ReadMemStats(&after)
		if rejection := record.AsRejection(err); rejection == nil || rejection.Reason != record.Limit || len(rejection.Detail) > 300 {
			t.Errorf("%s: %.400v; want a short rejection for a limit", name, err)
		}
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 4<<20 {
			t.Errorf("%s: %d bytes were allocated", name, allocated)
		}
	}
}

func TestRecordsAtTheLimitsAreRead(t *testing.T) {
	wide := func(n int) *record.Raw { return rawOf(`{"ts":1,"site":"x",` + series(`"v%d":1`, n) + "}") }
	d := newFactory(t, config.Default()).NewDecoder()
	requireRead(t, d, wide(2000), "v1999=1")
	requireRead(t, d, wide(2001), "limit: the record has 2001 variables")
	requireRead(t, d, rawOf(`{"rows":[`+series(`{"a":%d}`, 5000)+"]}"), "a=4999")
	requireRead(t, newFactory(t, testenv.Settings(t, "--input.fields=v1,v9999")).NewDecoder(), wide(10_000), "v1=1 v9999=1\n")
}

func TestCachesAreBounded(t *testing.T) {
	heap := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	d, before, padding := newFactory(t, config.Default()).NewDecoder(), heap(), strings.Repeat("1", 1000)
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	for i := range 20_000 { // unbounded, the caches would hold over 60 MB
		if _, err := d.Decode(t.Context(), nil, rawOf(fmt.Sprintf(`%s%d => {"%[1]s%[2]d":1}`, padding, i))); err != nil {
			t.Fatal(err)
		}
	}
	if after := heap(); after > before+24<<20 {
		t.Errorf("the heap grew by %d bytes", after-before)
	}
	runtime.KeepAlive(d)
}

func TestMisspeltFieldAmongGoodOnesIsLoggedOnce(t *testing.T) {
	var log bytes.Buffer
	factory := loggingFactory(t, testenv.Settings(t, "--input.fields=flow,presure"), &log)
	for range 2 {
		d := factory.NewDecoder()
		for range 2000 {
			requireRead(t, d, rawOf(`{"flow":1,"pressure":2}`), "flow=1\n")
		}
	}
	if text := log.String(); strings.Count(text, "the fields are flow, pressure") != 1 || strings.Count(text, "variables=flow") != 1 {
		t.Errorf("the log:\n%s", text)
	}
}

func TestExplainWarnsOfKeysThatNeverRepeat(t *testing.T) {
	for samples, notes := range map[int]int{100: 1, 101: 0} { // there are 100 keys
		description, err := infer.Explain(t.Context(), newFactory(t, config.Default()), sensorRecords(2)[:samples], nil)
		if err != nil || len(description.Notes) != notes {
			t.Errorf("%d samples: %q, %v", samples, description.Notes, err)
		}
	}
}

func TestExplainKeepsEachPartitionsHeader(t *testing.T) {
	var samples []*record.Raw
	for i, line := range []string{"a,b", "c,d,e", "1,2", "3,4,5"} {
		samples = append(samples, &record.Raw{Partition: i % 2, Value: []byte(line)})
	}
	description, err := infer.Explain(t.Context(), newFactory(t, config.Default()), samples, nil)
	if got := strings.Join(description.Variables, ""); err != nil || got != "abcde" || len(description.Rejected) > 0 {
		t.Errorf("%+v, %v", description, err)
	}
}

// The stray quote hides the header's separator, which a later line then seems to show.
func TestAHeaderWithAStrayQuoteCanAlwaysBeRestored(t *testing.T) {
	const header = "a\"x;y,\"b\"c\n"
	factory := newFactory(t, testenv.Settings(t, "--input.format=csv"))
	used := factory.NewDecoder()
	if _, err := used.Decode(t.Context(), nil, &record.Raw{Value: []byte(header + "1\";1")}); err == nil || used.State() != nil {
		t.Errorf("got the error %v, and the state %q", err, used.State())
	}
	restored := factory.NewDecoder()
	testenv.Must(t, restored.Restore([]byte(header))) // as a release may have saved it
	if records, err := restored.Decode(t.Context(), nil, &record.Raw{Value: []byte("1;2")}); err != nil || len(records[0].Names) != 2 {
		t.Errorf("got %v, %v", records, err)
	}
}
