package stored

import (
	"bytes"
	"encoding/gob"
	"fmt"
)

// v1State is format version 1, in encoding/gob: a Sliding has Warm, and a Recursive has State. Gob
// matches fields by name and silently skips those that it does not find, so never change one.
type v1State struct {
	Version int
	Warm    struct {
		Variables []struct{ Median, MAD, Scale float64 }
		Pairs     []struct{ X, Y, XX, XY, YY float32 }
	}
	State struct {
		Size, Weight, Weight2 float64
		Rows                  int64
		Variables             []struct {
			Count, Still, Absent, Samples                int64
			Last, Median, MAD, MeanAD, Due, Mean, Square float64
			Coarse                                       bool
			Sample                                       [31]float64
			Above, Below                                 uint64
			Lagged                                       [11]float64
		}
		Pairs struct{ CX, CY, XX, XY, YY []float64 }
	}
}

func decodeV1(data []byte, recursive bool) (*v1State, error) {
	v := new(v1State)
	switch err := gob.NewDecoder(bytes.NewReader(data)).Decode(v); {
	case err != nil:
		return nil, err
	case v.Version != 1:
		return nil, fmt.Errorf("it has the unknown version %d", v.Version)
	case recursive != (v.State.Size > 0):
		return nil, errOtherKind
	}
	return v, nil
}

func (s *Sliding) migrateV1(data []byte) error {
	v, err := decodeV1(data, false)
	if err != nil {
		return err
	}
	for _, x := range v.Warm.Variables {
		s.Variables = append(s.Variables, x.Median, x.MAD, x.Scale)
	}
	for _, p := range v.Warm.Pairs {
		s.Pairs = append(s.Pairs, p.X, p.Y, p.XX, p.XY, p.YY)
	}
	return nil
}

func (r *Recursive) migrateV1(data []byte) error {
	v, err := decodeV1(data, true)
	if err != nil {
		return err
	}
	s := &v.State
	r.Size, r.Rows, r.Weight, r.SquaredWeight = s.Size, s.Rows, s.Weight, s.Weight2
	r.CentreX, r.CentreY, r.Xx, r.Xy, r.Yy = s.Pairs.CX, s.Pairs.CY, s.Pairs.XX, s.Pairs.XY, s.Pairs.YY
	for _, t := range s.Variables {
		r.Variables = append(r.Variables, &Tracker{
			Count: t.Count, Still: t.Still, Absent: t.Absent, Last: t.Last,
			Median: t.Median, Mad: t.MAD, MeanAd: t.MeanAD, Coarse: t.Coarse,
			Sample: t.Sample[:], Samples: t.Samples, Due: t.Due,
			Above: t.Above, Below: t.Below, Mean: t.Mean, Square: t.Square, Lagged: t.Lagged[:],
		})
	}
	return nil
}
