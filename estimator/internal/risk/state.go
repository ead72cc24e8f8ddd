package risk

import "github.com/signcorr/signcorr/estimator/internal/stored"

// Save returns the stored form of r, which shares its memory.
func (r *Running) Save() *stored.Covariance {
	saved := &stored.Covariance{
		Weight: r.Weight, Shared: r.Shared,
		PlainCross: r.Plain.Cross, PlainSquares: r.Plain.Squares, SignCross: r.Signs.Cross, SignSquares: r.Signs.Squares,
	}
	for j := range r.Variables {
		v := &r.Variables[j]
		saved.Variables = append(saved.Variables, &stored.CovarianceVariable{
			Mean: v.Mean, SquaredWeight: v.SquaredWeight, Recent: v.Recent, RecentWeight: v.RecentWeight,
			Latest: v.Latest[:], Taken: v.Taken, Due: v.Due,
		})
	}
	return saved
}

// Load sets r, and reports whether the saved covariance is valid.
func (r *Running) Load(saved *stored.Covariance) bool {
	*r = Running{Weight: saved.Weight, Sums: Sums{
		Plain:  Products{Cross: saved.PlainCross, Squares: saved.PlainSquares},
		Signs:  Products{Cross: saved.SignCross, Squares: saved.SignSquares},
		Shared: saved.Shared,
	}}
	for _, v := range saved.Variables {
		if len(v.Latest) != neighbours || v.Taken < 0 {
			return false
		}
		r.Variables = append(r.Variables, Variable{
			Mean: v.Mean, SquaredWeight: v.SquaredWeight, Recent: v.Recent, RecentWeight: v.RecentWeight,
			Latest: [neighbours]float64(v.Latest), Taken: v.Taken, Due: v.Due,
		})
	}
	for _, m := range r.matrices() {
		if len(*m) != len(r.Variables)*len(r.Variables) {
			return false
		}
	}
	return true
}
