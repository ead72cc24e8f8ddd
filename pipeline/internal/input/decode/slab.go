package decode

// A Slab holds the values of many records in one flat array. Its zero value is ready for use.
type Slab struct {
	all, free []float64
	kept      int // values, since the last Reset
}

// Reset lets the memory be used again. It ends the life of every record whose values are in s.
func (s *Slab) Reset() {
	if s.kept > len(s.all) || s.kept > 0 && s.kept < len(s.all)/8 {
		s.all = make([]float64, s.kept+s.kept/8)
	}
	s.free, s.kept = s.all, 0
}

// spare returns room for n values, which the next call may return again unless they are kept.
func (s *Slab) spare(n int) []float64 {
	const chunk = 2048
	if n > len(s.free) {
		s.free = make([]float64, max(chunk/n, 1)*n)
	}
	return s.free[:n:n]
}

// keep returns values in memory of their own. If they are at the start of the spare room, that is no copy.
func (s *Slab) keep(values []float64) []float64 {
	kept := s.spare(len(values))
	if s.free, s.kept = s.free[len(kept):], s.kept+len(kept); len(kept) > 0 && &kept[0] != &values[0] {
		copy(kept, values)
	}
	return kept
}
