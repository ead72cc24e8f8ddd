package alert

import (
	"math"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/drift"
)

// A variable holds the recent values and the health of one of a stream's variables.
type variable struct {
	name     string
	values   column
	last     float64 // the last reading, or NaN before the first
	signs    signs
	windows  int64      // how many windows its usual correlations average
	readings pauseStats // pauses between readings, in rows
	moves    pauseStats // pauses between changes of value, in readings
	fault    fault
	accepted int64        // Detector.seen when an operator last accepted a change in it, or 0
	role     Role         `state:"transient"`
	drift    *drift.Watch // nil unless it is watched
}

// observe stores x as the value in the newest row of h.
func (v *variable) observe(x float64, h *history, at signPlace) {
	present, sign := -maxValue <= x && x <= maxValue, 0.0
	if !present && math.Abs(x) <= math.MaxFloat64 {
		present, x = true, math.Copysign(maxValue, x)
	}
	if present {
		moved := x != v.last
		if moved {
			v.values.noteStep(v.last, x)
		}
		if v.readings.idle == 0 {
			sign = x - v.last
		}
		if !v.moves.steady(moved) {
			v.moves.step(moved, v.fault.condition == stuck, h.times[h.last])
		}
		v.last = x
	} else {
		x = math.NaN()
	}
	if !v.readings.steady(present) {
		v.readings.step(present, v.fault.condition == silent, h.times[h.last])
	}
	v.values.set(h.last, x, h.rows(), h.size)
	v.signs.set(at, sign)
}
