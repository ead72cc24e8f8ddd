package alert

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/drift"
	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/outlier"
	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/recurrence"
	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/message"
)

// MaxBytes returns the most memory that a Detector with this many variables holds.
func MaxBytes(opts *Options, variables int) int64 {
	const (
		valueBytes    = 8 + 1 // at full precision, and the signs of two steps
		variableBytes = 400
		pairBytes     = 16
	)
	size, p := int64(opts.BaselineSize), int64(variables)
	bytes := size*(8+valueBytes*p) + variableBytes*p + pairBytes*p*p/2 + outlier.MaxBytes(size, p, opts.Role != nil)
	if opts.Role != nil {
		bytes += p * drift.MaxBytes(min(p, maxDriftDrivers))
	}
	return bytes
}

// Save returns the Detector's state, without its settings. It shares memory with the Detector.
func (d *Detector) Save() *stored.Detector {
	c, a := &d.correlations, &d.arrivals
	s := &stored.Detector{
		Seen: d.seen, Record: d.now.record, Time: d.now.time, Names: d.names,
		RingSize: int64(d.history.size), RingLast: int64(d.history.last), RingTimes: stored.Differences(d.history.times),
		Outliers: d.outliers.Save(), RecentPeak: d.recentPeak, Opened: d.opened, DriftDrivers: d.drifts.drivers, Resumed: d.resumed, Gap: d.gap,
		Correlations: &stored.Correlations{
			Pairs: make([]float32, 0, 4*len(c.pairs)),
			Span:  int64(c.span), Compared: c.compared, Widened: c.widened, Sampled: c.averaged, Learnt: c.learnt, Severe: c.severe,
		},
		Heartbeat: &stored.Heartbeat{
			LastRecords: a.last.Records, LastTime: a.last.Time, Since: a.since, Records: a.records, Nanoseconds: a.nanoseconds,
			Turns: a.pauses.save(), Reported: a.reported, Critical: a.critical, Level: a.level,
		},
	}
	for _, pair := range c.pairs {
		s.Correlations.Pairs = append(s.Correlations.Pairs, pair.low, pair.high, pair.usual, pair.pending)
	}
	for _, v := range d.variables {
		s.Variables = append(s.Variables, v.save())
	}
	for _, e := range d.episodes {
		s.Episodes = append(s.Episodes, e.save())
	}
	return s
}

// Load returns the Detector that Save described, under these settings. New rates apply
// at once. With a new baseline size, a frozen model stays in use until the history is full.
func Load(opts *Options, s *stored.Detector) (*Detector, error) {
	if !consistent(s) {
		return nil, errors.New("the parts of the alerts' state do not fit together")
	}
	d, c, a := New(opts), s.Correlations, s.Heartbeat
	d.seen, d.now, d.recentPeak, d.opened = s.Seen, rowID{s.Record, s.Time}, s.RecentPeak, s.Opened
	d.history = history{size: int(s.RingSize), last: int(s.RingLast), times: stored.Sums(s.RingTimes)}
	d.correlations = correlations{
		pairs: make([]pairHistory, 0, len(c.GetPairs())/4),
		span:  int(c.GetSpan()), compared: c.GetCompared(), widened: c.GetWidened(), averaged: c.GetSampled(), learnt: c.GetLearnt(), severe: c.GetSevere(),
	}
	for pair := range slices.Chunk(c.GetPairs(), 4) {
		d.correlations.pairs = append(d.correlations.pairs, pairHistory{pair[0], pair[1], pair[2], pair[3]})
	}
	d.arrivals = arrivals{
		last: Position{a.GetLastRecords(), a.GetLastTime()}, since: a.GetSince(), records: a.GetRecords(), nanoseconds: a.GetNanoseconds(),
		pauses: loadPauses(a.GetTurns()), reported: a.GetReported(), critical: a.GetCritical(), level: a.GetLevel(),
	}
	d.drifts.drivers, d.resumed, d.gap = s.DriftDrivers, s.Resumed, s.Gap
	for _, saved := range s.Variables {
		v, err := loadVariable(saved, d.drifts.width())
		if err != nil {
			return nil, err
		}
		d.variables = append(d.variables, v)
	}
	for _, e := range s.Episodes {
		d.episodes = append(d.episodes, loadEpisode(e))
	}
	if size := opts.BaselineSize; size != d.history.size || slices.ContainsFunc(d.variables, func(v *variable) bool { return v.signs == nil }) {
		d.resize(size)
	}
	d.align(s.Names)
	d.assignRoles(0)
	return d, d.outliers.Load(s.Outliers)
}

