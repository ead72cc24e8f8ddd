package decode_test

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/setup"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A variant is one way to write the data set in testdata/reference. Its
// template is filled in for each row: see fill. A line is a Kafka record.
type variant struct {
	name, flags, template string
	gap                   string // the spelling of the one missing reading; null unless set
	header                string // a record that comes first
	batch                 string // joins eight lines into one record, in place of the %s
	untimed               bool   // only the Kafka timestamp is right; elsewhere it is wrong
}

const (
	readings    = `"flow":<flow>,"pressure":<pressure>,"temp":<temp>`
	flatJSON    = `{"time":"<2006-01-02T15:04:05Z>",` + readings + `}`
	decimalType = `"type":"bytes","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"3"}`
)

func formatVariants() []variant {
	each := func(template string) string { // a line for each variable
		return strings.ReplaceAll(template, "$", "flow") + "\n" + strings.ReplaceAll(template, "$", "pressure") + "\n" + strings.ReplaceAll(template, "$", "temp")
	}
	const long = "--input.name=sensor --input.value=reading"
	return []variant{
		{name: "nested JSON", template: `{"meta":{"id":<s>,"timestamp":<ms>},"pump":{"site":"north",` + readings + `}}`},
		{name: "array member", template: `{"ts":<s>,"values":[<flow>,<pressure>,<temp>]}`},
		{name: "array", template: `[<ms>,<flow>,<pressure>,<temp>]`},
		{name: "named array", flags: "--input.columns=ts,flow,pressure,temp", template: `[<s>,<flow>,<pressure>,<temp>]`, batch: "[%s]"},
		{name: "batch", template: flatJSON, batch: "[%s]"},
		{name: "wrapped batch", template: flatJSON, batch: `{"gateway":"g1","readings":[%s]}`},
		{name: "numbers in strings", template: `{"ts":"<ms>","flow":"<flow>","pressure":"<pressure>","temp":"<temp>"}`, gap: "N/A"},
		{name: "Python's NaN", template: `{"ts": <s>.0, "flow": <flow>, "pressure": <pressure>, "temp": <temp>}`, gap: "NaN"},
		{name: "own missing value", flags: "--input.missing=-200", template: flatJSON, gap: "-200.0"},
		{name: "Kafka timestamp", untimed: true, template: `{` + readings + `}`},
		{name: "JSON through the registry", template: "\x00\x00\x00\x00\x63" + flatJSON},
		{name: "Connect", template: `{"schema":{"type":"struct","fields":[` +
			`{"field":"taken","type":"int64","name":"org.apache.kafka.connect.data.Timestamp"},{"field":"flow",` + decimalType + `},` +
			`{"field":"pressure","type":"double","optional":true},{"field":"temp","type":"double"}]},` +
			`"payload":{"taken":<ms>,"flow":"<decimal flow>","pressure":<pressure>,"temp":<temp>}}`},
		{name: "CSV", header: "time,flow,pressure,temp", template: `<2006-01-02 15:04:05>,<flow>,<pressure>,<temp>`, gap: " "},
		{name: "CSV with input.columns", flags: "--input.columns=ts,flow,pressure,temp", template: `<s>,"<flow>",<pressure>,<temp>`, gap: "NA"},
		{name: "CSV without names", template: "<2006-01-02>\t<15:04:05>\t<flow>\t<pressure>\t<temp>"},
		{name: "CSV with decimal commas", header: "Date;Time;flow;pressure;temp;", template: `<02.01.2006>;<15:04:05>;<comma flow>;<pressure>;<comma temp>;`},
		{name: "line protocol", flags: "--input.missing=-200", template: `pump,site=north flow=<flow>,pressure=<pressure>,temp=<temp> <ns>`, gap: "-200i"},
		{name: "partial line protocol", flags: "--input.align=1s", template: each(`$,host=a value=<$> <ns>`), gap: "<omit>"},
		{name: "Telegraf", flags: "--input.align=1s", template: each(`{"fields":{"value":<$>},"name":"$","tags":{"host":"a"},"timestamp":<s>}`), gap: "<omit>"},
		{name: "Telegraf batch", template: `{"fields":{` + readings + `},"name":"pump","tags":{},"timestamp":<s>}`, batch: `{"metrics":[%s]}`},
		{name: "long form", flags: long, template: each(`{"ts":<ms>,"sensor":"$","reading":<$>}`)},
		{name: "long form keyed by name", flags: long + " --input.align=1s", template: each(`$ => {"ts":<s>.25,"sensor":"$","reading":<$>}`), gap: "<omit>"},
		{name: "long form in CSV", flags: long, header: "time,sensor,reading", template: each(`<s>,$,<$>`)},
		{name: "bare values", untimed: true, flags: "--input.name=kafka:key --input.value=value", template: each(`$ => <$>`), gap: "NaN"},
	}
}

