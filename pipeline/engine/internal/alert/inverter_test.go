package alert

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// An inverter is a recording of dc, ac and the weather, with its true times. Its labels are its trips.
type inverter struct {
	recording
	times []time.Time
}

// faultsBegin is day 0 of the faults that are put into the inverters.
var faultsBegin = time.Date(2020, 5, 25, 0, 0, 0, 0, time.UTC)

func dayOf(t time.Time) float64 { return t.Sub(faultsBegin).Hours() / 24 }

func readInverters(t *testing.T) (inverters []inverter) {
	skipIfShort(t)
	lines := readTable(t, testenv.Shared(t, "field/inverters.csv.gz"))
	for _, line := range lines[1:] {
		k := slices.IndexFunc(inverters, func(v inverter) bool { return v.name == line[1] })
		if k < 0 {
			k, inverters = len(inverters), append(inverters, inverter{recording: recording{name: line[1], names: lines[0][2:7]}})
		}
		numbers := make([]float64, 6)
		for j := range numbers {
			var err error
			if numbers[j], err = strconv.ParseFloat(line[2+j], 64); err != nil {
				numbers[j] = math.NaN()
			}
		}
		v := &inverters[k]
		v.rows, v.labels, v.times = append(v.rows, numbers[:5]), append(v.labels, numbers[5]), append(v.times, parseTime(line[0]))
	}
	return inverters
}

// with returns v with its output multiplied by a factor that depends on the day. The labels are the
// rows in which that is 0.
func (v inverter) with(factor func(day float64) float64) inverter {
	v.rows, v.labels = slices.Clone(v.rows), make([]float64, len(v.rows))
	for i, row := range v.rows {
		if day := dayOf(v.times[i]); day >= 0 {
			k := factor(day + 1e-9)
			v.rows[i], v.labels[i] = append([]float64{k * row[0], k * row[1]}, row[2:]...), float64(oneIf(k == 0))
		}
	}
	return v
}

func (v inverter) withoutDC() inverter {
	v.names, v.rows = v.names[1:], slices.Clone(v.rows)
	for i, row := range v.rows {
		v.rows[i] = row[1:]
	}
	return v
}

func (v inverter) run(t *testing.T, cfg *config.Config, role func(string) Role) *rig {
	r := newRig(t, cfg)
	r.opts.Role, r.names = role, v.names
	for i, row := range v.rows {
		r.Row(window.Row{Index: int64(i), Time: v.times[i].UnixNano(), Names: v.names, Values: row})
	}
	return r
}

// offBetween returns 0 from one hour of a day up to another, and otherwise 1.
func offBetween(day, from, to float64) float64 {
	hour := 24 * (day - math.Floor(day))
	return float64(oneIf(hour < from || hour >= to))
}

func dead(day float64) float64   { return float64(oneIf(day < 3.5)) }
func fading(day float64) float64 { return 1 - 0.3*min(day/23, 1) }

func trips(day float64) float64 {
	if int(day)%2 == 1 {
		return 1
	}
	from := 8 + float64(int(day)/2*5%6)
	return offBetween(day, from, from+3)
}

func planned(day float64) float64 {
	switch {
	case day < 5:
		return offBetween(day, 11, 14)
	case day < 6:
		return offBetween(day, 9, 11)
	}
	return 1
}

// weatherDrives gives the roles of the manual's recipe for inverters.
func weatherDrives(name string) Role {
	if name == "dc" || name == "ac" {
		return Role{Direction: Low, Drift: true}
	}
	return Role{Driver: true}
}

func isPower(v message.Variable) bool { return v.Name == "dc" || v.Name == "ac" }

func TestADeadInverterIsNeverCalledRecovered(t *testing.T) {
	never := testenv.Settings(t, "--alerts.accept_after=never")
	for _, v := range readInverters(t) {
		v = v.with(dead)
		death := slices.Index(v.labels, 1)
		for _, role := range []func(string) Role{nil, weatherDrives} {
			r := v.run(t, never, role)
			open := slices.DeleteFunc(r.Open(), func(a message.Alert) bool { return a.Severity != message.Critical })
			lastDay := r.flagged(len(v.rows)-96, len(v.rows))
			if len(open) == 0 || open[0].Record > int64(death+2) || !isPower(open[0].Variables[0]) || lastDay < 0.25 {
				t.Errorf("%s, never: %v of the last day is flagged, and these are open: %+v", v.name, lastDay, open)
			}
			ends := v.run(t, config.Default(), role).find(message.Outlier, message.Resolved, death, len(v.rows))
			ends = slices.DeleteFunc(ends, func(a message.Alert) bool { return a.Severity != message.Critical })
			if len(ends) == 0 || ends[0].Resolution != message.Accepted || !isPower(ends[0].Variables[0]) {
				t.Errorf("%s: the critical episodes end as %+v", v.name, ends)
			}
		}
	}
}

func TestRepeatedStopsOfAnInverterStayCritical(t *testing.T) {
	inverters, caught, last := readInverters(t), 0, 0
	for _, v := range inverters {
		tripped := v.with(trips)
		caught += pooledCriticals([]*backtest.Run{tripped.score(tripped.run(t, config.Default(), nil))}).Caught
		stopped := v.with(planned)
		r := stopped.run(t, config.Default(), nil)
		stops := r.backtest(stopped.labels).Incidents()
		stop := stops[len(stops)-1]
		last += min(r.criticals(int(stop[0].Record), int(stop[0].Record)+len(stop)), 1)
	}
	atLeast(t, "of 12 trips, critical on average", float64(caught)/float64(len(inverters)), 10)
	atLeast(t, "inverters whose last stop is critical", last, 9)
}

