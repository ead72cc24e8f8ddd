package risk

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/order"
)

// Running keeps the sums of a stream with exponential forgetting, and no rows.
// Its zero value has no variables.
type Running struct {
	Sums
	Variables []Variable
	Weight    float64 // the sum of the rows' weights

	x, present, work []float64 `state:"transient"` // the current row
}

// Variable is what Running knows of one variable, beside its sums.
type Variable struct {
	Mean                 float64
	SquaredWeight        float64 // the sum of the squares of its values' weights
	Recent, RecentWeight float64 // a sum of squares that forgets faster, and its weight

	// Latest is a ring of the last values that do not overlap, bad ones too.
	Latest [neighbours]float64
	Taken  int64 // values ever put in it
	Due    int64 // values to skip before the next is taken
}

// warmUp is how many values a variable needs before one can be judged by the
// others. With one bad price among them, most are still good.
const warmUp = 5

// Remap changes the variables. New variable j is old variable from[j], or starts
// afresh if that is -1.
func (r *Running) Remap(from []int) {
	p, q := len(r.Variables), len(from)
	variables := make([]Variable, q)
	for _, m := range r.matrices() {
		moved := make([]float64, q*q)
		for a, i := range from {
			for b, j := range from {
				if i >= 0 && j >= 0 {
					moved[a*q+b] = (*m)[i*p+j]
				}
			}
		}
		*m = moved
	}
	for a, i := range from {
		if i >= 0 {
			variables[a] = r.Variables[i]
		}
	}
	r.Variables = variables
}

// Forget erases variable j, if there is one.
func (r *Running) Forget(j int) {
	p := len(r.Variables)
	if j >= p {
		return
	}
	r.Variables[j] = Variable{}
	for _, m := range r.matrices() {
		for i := range p {
			(*m)[i*p+j], (*m)[j*p+i] = 0, 0
		}
	}
}

// Add takes in a row of changes over overlap rows, with NaN or ±Inf for a missing
// value. size is the effective window size, in rows.
func (r *Running) Add(k kernel.Set, row []float64, size, overlap float64) {
	p := len(row)
	r.x, r.present = resize(r.x, p), resize(r.present, p)
	// Nothing is forgotten until the sum of the weights reaches its steady-state value.
	keep := min((size-1)/2/r.Weight, 1)
	r.Weight = keep*r.Weight + 1
	r.screen(row, overlap)

	for _, m := range r.matrices() {
		floats.Scale(keep, *m)
	}
	k.AddOuter(r.Shared, p, r.present, r.present)
	r.accumulate(k, r.Plain)
	var squares, count float64
	keepRecent := recentKeep(size, overlap)
	for j, x := range r.x {
		v := &r.Variables[j]
		v.SquaredWeight = keep*keep*v.SquaredWeight + r.present[j]
		if r.present[j] == 0 {
			continue
		}
		v.Mean += x / r.Shared[j*p+j]
		v.Recent, v.RecentWeight = keepRecent*v.Recent+x*x, keepRecent*v.RecentWeight+1
		if variance := r.variance(j); variance > 0 {
			squares, count = squares+x*x/variance, count+1
		}
	}
	floats.Scale(signFactor(squares, count), r.x)
	r.accumulate(k, r.Signs)
}

// screen sets r.x to the row less its means, and r.present to 1 for each value that
// counts. Both are 0 for a value that is missing, bad or too early to judge.
func (r *Running) screen(row []float64, overlap float64) {
	r.work = r.work[:0]
	for j, value := range row {
		r.x[j], r.present[j] = 0, 0
		v := &r.Variables[j]
		if !(math.Abs(value) < largest) {
			continue
		}
		if v.remember(value, overlap); v.Taken < warmUp {
			continue
		}
		if v.RecentWeight == 0 {
			latest := v.Latest
			v.Mean = order.Median(latest[:min(v.Taken, neighbours)])
		}
		r.x[j], r.present[j] = value-v.Mean, 1
		if scale := r.scale(j); scale > 0 {
			r.work = append(r.work, math.Abs(r.x[j])/scale)
		}
	}
	rowSize := sizeOfRow(r.work)
	for j, x := range r.x {
		distance, scale := math.Abs(x), r.scale(j)
		if distance <= outlying*scale {
			continue
		}
		// A variable that has never moved has nothing to judge its first move by.
		if recentSize := r.Variables[j].recentSize(); max(scale, recentSize) > 0 && isBad(distance, scale, recentSize, rowSize) {
			r.x[j], r.present[j] = 0, 0
		}
	}
}

// remember puts a value in the ring, if it is due and not zero. Until there are enough
// to judge by, it puts each one there.
func (v *Variable) remember(value, overlap float64) {
	v.Due--
	if v.Due <= 0 && value != 0 || v.Taken < warmUp {
		v.Latest[v.Taken%neighbours] = value
		v.Taken, v.Due = v.Taken+1, int64(spacing(overlap))
	}
}

// recentSize returns the median distance of the latest moves from the mean, or 0 if there
// are none. Days without a trade are left out, or each move of a peg would look bad.
func (v *Variable) recentSize() float64 {
	var distances [neighbours]float64
	moves := distances[:0]
	for _, value := range v.Latest {
		if value != 0 {
			moves = append(moves, math.Abs(value-v.Mean))
		}
	}
	if len(moves) == 0 {
		return 0
	}
	return order.Median(moves)
}

// variance returns the mean squared error of the running mean, or 0 with no values.
func (r *Running) variance(j int) float64 {
	at := j*len(r.Variables) + j
	return r.Plain.Cross[at] / max(r.Shared[at], 1)
}

// scale approximates a robust scale by the standard deviation, which excludes bad values.
func (r *Running) scale(j int) float64 {
	const madOverSD = 0.78 // for Student's t with 4 degrees of freedom
	return madOverSD * math.Sqrt(r.variance(j))
}

// accumulate adds the products of the current row.
func (r *Running) accumulate(k kernel.Set, dst Products) {
	p := len(r.x)
	r.work = resize(r.work, p)
	k.AddOuter(dst.Cross, p, r.x, r.x)
	k.AddOuter(dst.Squares, p, r.present, floats.MulTo(r.work, r.x, r.x))
}

// Deviation returns the forecast of a variable's standard deviation, or NaN if less
// than two rows' weight is left of it.
func (r *Running) Deviation(j int) float64 {
	if r.Shared[j*len(r.Variables)+j] < 2 {
		return math.NaN()
	}
	v := &r.Variables[j]
	if r.variance(j) == 0 {
		return 0
	}
	return math.Sqrt(forecast(r.variance(j), v.Recent/v.RecentWeight))
}

// Estimate sets the p×p matrix dst to the covariance. Each of the deviations is what
// Deviation returns, or else 0 for a constant or NaN for a variable to leave out.
func (r *Running) Estimate(k kernel.Set, dst, deviations []float64, overlap float64) {
	// The effective sample size of weights w is (Σw)²/Σw². That of the variable with the most
	// weight is used for all.
	var most, rowsPerWeight float64
	for j, deviation := range deviations {
		if weight := r.Shared[j*len(deviations)+j]; deviation > 0 && weight > most {
			most, rowsPerWeight = weight, weight/r.Variables[j].SquaredWeight
		}
	}
	r.work = resize(r.work, len(deviations))
	for j := range r.work {
		r.work[j] = 1
	}
	solve(k, dst, &r.Sums, deviations, r.work, independentRows(rowsPerWeight, overlap))
}
