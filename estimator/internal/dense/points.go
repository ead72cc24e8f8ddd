package dense

// In these operations each column of m is a point, and its offset is that point minus centre.
// The subtraction comes first, so that a point near the centre loses no digits.

// Squares sets dst[i] to the squared length of offset i.
func (o Ops) Squares(dst []float64, m *Matrix, centre []float64) {
	clear(dst)
	if o.assembly() && m.Cols > 0 {
		for j := 0; j < m.Rows; j += lanes {
			squaresVector(first(dst, m.stride), &m.data[j*m.stride], first(centre[j:], lanes), m.stride, m.stride)
		}
		clear(dst[m.Cols:m.stride])
		return
	}
	for j, c := range centre {
		for i, v := range m.Row(j) {
			dst[i] += (v - c) * (v - c)
		}
	}
}

// Along sets dst[i] to the dot product of offset i with direction.
func (o Ops) Along(dst []float64, m *Matrix, centre, direction []float64) {
	clear(dst)
	if o.assembly() && m.Cols > 0 {
		for j := 0; j < m.Rows; j += lanes {
			combineVector(first(dst, m.stride), &m.data[j*m.stride], first(centre[j:], lanes), first(direction[j:], lanes), m.stride, m.stride)
		}
		clear(dst[m.Cols:m.stride])
		return
	}
	for j, c := range centre {
		d := direction[j]
		for i, v := range m.Row(j) {
			dst[i] += (v - c) * d
		}
	}
}

// Sum sets dst to the sum of the offsets, each times its weight.
func (o Ops) Sum(dst []float64, m *Matrix, centre, weights []float64) {
	if o.assembly() && m.Cols > 0 {
		for j := 0; j < m.Rows; j += lanes {
			dotsVector(first(dst[j:], lanes), &m.data[j*m.stride], first(centre[j:], lanes), first(weights, m.stride), m.stride, m.stride)
		}
		return
	}
	for j, c := range centre {
		sum := 0.0
		for i, v := range m.Row(j) {
			sum += (v - c) * weights[i]
		}
		dst[j] = sum
	}
}