func timeVariants() (variants []variant) {
	for spelling, flags := range map[string]string{
		"<s>": "", "<ms>": "", "<us>": "", "<ns>": "",
		"<2006-01-02T15:04:05.000000Z>": "", "<tokyo 2006-01-02T15:04:05Z07:00>": "", "<2006-01-02 15:04:05>": "",
		"<2006/01/02 15:04:05>": "", "<20060102T150405Z>": "", "<20060102150405>": "", "<02/01/2006 15:04:05>": "",
		"<1/2/2006 3:04:05 PM>": "", "<02-Jan-06 15:04:05>": "", "<Jan 2, 2006 3:04:05 PM>": "",
		"<Mon, 02 Jan 2006 15:04:05 MST>": "", "<Mon Jan _2 15:04:05 2006>": "", "<02/Jan/2006:15:04:05 -0700>": "",
		"<tokyo 2006-01-02 15:04:05>": "--input.time_zone=Asia/Tokyo",
		"<02.01.06 15:04:05>":         "--input.time_layout=dmy",
		"<15h04m05s_2006-002>":        "--input.time_layout=%Hh%Mm%Ss_%Y-%j",
	} {
		variants = append(variants, variant{name: "time as " + spelling, flags: flags, template: `{"time":"` + spelling + `",` + readings + `}`})
	}
	return variants
}

// TestOneDataSetInEveryFormat requires the same windows and matrices from the
// engine, to the last digit, however the data are written.
func TestOneDataSetInEveryFormat(t *testing.T) {
	ref := loadReference(t)
	registry := newRegistry(t, append(ref.Schemas, schema{ID: 0x63, Type: "JSON", Text: "{}"}))
	windows := func(t *testing.T, flags string, raws []*record.Raw) []result {
		args := append(strings.Fields(flags), "--window.size=11", "--window.step=4", "--alerts.enabled=false")
		return results(t, registry.settings(t, args...), raws)
	}
	want := windows(t, "", variant{template: flatJSON}.records(t))
	if len(want) != 4 || want[0].Correlation[0][1] < 0.2 {
		t.Fatalf("flat JSON gives %+v", want)
	}
	check := func(name, flags string, raws []*record.Raw) {
		t.Run(name, func(t *testing.T) {
			if got := windows(t, flags, raws); !reflect.DeepEqual(got, want) {
				t.Errorf("got  %+v\nwant %+v", got, want)
			}
		})
	}
	for _, v := range slices.Concat(formatVariants(), timeVariants()) {
		check(v.name, v.flags, v.records(t))
	}
	for name, values := range ref.Dataset {
		var raws []*record.Raw
		for _, value := range values {
			raws = append(raws, &record.Raw{Value: value, Time: kafkaTime})
		}
		check(name, "", raws)
	}
}

// result is what must not depend on the format. Keys and names may.
type result struct {
	Window                    map[string]any
	Correlation, Lower, Upper [][]float64
}

func results(t *testing.T, cfg *config.Config, raws []*record.Raw) (found []result) {
	e, err := setup.Engine(cfg, driver.Options{}, nil)
	testenv.Must(t, err)
	decoder, partition := newFactory(t, cfg).NewDecoder(), e.NewPartition(driver.Source{})
	defer partition.Close()
	for _, raw := range raws {
		records, err := decoder.Decode(t.Context(), nil, raw)
		if err != nil {
			t.Fatalf("%q: %v", raw.Value, err)
		}
		for _, out := range partition.Process([]driver.Input{{Raw: raw, Records: records}}) {
			if out.Progress != nil {
				continue
			}
			var r result
			value, _ := json.Marshal(out.Message)
			if _, ok := out.Message.(*message.Result); !ok || json.Unmarshal(value, &r) != nil {
				t.Fatalf("%q gives %+v", raw.Value, out)
			}
			found = append(found, r)
		}
	}
	return found
}

func (v variant) records(t *testing.T) (raws []*record.Raw) {
	if v.header != "" {
		raws = append(raws, rawOf(v.header))
	}
	var batch []string
	for _, row := range strings.Fields(readFile(t, "testdata/reference/dataset.csv"))[1:] {
		cells := strings.Split(row, ",")
		at, err := time.Parse(time.RFC3339, cells[0])
		testenv.Must(t, err)
		values := map[string]string{"flow": cells[1], "pressure": cmp.Or(cells[2], v.gap, "null"), "temp": cells[3]}
		for line := range strings.SplitSeq(fill(v.template, at.UTC(), values), "\n") {
			if batch = append(batch, line); v.batch != "" && len(batch) < 8 {
				continue
			}
			if raw := rawOf(fmt.Sprintf(cmp.Or(v.batch, "%s"), strings.Join(batch, ","))); !strings.Contains(line, "<omit>") {
				if v.untimed {
					raw.Time = at
				}
				raws = append(raws, raw)
			}
			batch = nil
		}
	}
	return raws
}

// fill replaces each <...> of a template by a reading, or by the time as an
// epoch number or in a Go layout.
func fill(template string, at time.Time, values map[string]string) string {
	before, rest, found := strings.Cut(template, "<")
	if !found {
		return template
	}
	what, rest, _ := strings.Cut(rest, ">")
	how, which, _ := strings.Cut(what, " ")
	text := cmp.Or(values[what], at.Format(what))
	switch how {
	case "s", "ms", "us", "ns":
		unit, _ := time.ParseDuration("1" + how)
		text = strconv.FormatInt(at.UnixNano()/int64(unit), 10)
	case "tokyo":
		text = at.In(time.FixedZone("", 9*3600)).Format(which)
	case "comma":
		text = strings.ReplaceAll(values[which], ".", ",")
	case "decimal":
		x, _ := strconv.ParseFloat(values[which], 64)
		text = base64.StdEncoding.EncodeToString(binary.BigEndian.AppendUint32(nil, uint32(int32(math.Round(1000*x)))))
	}
	return before + text + fill(rest, at, values)
}
