package stage_test

import (
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// A plant is 11 solar inverters, with a row each quarter of an hour for 34 days.
type plant [][]string

func plantTime(day, hour float64) time.Time {
	return time.Date(2020, 5, 15, 0, 0, 0, 0, time.UTC).Add(time.Duration((24*day + hour) * float64(time.Hour)))
}

func readPlant(t *testing.T) plant {
	skipIfShort(t, "runs on real data")
	file, err := os.Open(testenv.Shared(t, "field/inverters.csv.gz"))
	must(t, err)
	defer func() { must(t, file.Close()) }()
	text, err := gzip.NewReader(file)
	must(t, err)
	lines, err := csv.NewReader(text).ReadAll()
	must(t, err)
	return lines[1:]
}

// records returns those of some days, with each inverter's output multiplied by a factor.
func (p plant) records(from, to time.Time, factor func(key string, at time.Time) float64) (records []record.Raw) {
	for _, line := range p {
		at, _ := time.Parse(time.DateTime, strings.NewReplacer("T", " ", "Z", "").Replace(line[0]))
		dc, _ := strconv.ParseFloat(line[2], 64)
		ac, _ := strconv.ParseFloat(line[3], 64)
		if k := factor(line[1], at); !at.Before(from) && at.Before(to) {
			records = append(records, record.Raw{Key: []byte(line[1]), Value: fmt.Appendf(nil, `{"time":%d,"dc":%g,"ac":%g,"ambient":%s,"module":%s,"sun":%s}`,
				at.Unix(), k*dc, k*ac, line[4], line[5], line[6])})
		}
	}
	return records
}

func healthy(string, time.Time) float64 { return 1 }

// plantRig has the default settings, and three instances once it is started.
func plantRig(t *testing.T) *rig {
	r := defaultRig(t, 6, 0).withControl()
	r.cfg.Output.PartialAfter = 0
	return r
}

func (r *rig) startThree() {
	for _, in := range []*instance{r.start(), r.start(), r.start()} {
		in.awaitMetric(2, "signcorr_partitions")
	}
}

// alertsIn returns a stream's alerts and updates between two times.
func alertsIn(outputs []output, from, to time.Time) []output {
	return slices.DeleteFunc(slices.Clone(outputs), func(o output) bool {
		return !strings.HasPrefix(o.Type, "alert") || o.Time.Before(from) || !o.Time.Before(to)
	})
}

func pages(o output) bool { return o.Severity == "critical" && o.State != "resolved" }

func TestAnOperatorSteersAPlant(t *testing.T) {
	t.Parallel()
	p, r := readPlant(t), plantRig(t)
	within := func(at time.Time, day, from, to float64) bool {
		return !at.Before(plantTime(day, from)) && at.Before(plantTime(day, to))
	}
	faults := func(key string, at time.Time) float64 {
		day := float64(at.Sub(plantTime(0, 0)) / (24 * time.Hour))
		switch {
		case (key == "inv03" || key == "inv07") && (day >= 10 && day < 15 && within(at, day, 11, 14) || within(at, 15, 11, 14)):
			return 0 // five planned stops, and then a trip at the same hour
		case key == "inv05" && at.After(plantTime(16, 10)):
			return 0.5
		}
		return 1
	}
	r.steered = func(key string) bool { return key == "inv03" || key == "inv05" || key == "inv09" }
	r.startThree()
	r.produce(r.input, p.records(plantTime(0, 0), plantTime(10, 0), faults)...)
	r.catchUp()
	for day := 10.0; day < 15; day++ {
		r.mustControl(pipeline.ControlOptions{Action: "maintenance", Key: new("inv03"), From: plantTime(day, 11).Format(time.RFC3339), For: "3h"})
	}
	r.produce(r.input, p.records(plantTime(10, 0), plantTime(16, 12), faults)...)
	r.catchUp()
	began := time.Now()
	out := r.mustControl(pipeline.ControlOptions{Action: "accept", Key: new("inv05")})
	t.Logf("accept took %v: %s", time.Since(began).Round(time.Millisecond), out)
	r.mustControl(pipeline.ControlOptions{Action: "relearn", Key: new("inv09")})
	r.produce(r.input, p.records(plantTime(16, 12), plantTime(22, 0), faults)...)
	r.catchUp()

	outputs := r.outputs()
	for day := 10.0; day < 15; day++ {
		if during := alertsIn(outputs["inv03"], plantTime(day, 11), plantTime(day, 14)); len(during) > 0 {
			t.Errorf("in maintenance: %v", during)
		}
	}
	if !slices.ContainsFunc(alertsIn(outputs["inv07"], plantTime(10, 11), plantTime(10, 14)), pages) {
		t.Error("the stop of the other inverter did not page")
	}
	// Its stops are a routine by now, so only the one in maintenance pages for the trip.
	trip := alertsIn(outputs["inv03"], plantTime(15, 11), plantTime(15, 14))
	if !slices.ContainsFunc(trip, pages) || strings.Contains(trip[0].text, "recurrence") {
		t.Errorf("after the maintenance, a trip gives %v", trip)
	}
	accepted := alertsIn(outputs["inv05"], plantTime(16, 11.75), plantTime(22, 0))
	if end := slices.IndexFunc(accepted, func(o output) bool { return o.Resolution == "accepted" }); end < 0 || accepted[end].Severity != "critical" || slices.ContainsFunc(accepted[end:], pages) {
		t.Errorf("from the accept on: %v", accepted)
	}
	r.wantAtLeastOnce()
	r.wantAlertsOfAnalyze("")
}

func TestAPlantStartsFromSavedBaselines(t *testing.T) {
	t.Parallel()
	p, history, split, end := readPlant(t), plantRig(t), plantTime(25, 0), plantTime(34, 0)
	history.produce(history.input, p.records(plantTime(0, 0), split, healthy)...)
	file, rest := history.saveBaselines(), p.records(split, end, func(key string, at time.Time) float64 {
		if at.Day()%4 == int(key[4])%4 && at.Hour() == 9+at.Day()%5 { // a trip now and then
			return 0
		}
		return 1
	})
	history.produce(history.input, rest...)

	r := plantRig(t)
	r.startThree()
	r.mustControl(pipeline.ControlOptions{Action: "load", File: file})
	r.mustControl(pipeline.ControlOptions{Action: "load", File: file, Like: new("inv01"), Key: new("inv12")})
	r.produce(r.input, rest...)
	for _, raw := range p.records(split, plantTime(26, 0), func(string, time.Time) float64 { return 0.5 }) {
		if string(raw.Key) == "inv03" {
			r.produce(r.input, record.Raw{Key: []byte("inv12"), Value: raw.Value})
		}
	}
	r.catchUp()

	outputs, describe := r.outputs(), func(alerts []output, key string) (lines []string) {
		for _, o := range alertsIn(alerts, split, end) {
			if o.Key == key && !o.WholeStream {
				lines = append(lines, fmt.Sprint(o.Time, o.State, o.Severity, o.Resolution, o.Summary))
			}
		}
		return lines
	}
	whole, count := history.analyze(pipeline.AnalyzeOptions{}), 0
	for key := range outputs {
		got, want := describe(outputs[key], key), describe(whole, key)
		if count += len(want); key != "inv12" && !slices.Equal(got, want) {
			t.Errorf("%s has the alerts\n%s\nand one run has\n%s", key, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
	if t.Logf("%d alerts compared", count); count < 20 || !slices.ContainsFunc(outputs["inv12"], pages) {
		t.Errorf("the new inverter has the alerts %v", alertsIn(outputs["inv12"], split, end))
	}
}
