package alert

import "github.com/signcorr/signcorr/pipeline/engine/internal/alert/outlier"

// A Direction is the only way in which a variable can be at fault.
type Direction int

// The directions. The value is the sign of a deviation that can be a fault.
const (
	Low    Direction = -1
	Either Direction = 0
	High   Direction = 1
)

// A Role is what the settings say about one variable.
type Role struct {
	// Driver says that the variable is a cause: it explains the others, and is not blamed.
	Driver bool
	// Drift says that the variable is watched for slow drift.
	Drift     bool
	Direction Direction
	// MinDeviation is the least distance from the expected value that matters, in the variable's units.
	MinDeviation float64
}

func (r Role) forOutliers() outlier.Role {
	return outlier.Role{Driver: r.Driver, Direction: float64(r.Direction), MinDeviation: r.MinDeviation}
}

// Harmless reports whether the role rules out this deviation from the expected value as a fault.
func (r Role) Harmless(deviation float64) bool { return r.forOutliers().Harmless(deviation) }

// assignRoles gives their roles to the variables from index first on.
func (d *Detector) assignRoles(first int) {
	for j := first; j < len(d.variables); j++ {
		v := d.variables[j]
		if d.opts.Role != nil {
			v.role = d.opts.Role(v.name)
		}
		if d.outliers.SetRole(j, v.role.forOutliers()); !v.role.Drift {
			v.drift = nil
		}
	}
}
