package alert

import (
	"math"
	"slices"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

func TestAnAcceptedShiftStaysQuietAndAnotherFaultDoesNot(t *testing.T) {
	for _, args := range [][]string{nil, {"--alerts.accept_after=never"}, {"--alerts.baseline.mode=frozen"}} {
		for _, wait := range []int{2, 40, 350} {
			for _, shifted := range []int{1, 5} {
				rows, accepted := source{p: 8, rho: 0.6, phi: 0.5}.rows(wait, 3000), 1500+wait
				for j := range shifted {
					add(rows[1500:], j, 15*math.Pow(-1, float64(j)))
				}
				// One fault comes before the change is learnt, and one after.
				add(rows[accepted+50:accepted+60], 7, 25)
				add(rows[2900:2910], 0, 25)
				r := newRig(t, testenv.Settings(t, args...)).withWindows().feed(rows[:accepted])
				r.collect(r.Accept("accepted"))
				r.wantResolved(message.Outlier, message.Accepted, accepted-1, accepted)
				r.restart(r.cfg).feed(rows[accepted:])
				if first, second := r.criticals(accepted+50, accepted+60), r.criticals(2900, 2910); first != 1 || second != 1 || r.criticals(accepted, 3000) != 2 || r.flagged(accepted+100, 2900) > 0.005 {
					t.Errorf("%v, %d shifted, accepted after %d rows: %d and %d criticals for the faults, %d in all; %.3f is flagged",
						args, shifted, wait, first, second, r.criticals(accepted, 3000), r.flagged(accepted+100, 2900))
				}
			}
		}
	}
}

func TestAnAcceptedChangeOfCorrelationOrStuckSensorStaysQuiet(t *testing.T) {
	for kind, fault := range map[message.Kind]func([][]float64){
		message.CorrelationChange: func(rows [][]float64) { decouple(rows, 0, 1) },
		message.Sensor:            func(rows [][]float64) { set(rows, 0, 0.25) },
	} {
		rows := source{p: 4, rho: 0.7}.rows(1, 6000)
		fault(rows[3000:])
		r, next := newRig(t, testenv.Settings(t, "--alerts.accept_after=never")).withWindows().feed(rows[:3000]), 3000
		for ; len(r.openEpisodes(kind)) == 0; next++ {
			r.feed(rows[next : next+1])
		}
		r.collect(r.Accept("accepted"))
		if again := r.feed(rows[next:]).find(kind, message.Firing, next, len(rows)); len(again) > 0 {
			t.Errorf("accepted at %d, and then: %d %s", next, again[0].Record, again[0].Summary)
		}
	}
}

// Each change begins in the morning and is accepted three hours after its first alert. A trip follows two weeks later.
func TestAnAcceptedChangeOfAnInverterDoesNotPageAgain(t *testing.T) {
	inverters := readInverters(t)
	for name, change := range map[string]func(row []float64){
		"half output":           func(row []float64) { row[0], row[1] = row[0]/2, row[1]/2 },
		"an offset in a sensor": func(row []float64) { row[3] += 8 },
		"a wrong gain in one":   func(row []float64) { row[2] *= 1.3 },
	} {
		pages, caught := 0, 0
		for _, v := range inverters {
			r, alerted, accepted, trip := newRig(t, config.Default()), 0, 0, 0
			for i, row := range v.rows {
				day := dayOf(v.times[i])
				if row = slices.Clone(row); v.labels[i] != 0 || day > 16 {
					continue
				} else if day >= 0.4 {
					change(row)
				}
				if day >= 15.42 && day < 15.55 {
					row[0], row[1], trip = 0, 0, trip+oneIf(trip == 0)*i
				}
				r.Row(window.Row{Index: int64(i), Time: v.times[i].UnixNano(), Names: v.names, Values: row})
				if open := len(r.openEpisodes(message.Outlier)) > 0; open && day >= 0.4 && alerted == 0 {
					alerted = i
				} else if open && alerted > 0 && i >= alerted+12 && accepted == 0 {
					r.collect(r.Accept("accepted"))
					accepted = i
				}
			}
			pages, caught = pages+r.criticals(accepted+1, trip), caught+min(r.criticals(trip, len(v.rows)), 1)
		}
		atMost(t, name+", critical episodes after the accept", pages, 0)
		atLeast(t, name+", later trips that are critical", caught, len(inverters))
	}
}
