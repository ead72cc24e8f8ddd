package stored

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// v1Detector is a stream's alerts in version 1: a gob value of its own.
type v1Detector struct {
	Version int
	State   struct {
		Seen      int64
		Now       struct{ Record, Time int64 }
		Names     []string
		Variables []*v1Variable
		History   struct {
			Size, Rows, Last int64
			Held             []bool // by slot: the row was kept out of the baseline
		}
		Model      *v1Model
		ModelNames []string
		Fitted     struct{ Size int64 }
		References []*struct {
			Names       []string
			Correlation []float32
		}
		Episodes int64
		Outliers struct {
			Open           []v1Alert
			Flagged, Quiet int64
		}
		Changes []*struct {
			Firing          v1Alert
			Scope           []string
			Opened, Changed int64
		}
		Faults []v1Alert
	}
	// Zeros lists the optional numbers of the open alerts that are zero, which gob
	// does not tell from absent ones.
	Zeros []int
}

type v1Variable struct {
	Name   string
	Values struct {
		High, Low       []uint32
		Narrow, Settled bool
		Fine            int64
	}
	Last            float64
	Readings, Moves v1Rhythm
	Fault           struct {
		Episode, Condition string
		Recovery           int64
	}
}

type v1Rhythm struct {
	Events, Idle int64
	Longest      float64
}

type v1Alert struct {
	Kind, Episode, Summary string
	Time                   time.Time
	Record                 int64
	Score, Threshold       *float64
	Variables              []struct {
		Name, Condition           string
		Observed, Expected, Share *float64
	}
	Pairs []struct {
		A, B          string
		Before, After float64
	}
}

// migrateDetector reads a detector of version 1. A frozen baseline keeps its model,
// since its rows are gone. A rolling one is learnt anew from the rows that it held.
func migrateDetector(data []byte, frozen bool) (*Detector, error) {
	var v v1Detector
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&v); err != nil {
		return nil, err
	}
	s, h := &v.State, &v.State.History
	if v.Version != 1 {
		return nil, fmt.Errorf("its alerts have version %d", v.Version)
	}
	// Version 1 kept no times, so the evidence gives the old rows that of the last one.
	d := &Detector{
		Seen: s.Seen, Record: s.Now.Record, Time: s.Now.Time, Names: s.Names, Opened: s.Episodes,
		RingSize: h.Size, RingLast: h.Last, RingTimes: Differences(slices.Repeat([]int64{s.Now.Time}, len(h.Held))),
		Episodes: v.episodes(), Correlations: &Correlations{Pairs: v.pairs()}, Outliers: new(Outliers),
	}
	for _, old := range s.Variables {
		d.Variables = append(d.Variables, old.migrate())
	}
	if frozen && s.Model != nil {
		var ok bool
		if d.Outliers, ok = s.Model.migrate(s.ModelNames, d.Variables, s.Fitted.Size); !ok {
			return nil, errors.New("the parts of its outlier model do not fit together")
		}
	} else {
		v.blankUnlearnt(d.Variables)
	}
	if o := &s.Outliers; o.Flagged > 0 {
		d.Outliers.Spell = &Spell{Rows: o.Flagged + o.Quiet, Flags: o.Flagged, Quiet: o.Quiet}
	}
	return d, nil
}

func (v *v1Variable) migrate() *Variable {
	c := &v.Values
	return &Variable{
		Name: v.Name, High: c.High, Low: c.Low, Narrow: c.Narrow, Settled: c.Settled, Fine: c.Fine, Last: v.Last, Windows: 2,
		Readings:     &Rhythm{Events: v.Readings.Events, Idle: v.Readings.Idle, Longest: v.Readings.Longest},
		Moves:        &Rhythm{Events: v.Moves.Events, Idle: v.Moves.Idle, Longest: v.Moves.Longest},
		FaultEpisode: v.Fault.Episode, FaultCondition: v.Fault.Condition, FaultRecovery: v.Fault.Recovery,
	}
}

// blankUnlearnt marks as missing the rows that were kept out of the baseline, or that came before a
// change that it accepted.
func (v *v1Detector) blankUnlearnt(variables []*Variable) {
	const missing = 0x7ff80000 // the high half of a NaN
	h := &v.State.History
	for slot, held := range h.Held {
		age := h.Last - int64(slot)
		if age < 0 {
			age += h.Size
		}
		for _, variable := range variables {
			if (held || age >= h.Rows) && slot < len(variable.High) {
				variable.High[slot] = missing
			}
		}
	}
}

// pairs uses the oldest reference as the usual correlations. Their ranges are left to be learnt.
func (v *v1Detector) pairs() []float32 {
	s, nan := &v.State, float32(math.NaN())
	var names []string
	var reference, pairs []float32
	if len(s.References) > 0 {
		names, reference = s.References[0].Names, s.References[0].Correlation
	}
	places := make([]int, len(s.Variables))
	for i, variable := range s.Variables {
		places[i] = slices.Index(names, variable.Name)
		for _, place := range places[:i] {
			a, b := max(place, places[i]), min(place, places[i])
			usual := nan
			if k := a*(a-1)/2 + b; b >= 0 && k < len(reference) {
				usual = reference[k]
			}
			pairs = append(pairs, nan, nan, usual, nan)
		}
	}
	return pairs
}

// episodes returns the open episodes as warnings, each with its first row as its peak.
func (v *v1Detector) episodes() (episodes []*Episode) {
	s, numbers := &v.State, 0
	restore := func(number *float64) *float64 {
		if numbers++; slices.Contains(v.Zeros, numbers-1) {
			return new(0.0)
		}
		return number
	}
	add := func(a *v1Alert) *Episode {
		e := &Episode{
			Id: a.Episode, Kind: a.Kind, Time: a.Time.UnixNano(), Record: a.Record, Summary: a.Summary,
			Score: restore(a.Score), Threshold: restore(a.Threshold), Opened: s.Seen - (s.Now.Record - a.Record),
		}
		for _, named := range a.Variables {
			e.Variables = append(e.Variables, &Named{
				Name: named.Name, Condition: named.Condition,
				Observed: restore(named.Observed), Expected: restore(named.Expected), Share: restore(named.Share),
			})
		}
		for _, p := range a.Pairs {
			e.Pairs = append(e.Pairs, &ChangedPair{A: p.A, B: p.B, Before: p.Before, After: p.After})
		}
		e.PeakTime, e.PeakRecord, e.PeakScore, e.PeakVariables = e.Time, e.Record, e.GetScore(), e.Variables
		episodes = append(episodes, e)
		return e
	}
	for i := range s.Outliers.Open {
		add(&s.Outliers.Open[i])
	}
	for _, change := range s.Changes {
		e := add(&change.Firing)
		e.Scope, e.Opened, e.Shown = change.Scope, change.Opened, change.Changed
	}
	for i := range s.Faults {
		add(&s.Faults[i]).Reported = 20 // the default of alerts.sensor.after
	}
	return episodes
}