// resize moves the newest rows into a ring of this size, and recomputes their signs.
func (d *Detector) resize(size int) {
	old, rows := d.history, min(d.history.rows(), size)
	d.history = history{size: size}
	for age := rows - 1; age >= 0; age-- {
		d.history.advance(old.times[old.slot(age)])
	}
	for _, v := range d.variables {
		values, before := v.values, math.NaN()
		v.values.high, v.values.low, v.signs = nil, nil, nil
		v.values.grow(rows, size)
		for slot := range rows {
			x, at := values.at(old.slot(rows-1-slot)), placeOf(d.seen-int64(rows-slot), size)
			v.values.set(slot, x)
			v.signs.begin(at)
			v.signs.set(at, x-before)
			before = x
		}
	}
}

// consistent reports whether the lengths and names in s agree with each other.
func consistent(s *stored.Detector) bool {
	used := int64(len(s.RingTimes))
	ok := s.RingSize > 0 && s.Resumed >= 0 && s.Resumed <= s.Seen && used <= min(s.RingSize, s.Seen) && s.RingLast >= 0 && s.RingLast < max(used, 1) &&
		(used == s.RingSize || s.RingLast >= used-1) && len(s.Correlations.GetPairs()) == 4*pairCount(len(s.Variables))
	known := make(map[string]bool, len(s.Variables))
	for _, v := range s.Variables {
		ok = ok && !known[v.Name] && int64(len(v.High)) <= used && !math.IsInf(v.Last, 0) &&
			(v.Narrow && len(v.Low) == 0 || !v.Narrow && len(v.Low) == len(v.High))
		known[v.Name] = true
	}
	for _, e := range s.Episodes {
		kind := message.Kind(e.Kind)
		ok = ok && len(e.Ranges) <= len(s.Variables) && (len(e.Pairs) > 0 || kind != message.CorrelationChange) && (len(e.Variables) > 0 || kind != message.Outlier) &&
			(kind != message.Drift || len(e.Variables) > 0 && e.Variables[0].Observed != nil && e.Variables[0].Expected != nil)
	}
	return ok && !slices.ContainsFunc(s.Names, func(name string) bool { return !known[name] })
}

func (v *variable) save() *stored.Variable {
	c := &v.values
	s := &stored.Variable{
		Name: v.name, High: c.high, Low: c.low, Narrow: c.narrow, Settled: c.wasNarrowed, Fine: int64(c.fine), Last: v.last,
		Signs: make([]uint64, 0, 2*len(v.signs)), Windows: v.windows, Readings: v.readings.save(), Moves: v.moves.save(),
		FaultEpisode: v.fault.episode, FaultCondition: v.fault.condition, FaultRecovery: int64(v.fault.recovery),
		FaultStart: v.fault.start, FaultRows: v.fault.rows, Accepted: v.accepted,
	}
	if v.drift != nil {
		s.Drift = v.drift.Save()
	}
	for _, w := range v.signs {
		s.Signs = append(s.Signs, w.moved, w.rose)
	}
	return s
}

func loadVariable(s *stored.Variable, driftInputs int) (v *variable, err error) {
	v = &variable{
		name: s.Name, values: column{high: s.High, low: s.Low, narrow: s.Narrow, wasNarrowed: s.Settled, fine: int(s.Fine)}, last: s.Last,
		signs: slices.Grow(signs(nil), len(s.Signs)/2), windows: s.Windows, accepted: s.Accepted, readings: loadPauses(s.Readings), moves: loadPauses(s.Moves),
		fault: fault{episode: s.FaultEpisode, condition: s.FaultCondition, recovery: int(s.FaultRecovery), start: s.FaultStart, rows: s.FaultRows},
	}
	for i := range len(s.Signs) / 2 {
		v.signs = append(v.signs, signWord{moved: s.Signs[2*i], rose: s.Signs[2*i+1]})
	}
	if s.Drift != nil {
		v.drift, err = drift.Load(s.Drift, driftInputs)
	}
	return v, err
}

func (r *pauseStats) save() *stored.Rhythm {
	return &stored.Rhythm{Events: r.events, Idle: r.idle, Longest: r.longest, Worst: r.accepted, Due: r.decayAt, Faults: r.faults.Save()}
}

func loadPauses(s *stored.Rhythm) pauseStats {
	return pauseStats{events: s.GetEvents(), idle: s.GetIdle(), longest: s.GetLongest(), accepted: s.GetWorst(), decayAt: s.GetDue(), faults: recurrence.Load(s.GetFaults())}
}

