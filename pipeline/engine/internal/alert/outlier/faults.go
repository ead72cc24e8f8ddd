package outlier

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/recurrence"
	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

const (
	// maxFaults bounds the faults that a stream remembers.
	maxFaults = 16
	// routineReach is how many times its usual size a routine may have and be normal.
	routineReach = 1.5
	// soleShare is the share of a run's distance from which it is in one variable.
	soleShare = 0.9
	// significant is the square of three standard deviations.
	significant = 3 * 3
)

// A fault is a direction in which the stream has had a severe run. A later run in that direction is
// the same fault, whatever its size. While a fault is due as a routine, rows may lie anywhere on the
// line from the centre to routineReach times its offset, so ramps and uneven jobs are normal too.
type fault struct {
	offset    []float64 // the level at its peak
	tolerated bool      // see Detector.Tolerate
	recurrence.Log
}

func (f *fault) isRoutine() bool { return f.Period != 0 || f.Frequent || f.tolerated }

// Recurrence returns how often the fault of the present run has been seen, this time included.
func (d *Detector) Recurrence() int {
	if len(d.faults) == 0 || !d.run.open() {
		return 1
	}
	o := d.borrow()
	defer observations.Put(o)
	if f, _ := d.match(o); f != nil {
		return f.Count + 1
	}
	return 1
}

// match returns the remembered fault whose direction is nearest to that of the present run, or nil
// if none is near. Angles are measured as distances are. It also returns the squared length of the
// run's direction, and leaves the precision times that direction in o.gradient.
func (d *Detector) match(o *observation) (nearest *fault, square float64) {
	metric, best := &d.model.metrics[level], d.SameFault
	o.gradient = symmetric.Vector(o.gradient, len(o.row))
	square = metric.precision.Multiply(o.gradient, metric.residualsOf(&o.rival, d.run.direction, nil, o))
	for _, f := range d.faults {
		u := metric.residualsOf(&o.rival, f.offset, nil, o)
		if cosine := floats.Dot(u, o.gradient) / math.Sqrt(square*metric.precision.Quadratic(u)); cosine > best && !f.tolerated {
			nearest, best = f, cosine
		}
	}
	return nearest, square
}

// remember records the present run as an occurrence of its fault. A run that is not severe counts
// only if its fault is known. It returns the fault's log if the run is part of a routine.
func (d *Detector) remember() (routine *recurrence.Log) {
	r, metric, o := &d.run, &d.model.metrics[level], d.borrow()
	defer observations.Put(o)
	f, square := d.match(o)
	if f == nil && !r.severe || !(square > 0) {
		return nil
	}
	if f == nil {
		f = &fault{offset: make([]float64, len(r.direction))}
		d.makeRoom()
		d.faults = append(d.faults, f)
	}
	if r.severe { // the offset is a mean of the last few
		share := 1 / float64(min(f.Count+1, 3))
		floats.Scale(1-share, f.offset)
		floats.AddScaled(f.offset, share*math.Sqrt(r.peak*d.model.judged/square), r.direction)
	}
	// A jolt to several variables is never a routine, since real incidents of that kind recur daily.
	stream, jolt := d.Stream(), r.length() < d.RoutineLength && metric.largestResidual(o.gradient) < soleShare*square
	if stream.Fixed = stream.Fixed || jolt; f.Add(recurrence.Occurrence{Start: r.start, End: r.end, Rows: float64(r.far)}, stream) {
		return &f.Log
	}
	return nil
}

// Stream describes the stream, for deciding whether a fault is a routine. A frozen baseline learns
// routines only from its own rows.
func (d *Detector) Stream() recurrence.Stream {
	return recurrence.Stream{
		Spacing: d.rows.Spacing(), LeastRows: float64(d.Size / 2),
		Fixed: d.NeverAccept || d.Frozen && d.seen > int64(d.Size),
	}
}

// ForgetFaults forgets the faults that are no routines.
func (d *Detector) ForgetFaults() {
	d.faults = slices.DeleteFunc(d.faults, func(f *fault) bool { return !f.isRoutine() })
}

// makeRoom forgets one fault if there is no room for another: the one that has come least often for
// the time since it was last seen.
func (d *Detector) makeRoom() {
	if len(d.faults) < maxFaults {
		return
	}
	worth := func(f *fault) float64 {
		if f.tolerated {
			return math.Inf(1)
		}
		last := slices.Max(append([]int64{f.Last}, f.Starts...))
		return float64(f.Count*f.Count) / (math.Abs(float64(d.rows.Time(0))-float64(last)) + 1)
	}
	least := slices.MinFunc(d.faults, func(a, b *fault) int { return cmp.Compare(worth(a), worth(b)) })
	d.faults = slices.DeleteFunc(d.faults, func(f *fault) bool { return f == least })
}

// centre returns the centre for o's row, which came age rows before the newest. That is the centre of
// its mode, moved along each routine that was due as far as fits the row. A move counts only if it
// shortens the squared distance by more than least. The last routine that moved it significantly is
// returned too.
func (d *Detector) centre(o *observation, mode, age int, least float64) (centre []float64, routine *fault) {
	centre = d.modes[mode].centre
	metric := &d.model.metrics[level]
	for _, f := range d.faults {
		if !f.tolerated && (!f.isRoutine() || !f.Due(d.rows.Time(age))) {
			continue
		}
		d.model.deviate(o, &o.rival, o.row, centre)
		o.spare = symmetric.Vector(o.spare, len(centre))
		metric.precision.Multiply(o.spare, metric.condition(&o.rival))
		u := metric.residualsOf(&o.rival, f.offset, o.rival.absent, o)
		square := metric.precision.Quadratic(u)
		reach := min(floats.Dot(u, o.spare)/square, routineReach)
		if !(reach > 0 && reach*reach*square > least) {
			continue
		}
		if reach*reach*square > significant {
			routine, o.reach = f, reach
		}
		o.centre = append(o.centre[:0], centre...)
		for j, z := range f.offset {
			o.centre[j] = bounded(o.centre[j] + reach*z*d.model.variables[j].unit)
		}
		centre = o.centre
	}
	return centre, routine
}

// rememberOutliers takes each stretch of rows that the first fit left out for a severe run. A job
// that keeps a schedule during a frozen baseline is then no news after it.
func (d *Detector) rememberOutliers(t *table) {
	o, present := d.borrow(), d.run
	defer observations.Put(o)
	for i := 0; i < t.n; i++ {
		for d.run = (run{severe: true}); i < t.n && !t.keep[i] && hasReading(t.row(i)); i++ {
			d.model.measureLevel(o, t.row(i), d.modes[d.mode].centre)
			d.run.flag(&o.views[level], d.rows.Time(t.n-1-i), d.radius())
		}
		if d.run.open() {
			d.remember()
		}
	}
	// No alert was raised for the others, so the first that is must not be called a recurrence.
	d.faults, d.run = slices.DeleteFunc(d.faults, func(f *fault) bool { return f.Period == 0 }), present
}
