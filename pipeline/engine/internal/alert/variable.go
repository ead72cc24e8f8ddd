package alert

import (
	"math"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/drift"
)

// A variable holds the recent values and the health of one of a stream's variables.
type variable struct {
	// Each row needs the first four fields, so they share two cache lines.
	last float64 // the last reading, or NaN before the first
	// steady says that it is healthy, and that a reading which differs from last changes none of its pauses.
	steady   bool `state:"transient"`
	signs    signs
	values   column
	name     string
	windows  int64      // how many windows its usual correlations average
	readings pauseStats // pauses between readings, in rows
	moves    pauseStats // pauses between changes of value, in readings
	fault    fault
	accepted int64        // Detector.seen when an operator last accepted a change in it, or 0
	role     Role         `state:"transient"`
	drift    *drift.Watch // nil unless it is watched
}

// storeValues stores a row as the newest in the history, and reports whether all variables are steady. Its loop
// makes no call for a variable that stays steady.
func (d *Detector) storeValues(values []float64) (steady bool) {
	slot, at := d.history.last, placeOf(d.seen, d.history.size)
	steady = true
	columns := d.columns[:len(d.variables)]
	for j, v := range d.variables {
		x := math.NaN()
		if c := columns[j]; uint(c) < uint(len(values)) {
			x = values[c]
		}
		step := x - v.last
		if v.steady && step != 0 && math.Abs(x) <= maxValue && v.values.suits(step, x) {
			v.last = x
		} else {
			x, step = v.noteReading(x, d.now.time)
			v.steady = v.readings.steady(true) && v.moves.steady(true) && v.fault.condition == ""
			steady = steady && v.steady
		}
		if uint(slot) >= uint(len(v.values.high)) || uint(at.word) >= uint(len(v.signs)) || at.bit == 1 {
			v.values.grow(d.history.rows(), d.history.size)
			v.signs.begin(at)
		}
		v.values.set(slot, x)
		v.signs.set(at, step)
	}
	return steady
}

// noteReading updates the pauses and the precision of v, for any x. It returns the value to store, and its step
// from the row before, which is 0 or NaN if either row has no reading.
func (v *variable) noteReading(x float64, now int64) (value, step float64) {
	if !(math.Abs(x) <= math.MaxFloat64) {
		v.readings.step(false, false, now)
		return math.NaN(), 0
	}
	if math.Abs(x) > maxValue {
		x = math.Copysign(maxValue, x)
	}
	moved := x != v.last
	if moved {
		v.values.noteStep(x-v.last, x)
	}
	if v.readings.idle == 0 {
		step = x - v.last
	}
	if !v.moves.steady(moved) {
		v.moves.step(moved, v.fault.condition == stuck, now)
	}
	if !v.readings.steady(true) {
		v.readings.step(true, v.fault.condition == silent, now)
	}
	v.last = x
	return x, step
}