func (e *episode) save() *stored.Episode {
	a := &e.firing
	s := &stored.Episode{
		Id: a.Episode, Kind: string(a.Kind), Critical: a.Severity == message.Critical, Time: a.Time.UnixNano(), Record: a.Record,
		Score: a.Score, Threshold: a.Threshold, Summary: a.Summary, WholeStream: a.WholeStream, Variables: saveNamed(a.Variables),
		PeakTime: e.peak.Time.UnixNano(), PeakRecord: e.peak.Record, PeakScore: e.peak.Score, PeakVariables: saveNamed(e.peak.Variables),
		Opened: e.opened, Reported: e.reported, Updates: int64(e.updates), Scope: e.scope, Shown: e.lastDetected,
		Level: e.level, Sum: e.sum, Recurrence: int64(a.Recurrence), CauseRecord: e.cause.Record, CauseVariables: saveNamed(e.cause.Variables),
		Flags: int64(e.flags),
	}
	for _, r := range e.ranges {
		s.Ranges = append(s.Ranges, &stored.ReadingRange{Before: r.before, Lowest: r.lowest.save(), Highest: r.highest.save()})
	}
	if !e.peak.Since.IsZero() {
		s.PeakSince = new(e.peak.Since.UnixNano())
	}
	if !math.IsNaN(e.before) {
		s.Before = new(e.before)
	}
	for _, p := range a.Pairs {
		s.Pairs = append(s.Pairs, &stored.ChangedPair{A: p.A, B: p.B, Before: p.Before, After: p.After})
	}
	return s
}

func loadEpisode(s *stored.Episode) *episode {
	e := &episode{
		firing: message.Alert{
			Episode: s.Id, Kind: message.Kind(s.Kind), State: message.Firing, Severity: message.Warning, Time: timeOf(s.Time), Record: s.Record,
			Score: s.Score, Threshold: s.Threshold, Summary: s.Summary, WholeStream: s.WholeStream, Variables: loadNamed(s.Variables),
			Recurrence: int(s.Recurrence),
		},
		peak:   message.Peak{Time: timeOf(s.PeakTime), Record: s.PeakRecord, Score: s.PeakScore, Variables: loadNamed(s.PeakVariables)},
		opened: s.Opened, reported: s.Reported, updates: int(max(s.Updates, 0)), scope: s.Scope, lastDetected: s.Shown,
		level: s.Level, sum: s.Sum, before: math.NaN(), cause: flaggedRow{s.CauseRecord, loadNamed(s.CauseVariables)},
		flags: int(s.Flags),
	}
	for _, r := range s.Ranges {
		e.ranges = append(e.ranges, readingRange{r.Before, loadExtreme(r.Lowest), loadExtreme(r.Highest)})
	}
	if s.PeakSince != nil {
		e.peak.Since = timeOf(*s.PeakSince)
	}
	if s.Before != nil {
		e.before = *s.Before
	}
	if len(e.peak.Variables) == 0 && e.firing.Kind == message.Outlier {
		e.peak.Variables = e.firing.Variables
	}
	if len(e.cause.Variables) == 0 && e.firing.Kind == message.Outlier {
		e.cause = e.peakRow()
	}
	if s.Critical {
		e.firing.Severity, e.level = message.Critical, cmp.Or(e.level, 1) // earlier releases had only that level
	}
	for _, p := range s.Pairs {
		e.firing.Pairs = append(e.firing.Pairs, message.Pair{A: p.A, B: p.B, Before: p.Before, After: p.After})
	}
	return e
}

func (x *extreme) save() *stored.Extreme {
	return &stored.Extreme{Record: x.row.record, Time: x.row.time, Observed: x.observed, Expected: x.expected, Computed: x.computed}
}

func loadExtreme(s *stored.Extreme) extreme {
	return extreme{rowID{s.GetRecord(), s.GetTime()}, s.GetObserved(), s.GetExpected(), s.GetComputed()}
}

func saveNamed(variables []message.Variable) (named []*stored.Named) {
	for _, v := range variables {
		named = append(named, &stored.Named{Name: v.Name, Observed: v.Observed, Expected: v.Expected, Share: v.Share, Condition: v.Condition})
	}
	return named
}

func loadNamed(named []*stored.Named) (variables []message.Variable) {
	for _, v := range named {
		variables = append(variables, message.Variable{Name: v.Name, Observed: v.Observed, Expected: v.Expected, Share: v.Share, Condition: v.Condition})
	}
	return variables
}
