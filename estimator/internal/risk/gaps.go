package risk

import "math"

// correlate sets r to the correlations among the variables in use, each pair's
// over the rows that it shares.
func (s *solver) correlate(r []float64, sums Products) {
	p, q := s.p, len(s.used)
	for a, i := range s.used {
		r[a*q+a] = 1
		for b, j := range s.used[:a] {
			rho := 0.0
			if x, y := sums.Squares[i*p+j], sums.Squares[j*p+i]; x > 0 && y > 0 {
				rho = max(-1, min(sums.Cross[i*p+j]/(math.Sqrt(x)*math.Sqrt(y)), 1))
			}
			r[a*q+b], r[b*q+a] = rho, rho
		}
	}
}

// complete moves each correlation towards what one common factor implies, by the
// share of the rows that its pair lacks.
//
// Left alone, a new listing's few rows would fill its correlations with noise,
// which an optimiser takes for hedges. With zeros for its gaps it would look
// independent of the market, which is as attractive.
func (s *solver) complete(r []float64) {
	// With forgetting, the effective sample size exceeds the sum of the weights, but not for a new
	// variable.
	q, n := len(s.used), max(min(s.rows, s.weight), 3)
	loadings := s.fitFactor(r)
	for a := range q {
		for b := range a {
			share := s.shares[a*q+b]
			if share == 1 {
				continue
			}
			rho, rows, implied := r[a*q+b], share*n, loadings[a]*loadings[b]
			move := (1 - share) * (implied - rho)
			// A move of over two standard errors would contradict the rows that there
			// are, and separate a pair as close as a currency and its peg.
			if rows > fewRows {
				most := 2 * (1 - rho*rho) * math.Sqrt(1/rows-1/n)
				move = max(-most, min(move, most))
			}
			// Two assets that were listed at different times still have the factor in common.
			together, apart := evidence(rows, n), evidence(min(s.shares[a*q+a], s.shares[b*q+b])*n, n)
			rho = together*(rho+move) + (apart-together)*implied
			r[a*q+b], r[b*q+a] = rho, rho
		}
	}
}

// evidence returns the weight, from 0 to 1, of a correlation from that many rows out of n. Two rows
// always lie on a line, so they have no weight.
func evidence(rows, n float64) float64 {
	if rows <= 2 {
		return 0
	}
	return (1 - 4/(rows*rows)) / (1 - 4/(n*n))
}

// fewRows is how many rows a correlation needs for its standard error to be known.
const fewRows = 10

// fitFactor returns the loadings whose products best fit the correlations, each
// weighted by its share of the rows. It fits one loading at a time.
func (s *solver) fitFactor(r []float64) []float64 {
	const rounds = 6 // a dominant factor needs two, and another matters little
	q, loadings := len(s.used), s.loadings
	// The starting values are the row of the variable that correlates most with the others.
	best := -1.0
	for a := range q {
		strength := 0.0
		for b, rho := range r[a*q:][:q] {
			strength += s.shares[a*q+b] * rho * rho
		}
		if strength > best {
			best = strength
			copy(loadings, r[a*q:][:q])
		}
	}
	for range rounds {
		for a := range q {
			loadings[a] = 0 // which leaves the diagonal out of the sums
			var along, length float64
			for b, share := range s.shares[a*q:][:q] {
				weighted := share * loadings[b]
				along, length = along+weighted*r[a*q+b], length+weighted*loadings[b]
			}
			if length > 0 {
				loadings[a] = max(-1, min(along/length, 1))
			}
		}
	}
	return loadings
}
