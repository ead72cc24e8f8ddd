package outlier

import (
	"math"
	"slices"
)

const (
	// maxModes bounds the operating modes that a stream remembers.
	maxModes = 16
	// muchNearer is the ratio of distances, about three times as many standard deviations, at
	// which a row outside every mode is measured from another than the present one. Without
	// that, a slight outlier just as the stream changes mode is critical.
	muchNearer = 10
)

// A mode is a state that the stream has settled in: that of its warm-up, or a change that lasted
// until it was accepted. All the modes share the model's covariances. They are forgotten only to
// make room.
type mode struct {
	centre  []float64
	weight  float64 // of the rows learnt in it, which fades as the model's does
	routine bool    // it is the warm-up's, or the stream enters it on a schedule
	used    int64   // the last row that was in it
}

// familiar reports whether the stream may enter mode k with no alert: because it is a routine, or
// the stream has spent a quarter of its time there, or has only just left.
func (d *Detector) familiar(k int) bool {
	m := &d.modes[k]
	return m.routine || m.weight > d.model.weight/4 || m.weight > 0 && d.seen-m.used <= int64(d.Quiet)
}

// radius is the distance within which a row is in a mode.
func (d *Detector) radius() float64 { return ordinaryRadius * d.surprises.usual[level] }

// locate measures the level of o's row, in the mode that it belongs to. The stream stays in its
// mode for as long as its rows are ordinary there. It returns the routine that the row is part of.
func (d *Detector) locate(o *observation) (routine *fault) {
	centre, routine := d.centre(o, d.mode, 0, 0)
	d.model.measureLevel(o, o.row, centre)
	if distance := o.views[level].distance; len(d.modes) > 1 && (distance > d.radius() || d.run.open()) {
		within := min(distance, max(d.radius(), distance/muchNearer))
		if k := d.nearest(o, o.row, within, d.familiar); k >= 0 {
			d.mode, routine = k, nil
			clear(d.scorer.filter.average)
			d.model.measureLevel(o, o.row, d.modes[k].centre)
		}
	}
	return routine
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

// enterMode puts the stream in the mode that the rows of t show, which it adds if it is new.
func (d *Detector) enterMode(t *table) {
	o := d.borrow()
	defer observations.Put(o)
	k := d.nearest(o, t.medians(), d.radius(), func(int) bool { return true })
	if k < 0 {
		k = d.vacancy()
		d.modes[k] = mode{centre: slices.Clone(d.modes[d.mode].centre)}
	}
	d.mode, d.modes[k].used = k, d.seen
}

// vacancy returns the place for a new mode. Once all are taken, it is that of the one that has been
// unused for longest.
func (d *Detector) vacancy() int {
	if len(d.modes) < maxModes {
		d.modes = append(d.modes, mode{})
		return len(d.modes) - 1
	}
	oldest, used := 0, int64(math.MaxInt64)
	for k, m := range d.modes {
		if k != d.mode && m.used < used {
			oldest, used = k, m.used
		}
	}
	return oldest
}

// modeAt returns the mode of the row that came age rows before the newest, as far as that is known.
func (d *Detector) modeAt(age int) int {
	if i := len(d.backlog) - 1 - age; i >= 0 {
		return int(d.backlog[i].mode)
	}
	return d.mode
}