func TestRealTripsOfInverters(t *testing.T) {
	inverters := readInverters(t)
	// try returns the critical episodes, and the share of them whose first critical message names the power first.
	try := func(change func(inverter) inverter, role func(string) Role) (backtest.EpisodeFigures, float64) {
		var runs []*backtest.Run
		first, right := map[string]bool{}, 0.0
		for _, v := range inverters {
			v = change(v)
			r := v.run(t, config.Default(), role)
			runs = append(runs, v.score(r))
			for _, a := range r.alerts {
				if id := v.name + a.Episode; a.Severity == message.Critical && !first[id] {
					first[id], right = true, right+float64(oneIf(isPower(a.Variables[0])))
				}
			}
		}
		return pooledCriticals(runs), right / float64(len(first))
	}
	caught := map[string]int{}
	for name, change := range map[string]func(inverter) inverter{"with dc": func(v inverter) inverter { return v }, "without dc": inverter.withoutDC} {
		driven, power := try(change, weatherDrives)
		atLeast(t, name+", of 9 trips caught with drivers", driven.Caught, 8)
		atMost(t, name+", false with drivers", *driven.False, 0.3)
		atLeast(t, name+", pages that name the power first with drivers", power, 0.9)
		plain, power := try(change, nil)
		t.Logf("%s, with defaults: %d caught, %.2f false, and %.2f name the power first", name, plain.Caught, *plain.False, power)
		caught[name] = plain.Caught
	}
	atLeast(t, "share of the default catches that remain without dc", float64(caught["without dc"])/float64(caught["with dc"]), 2.0/3)
}

func TestAFadingInverterDrifts(t *testing.T) {
	var days []float64
	healthy := 0
	for _, v := range readInverters(t) {
		healthy += min(len(v.run(t, config.Default(), weatherDrives).find(message.Drift, message.Firing, 0, len(v.rows))), 1)
		found := v.with(fading).run(t, config.Default(), weatherDrives).find(message.Drift, message.Firing, 0, len(v.rows))
		if len(found) > 0 && dayOf(found[0].Time) > 0 && dayOf(found[0].Time) <= 16 {
			days = append(days, math.Round(dayOf(found[0].Time)))
		}
	}
	slices.Sort(days)
	atLeast(t, fmt.Sprint("reported by day 16, on the days ", days), len(days), 9)
	atMost(t, "healthy inverters reported", healthy, 1)
}

// fleet returns the inverters' ac as the variables of one stream.
func fleet(inverters []inverter) (all inverter) {
	for _, v := range inverters {
		all.names, all.times = append(all.names, v.name), append(all.times, v.times...)
	}
	slices.SortFunc(all.times, time.Time.Compare)
	all.times = slices.Compact(all.times)
	for _, at := range all.times {
		row := slices.Repeat([]float64{math.NaN()}, len(inverters))
		for j, v := range inverters {
			if i, ok := slices.BinarySearchFunc(v.times, at, time.Time.Compare); ok {
				row[j] = v.rows[i][1]
			}
		}
		all.rows = append(all.rows, row)
	}
	return all
}

func TestInvertersAsOneStream(t *testing.T) {
	inverters, peers := readInverters(t), func(string) Role { return Role{Drift: true} }
	for k, v := range inverters {
		faded := slices.Clone(inverters)
		faded[k] = v.with(fading)
		found := fleet(faded).run(t, config.Default(), peers).find(message.Drift, message.Firing, 0, math.MaxInt)
		if len(found) == 0 || slices.ContainsFunc(found, func(a message.Alert) bool { return a.Variables[0].Name != v.name }) {
			t.Errorf("%s fades, and the drifts are %+v", v.name, found)
		}
	}
	r := fleet(inverters).run(t, config.Default(), peers)
	atMost(t, "drifts in the healthy fleet", len(r.find(message.Drift, message.Firing, 0, math.MaxInt)), 0)

	// Each trip is named by a message of its time, and those messages name first no inverter that was running.
	tripped := func(name string, at time.Time) bool {
		v := inverters[slices.IndexFunc(inverters, func(v inverter) bool { return v.name == name })]
		i, _ := slices.BinarySearchFunc(v.times, at, time.Time.Compare)
		return slices.Contains(v.labels[max(i-1, 0):min(i+2, len(v.labels))], 1)
	}
	named := map[string]bool{}
	for _, a := range r.alerts {
		if a.State == message.Resolved || !slices.ContainsFunc(r.names, func(name string) bool { return tripped(name, a.Time) }) {
			continue
		}
		if !tripped(a.Variables[0].Name, a.Time) {
			t.Errorf("%v: %s", a.Time, a.Summary)
		}
		for _, v := range a.Variables {
			named[v.Name+a.Time.Format(time.DateOnly)] = true
		}
	}
	for _, v := range inverters {
		for i, label := range v.labels {
			if id := v.name + v.times[i].Format(time.DateOnly); label == 1 && !named[id] {
				named[id] = true
				t.Errorf("%s tripped at %v, and is not named", v.name, v.times[i])
			}
		}
	}
}
