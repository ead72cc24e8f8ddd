package outlier

import (
	"math"
	"slices"
)

const (
	// maxModes bounds the operating modes that a stream remembers.
	maxModes = 16
	// familiarVisits is how often a state is news.
	familiarVisits = 3
	// briefestVisit is how many rows a stream must spend in a state for that to count,
	// unless one variable accounts for soleShare of the difference. A briefer jolt to
	// several variables is news however often it comes. If it counted too, critical
	// episodes would catch a quarter fewer incidents, since some of those recur every day.
	briefestVisit, soleShare = 3, 0.9
	// modeRadius, times the usual distance, is how far a row may be from a centre and
	// be in that mode. Of eight normal variables, one row in 1,300 is farther out.
	modeRadius = 2
	// muchNearer is the ratio of distances, about three times as many standard deviations, at
	// which a row outside every mode is measured from another than the present one. Without
	// that, a slight outlier just as a job begins or ends is critical.
	muchNearer = 10
)

// A mode is a state in which the stream has been seen: the one of its warm-up, or one
// that a critical spell led to. All the modes share the model's covariances. They are
// forgotten only to make room, so they last for weeks however fast the rows come.
type mode struct {
	centre []float64
	weight float64 // of the rows learnt in it, which fades as the model's does
	visits int     // the spells that led to it
	used   int64   // the last row that was in it, or led to it
}

// familiar reports whether the stream may enter mode k with no alert: because it
// keeps coming back, has spent a quarter of its time there, or has only just left.
func (d *Detector) familiar(k int) bool {
	m := &d.modes[k]
	return m.visits >= familiarVisits || m.weight > d.model.weight/4 || m.weight > 0 && d.seen-m.used <= int64(d.Quiet)
}

// radius is the distance within which a row is in a mode.
func (d *Detector) radius() float64 { return modeRadius * d.severity.usual[level] }

// locate measures the level of o's row, in the mode that it belongs to. The stream
// stays in its mode for as long as its rows are ordinary there.
func (d *Detector) locate(o *observation) {
	d.model.measureLevel(o, o.row, d.modes[d.mode].centre)
	if distance := o.views[level].distance; distance > d.radius() || d.spell.open() {
		within := min(distance, max(d.radius(), distance/muchNearer))
		if k := d.nearest(o, o.row, within, d.familiar); k >= 0 {
			d.mode = k
			clear(d.scorer.filter.average)
			d.model.measureLevel(o, o.row, d.modes[k].centre)
		}
	}
	d.modes[d.mode].used = d.seen
}

// nearest returns the eligible mode, other than the present one, in which row would be
// most ordinary. It is -1 if the row is in none at less than this distance.
func (d *Detector) nearest(o *observation, row []float64, distance float64, eligible func(k int) bool) int {
	best := -1
	for k := range d.modes {
		if k == d.mode || !eligible(k) {
			continue
		}
		d.model.deviate(o, &o.rival, row, d.modes[k].centre)
		if d.model.measure(level, &o.rival); o.rival.distance < distance {
			best, distance = k, o.rival.distance
		}
	}
	return best
}

// visit records that the stream has been in the state that the rows of t show, and
// returns that mode. If there is none, it adds one or else returns -1.
func (d *Detector) visit(t *table, add bool) int {
	o, centre := d.borrow(), t.medians()
	defer observations.Put(o)
	d.model.measureLevel(o, centre, d.modes[d.mode].centre)
	distance, within := o.views[level].distance, d.radius()
	if t.kept() < briefestVisit && o.residual < soleShare*distance*d.model.joined {
		return -1
	}
	if !add { // a slight spell may not have left the present mode
		within = min(within, distance/modeRadius)
	}
	k := d.nearest(o, centre, within, func(int) bool { return true })
	if k < 0 && !add {
		return -1
	} else if k < 0 {
		k = d.vacancy()
		d.modes[k] = mode{centre: slices.Clone(d.modes[d.mode].centre)}
	}
	m := &d.modes[k]
	m.visits, m.used = m.visits+1, d.seen
	for j, x := range centre {
		if share := 1 / float64(m.visits); m.weight == 0 && !math.IsNaN(x) {
			m.centre[j] = share*x + (1-share)*m.centre[j]
		}
	}
	return k
}

// vacancy returns the place for a new mode. Once all are taken, the one to go has the
// fewest visits for the time since it was last used.
func (d *Detector) vacancy() int {
	if len(d.modes) < maxModes {
		d.modes = append(d.modes, mode{})
		return len(d.modes) - 1
	}
	worst, least := 0, math.Inf(1)
	for k, m := range d.modes {
		if worth := float64(min(m.visits, familiarVisits)) / float64(d.seen-m.used+1); k != d.mode && worth < least {
			worst, least = k, worth
		}
	}
	for i := range d.backlog {
		d.backlog[i].held = d.backlog[i].held || int(d.backlog[i].mode) == worst
	}
	return worst
}

// centre returns that of the mode that a row was in, as far as that is known.
func (d *Detector) centre(age int) []float64 {
	if age < len(d.backlog) {
		return d.modes[d.backlog[len(d.backlog)-1-age].mode].centre
	}
	return d.modes[d.mode].centre
}
