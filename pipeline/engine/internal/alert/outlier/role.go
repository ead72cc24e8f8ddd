package outlier

import "math"

// A Role is what the user knows of a variable.
type Role struct {
	// Driver says that the variable is a cause. Rows are judged given the drivers, which are never blamed.
	Driver bool
	// Direction is 1 or −1 if only deviations of that sign can be faults, and otherwise 0.
	Direction float64
	// MinDeviation is the least deviation that matters, in the variable's own units.
	MinDeviation float64
}

// Harmless reports whether the role rules out this deviation from the expected value as a fault.
func (r Role) Harmless(deviation float64) bool {
	return deviation*r.Direction < 0 || math.Abs(deviation) < r.MinDeviation
}

// SetRole gives variable j its role.
func (d *Detector) SetRole(j int, r Role) {
	if v := &d.model.variables[j]; v.role != r {
		v.role, d.model.factored = r, false
	}
}

// excuse adds to d.excused the variables of the newest row that are out of line harmlessly, and
// reports whether there were any. v is the verdict with the others left in.
func (d *Detector) excuse(v *Verdict) bool {
	before := len(d.excused)
	e := d.explainer(nil)
	defer observations.Put(e.o)
	causes := e.causes(v)
	for _, c := range causes {
		if d.model.variables[c.Column].role.Harmless(c.Observed - c.Expected) {
			d.excused = append(d.excused, c.Column)
		}
	}
	if len(d.excused) == before {
		return false
	}
	// Many variables may have moved together, and an explanation names only a few.
	columns := e.outOfLine(0)
	for i, expected := range d.Expect(columns, 0) {
		if j := columns[i]; d.model.variables[j].role.Harmless(e.o.row[j] - expected) {
			d.excused = append(d.excused, j)
		}
	}
	return true
}

// read fills o's row with the one that came age rows before the newest. The excused variables of the
// newest are missing.
func (d *Detector) read(o *observation, age int) {
	d.rows.Read(o.row, age)
	if age == 0 {
		for _, j := range d.excused {
			o.row[j] = math.NaN()
		}
	}
}
