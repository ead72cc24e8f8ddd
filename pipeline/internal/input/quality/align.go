package quality

import (
	"math"
	"slices"
	"time"

	"github.com/signcorr/signcorr/config"
)

// grids are the values of input.align that may be advised.
var grids = []time.Duration{
	time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 15 * time.Second, 30 * time.Second,
	time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute, 15 * time.Minute, 30 * time.Minute, time.Hour, 6 * time.Hour, 24 * time.Hour,
}

// unalignedRows finds variables whose readings miss each other's rows. If their clocks only differ, it advises their
// interval, at which few readings replace others. Readings at irregular times get the finest grid on which they meet.
func (a *advisor) unalignedRows() (*Finding, *Check) {
	apart, fewest, step := a.rowsApart()
	if a.rows == 0 || len(a.variables()) < 2 || a.variablesShareRows() && 2*apart <= fewest {
		return nil, nil
	}
	var best *Check
	alignedAt := func(grid time.Duration) *Check { return a.try(a.Check, func(in *config.Input) { in.Align = grid }) }
	for _, grid := range slices.Backward(grids) {
		if grid <= a.in.Align || grid > step+step/10 {
			continue
		}
		if trial := alignedAt(grid); 20*trial.replaced <= trial.cells {
			if left, _, _ := trial.rowsApart(); trial.variablesShareRows() && 4*left*a.records <= apart*trial.records {
				best = trial
			}
			break
		}
	}
	for i := 0; i < len(grids) && best == nil && !a.variablesShareRows(); i++ {
		if grids[i] > a.in.Align {
			if trial := alignedAt(grids[i]); trial.rows > 2 && trial.variablesShareRows() {
				best = trial
			}
		}
	}
	if best == nil && a.variablesShareRows() || best != nil && best.in.Align <= a.in.Fill { // input.fill may already carry readings far enough
		return nil, nil
	}
	return &Finding{Kind: Unaligned, Text: "some variables seldom have a reading at the same time, so few rows have their pair to correlate"}, a.harmless(best)
}

// variablesShareRows reports whether the rows that records are gathered into have at
// least 1.5 variables on average.
func (c *Check) variablesShareRows() bool { return 2*c.cells >= 3*c.rows }

// rowsApart returns how many rows lack their stream's most frequent variable, the fewest rows that
// a variable has, and the shortest mean interval of any.
func (c *Check) rowsApart() (apart, fewest int, step time.Duration) {
	most := make(map[*stream]int)
	apart, fewest, step = c.rows, math.MaxInt, math.MaxInt64/2
	for _, s := range c.series {
		apart -= max(s.rows-most[s.stream], 0)
		most[s.stream], fewest = max(most[s.stream], s.rows), min(fewest, s.rows)
		if steps := s.forward + s.backward; steps > 0 {
			step = min(step, time.Duration(s.time-s.firstTime).Abs()/time.Duration(steps))
		}
	}
	return apart, fewest, step
}
