package recurrence

import "github.com/signcorr/signcorr/pipeline/engine/internal/stored"

// MaxBytes is the most memory that a Log holds.
const MaxBytes = 104 + 8*remembered

// Save returns the state of l, which shares memory with it. It is nil if l is.
func (l *Log) Save() *stored.Recurrence {
	if l == nil {
		return nil
	}
	return &stored.Recurrence{
		Count: int64(l.Count), Starts: l.Starts, Length: l.Length, Rows: l.Rows,
		Period: l.Period, Anchor: l.Anchor, Tolerance: l.Tolerance, Last: l.Last, Frequent: l.Frequent, Since: l.Since, Spacing: l.Spacing,
	}
}

// Load returns the Log that Save described.
func Load(s *stored.Recurrence) *Log {
	if s == nil {
		return nil
	}
	return &Log{
		Count: int(s.Count), Starts: s.Starts[max(len(s.Starts)-remembered, 0):], Length: s.Length, Rows: s.Rows,
		Period: max(s.Period, 0), Anchor: s.Anchor, Tolerance: s.Tolerance, Last: s.Last, Frequent: s.Frequent, Since: s.Since, Spacing: s.Spacing,
	}
}
