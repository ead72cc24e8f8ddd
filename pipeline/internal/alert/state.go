package alert

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"slices"
)

const stateVersion = 1

type savedDetector struct {
	Version int
	State   state
	// Zeros lists the numbers in the open alerts that are zero, by their place
	// among state.numbers. Gob does not tell a pointer to zero from nil.
	Zeros []int
}

// numbers lists the optional numbers of the open alerts.
func (s *state) numbers() []**float64 {
	var numbers []**float64
	for _, a := range s.open() {
		numbers = append(numbers, &a.Score, &a.Threshold)
		for j := range a.Variables {
			v := &a.Variables[j]
			numbers = append(numbers, &v.Observed, &v.Expected, &v.Share)
		}
	}
	return numbers
}

// MarshalBinary saves the Detector's state, without its settings.
func (d *Detector) MarshalBinary() ([]byte, error) {
	saved := savedDetector{Version: stateVersion, State: d.state}
	for i, number := range d.numbers() {
		if *number != nil && **number == 0 {
			saved.Zeros = append(saved.Zeros, i)
		}
	}
	var b bytes.Buffer
	if err := gob.NewEncoder(&b).Encode(&saved); err != nil {
		return nil, fmt.Errorf("saving alerts: %w", err)
	}
	return b.Bytes(), nil
}

// UnmarshalBinary restores what MarshalBinary saved. New rates apply at once.
// With a new baseline size, the old model serves until a baseline of that size
// is at hand.
func (d *Detector) UnmarshalBinary(data []byte) error {
	var saved savedDetector
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&saved); err != nil {
		return fmt.Errorf("restoring alerts: %w", err)
	}
	if saved.Version != stateVersion {
		return fmt.Errorf("restoring alerts: the state has version %d, and this program reads version %d", saved.Version, stateVersion)
	}
	if !saved.State.valid() {
		return errors.New("restoring alerts: the parts of the state do not fit together")
	}
	for i, number := range saved.State.numbers() {
		if slices.Contains(saved.Zeros, i) {
			*number = new(0.0)
		}
	}
	d.state = saved.State
	if size := d.cfg.Alerts.Baseline.Size; size != d.History.Size {
		d.resize(size)
	}
	if d.Model != nil {
		d.Model.SetRate(d.cfg.Alerts.Outlier.Rate)
	}
	d.align(d.Names)
	return nil
}

// resize moves the newest rows into a ring of another size.
func (s *state) resize(size int) {
	old, rows := s.History, min(s.History.Rows, size)
	s.History = history{Size: size}
	for age := rows - 1; age >= 0; age-- {
		if s.History.advance(); old.Held[old.slot(age)] {
			s.History.hold(1)
		}
	}
	for _, v := range s.Variables {
		values := v.Values
		v.Values.High, v.Values.Low = nil, nil
		for slot := range rows {
			v.Values.set(slot, values.at(old.slot(rows-1-slot)), rows, size)
		}
	}
}

func (s *state) valid() bool {
	h := &s.History
	used := len(h.Held)
	ok := h.Size > 0 && h.Rows >= 0 && h.Rows <= used && used <= h.Size &&
		h.Last >= 0 && h.Last < max(used, 1) && (used == h.Size || h.Last >= used-1)
	for _, v := range s.Variables {
		c := &v.Values
		ok = ok && len(c.High) <= used && (c.Narrow || len(c.Low) == len(c.High)) && !math.IsInf(v.Last, 0)
		ok = ok && (len(c.Low) == 0 || !c.Narrow)
	}
	for _, r := range s.References {
		pairs := pairCount(len(r.Names))
		ok = ok && len(r.Correlation) == pairs && len(r.Rows) == pairs
		ok = ok && (r.Tied == nil || len(r.Tied) == len(r.Names) && len(r.Untied) == pairs)
	}
	for _, a := range s.Outliers.Open {
		ok = ok && len(a.Variables) > 0
	}
	for _, e := range s.Changes {
		ok = ok && len(e.Firing.Pairs) > 0
	}
	return ok && (s.Model == nil || s.Model.Valid() && s.Model.Width == len(s.ModelNames))
}
