package outlier

import (
	"errors"
	"math"
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/recurrence"
	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
)

// The bits of a stored mark, above its mode.
const (
	flaggedBit = 32 << iota
	heldBit
	clippedBit
)

// routineVisits is the stored number of visits from which a mode is a routine. Earlier releases counted
// every visit.
const routineVisits = 3

// Save returns the Detector's state, which shares memory with it. It is nil during the warm-up.
func (d *Detector) Save() *stored.Outliers {
	if !d.Ready() {
		return nil
	}
	m, r, p := &d.model, &d.run, len(d.model.variables)
	s := &stored.Outliers{
		Seen: d.seen, Fitted: int64(d.fitted), Weight: m.weight, Mode: int64(d.mode),
		LevelSums: m.metrics[level].sums.Triangle(p), StepSums: m.metrics[step].sums.Triangle(p), AverageSums: m.metrics[average].sums.Triangle(p),
		Scorer:  &stored.Filter{Previous: d.scorer.filter.previous, Average: d.scorer.filter.average},
		Learner: &stored.Filter{Previous: d.learner.previous, Average: d.learner.average},
		Tests:   make(map[string]*stored.Test), Rate: d.Rate, Leeway: d.limitShift,
		UsualLevel: d.surprises.usual[level], UsualStep: d.surprises.usual[step], Grave: d.surprises.mean,
		TailSlopes: d.shape.slopes, TailWeight: d.shape.weight, Tolerated: int64(d.tolerated),
		Spell: &stored.Spell{
			Rows: int64(r.rows), Flags: int64(r.flags), Quiet: int64(r.quiet), Critical: r.severe, Leeway: r.limitShift,
			Sum: r.sum, Start: r.start, End: r.end, Direction: r.direction, Peak: r.peak, Distances: r.distances, Far: int64(r.far),
		},
		Backlog: make([]byte, len(d.backlog)),
	}
	for _, v := range m.variables {
		s.Variables = append(s.Variables, &stored.ModelVariable{
			Unit: v.unit, Weight: v.weight, Resolution: v.resolution, Last: v.last, Extreme: v.extreme, Drift: v.room, Side: int32(v.side),
		})
	}
	for _, mode := range d.modes {
		s.Modes = append(s.Modes, &stored.Mode{Centre: mode.centre, Weight: mode.weight, Visits: int64(bit(mode.routine, routineVisits)), Used: mode.used})
	}
	for _, f := range d.faults {
		s.Faults = append(s.Faults, &stored.Fault{Offset: f.offset, Recurrence: f.Save(), Tolerated: f.tolerated})
	}
	for _, t := range d.scorer.tests {
		s.Tests[t.statistic.name()] = &stored.Test{
			State: t.state, Limit: t.limit, Last: t.tail.last,
			Older: t.tail.older.save(), Newer: t.tail.newer.save(), Pending: t.tail.pending.save(),
		}
	}
	for i, mark := range d.backlog {
		s.Backlog[i] = mark.mode | bit(mark.flagged, flaggedBit) | bit(mark.held, heldBit) | bit(mark.clip != 1, clippedBit)
		if mark.clip != 1 {
			s.Pulls = append(s.Pulls, mark.clip)
		}
	}
	return s
}

func bit(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

func (s *sample) save() *stored.Sample {
	saved := &stored.Sample{Rows: int64(s.rows), Floor: s.floor, Peaks: make([]float32, 0, 2*len(s.peaks))}
	for _, p := range s.peaks {
		if p.censored {
			p.value = -p.value
		}
		saved.Peaks = append(saved.Peaks, p.value, p.before)
	}
	return saved
}

func loadSample(saved *stored.Sample) sample {
	peaks := saved.GetPeaks()
	s := sample{rows: int(saved.GetRows()), floor: saved.GetFloor(), peaks: make([]peak, len(peaks)/2)}
	for i := range s.peaks {
		value := peaks[2*i]
		s.peaks[i] = peak{value: max(value, -value), before: peaks[2*i+1], censored: value < 0}
	}
	return s
}

// Load restores what Save returned, into a new Detector that has grown to as many
// variables and whose rows are in place. Its Options may differ. If the state has no
// model, it learns those rows as soon as they are enough.
func (d *Detector) Load(s *stored.Outliers) error {
	r := s.GetSpell()
	d.run = run{
		rows: int(r.GetRows()), flags: int(r.GetFlags()), quiet: int(r.GetQuiet()), severe: r.GetCritical(), limitShift: r.GetLeeway(),
		sum: r.GetSum(), start: r.GetStart(), end: r.GetEnd(), direction: r.GetDirection(), peak: r.GetPeak(), distances: r.GetDistances(), far: int(r.GetFar()),
	}
	if p := len(d.model.variables); d.run.open() && len(d.run.direction) != p { // an earlier release saved it
		if d.run.direction = make([]float64, p); d.rows.Len() > 0 {
			d.run.start, d.run.end = d.rows.Time(min(max(d.run.rows, 0), d.rows.Len()-1)), d.rows.Time(0)
		}
	}
	if d.run.rows < 0 || len(s.GetModes()) > 0 && !fits(s, len(d.model.variables)) {
		return errors.New("the parts of the outlier model do not fit together")
	}
	if len(s.GetModes()) == 0 {
		if d.rows.Len() >= d.Warmup {
			d.start()
		}
		return nil
	}

	d.seen, d.fitted, d.mode, d.limitShift = s.Seen, int(s.Fitted), int(s.Mode), s.Leeway
	d.surprises = surprises{usual: [average]float64{level: s.UsualLevel, step: s.UsualStep}, mean: s.Grave}
	d.scorer.filter = filter{s.Scorer.GetPrevious(), s.Scorer.GetAverage()}
	d.learner = filter{s.Learner.GetPrevious(), s.Learner.GetAverage()}
	m := &d.model
	m.weight = s.Weight
	for view, sums := range [views][]float64{level: s.LevelSums, step: s.StepSums, average: s.AverageSums} {
		m.metrics[view].sums = symmetric.FromTriangle(sums, len(m.variables))
	}
	for j, v := range s.Variables {
		m.variables[j] = variable{
			unit: v.Unit, weight: v.Weight, resolution: v.Resolution, last: v.Last, extreme: v.Extreme, room: v.Drift, side: float64(v.Side), role: m.variables[j].role,
		}
	}
	for _, saved := range s.Modes {
		d.modes = append(d.modes, mode{centre: saved.Centre, weight: saved.Weight, routine: saved.Visits >= routineVisits, used: saved.Used})
	}
	for _, saved := range s.Faults {
		d.faults = append(d.faults, &fault{offset: saved.Offset, tolerated: saved.Tolerated, Log: *recurrence.Load(saved.Recurrence)})
	}
	for i := range d.scorer.tests {
		t := &d.scorer.tests[i]
		saved, ok := s.Tests[t.statistic.name()]
		t.state, t.limit = saved.GetState(), saved.GetLimit()
		t.tail = tail{loadSample(saved.GetOlder()), loadSample(saved.GetNewer()), loadSample(saved.GetPending()), saved.GetLast()}
		if !ok { // a new statistic flags nothing until it has been calibrated
			t.limit = math.Inf(1)
		}
	}
	if s.Rate != d.Rate {
		d.setLimits()
	}
	d.loadBacklog(s.Backlog, s.Pulls)
	d.shape, d.tolerated = tailShape{s.TailSlopes, s.TailWeight}, int(s.Tolerated)
	return nil
}

func (d *Detector) loadBacklog(codes []byte, clips []float32) {
	d.backlog = make([]mark, len(codes))
	for i, code := range codes {
		d.backlog[i] = mark{clip: 1, mode: code % flaggedBit, flagged: code&flaggedBit != 0, held: code&heldBit != 0}
		if code&clippedBit != 0 && len(clips) > 0 {
			d.backlog[i].clip, clips = clips[0], clips[1:]
		}
	}
	// A smaller ring has lost the oldest rows, and is about to lose another.
	d.backlog = d.backlog[max(len(d.backlog)-min(d.rows.Len(), d.Size-1), 0):]
}

// fits reports whether all the parts of s are for p variables.
func fits(s *stored.Outliers, p int) bool {
	ok := len(s.Variables) == p && len(s.Modes) <= maxModes && s.Mode >= 0 && s.Mode < int64(len(s.Modes)) && s.Seen > 0
	for _, sums := range [][]float64{s.LevelSums, s.StepSums, s.AverageSums} {
		ok = ok && len(sums) == p*(p+1)/2
	}
	for _, v := range [][]float64{s.Scorer.GetPrevious(), s.Scorer.GetAverage(), s.Learner.GetPrevious(), s.Learner.GetAverage()} {
		ok = ok && len(v) == p
	}
	return ok && !slices.ContainsFunc(s.Modes, func(m *stored.Mode) bool { return len(m.Centre) != p }) &&
		!slices.ContainsFunc(s.Faults, func(f *stored.Fault) bool { return len(f.Offset) != p || f.Recurrence == nil }) &&
		!slices.ContainsFunc(s.Backlog, func(code byte) bool { return int(code%flaggedBit) >= len(s.Modes) })
}

// MaxBytes is the most memory that a Detector of p variables holds, with or without drivers.
func MaxBytes(size, p int64, drivers bool) int64 {
	const (
		matrices = 2 * views * 8                        // sums and precisions
		vectors  = (maxModes + maxFaults + 10 + 11) * 8 // for each variable
		peaks    = 4 * 3 * 64 * 12                      // four tests, with three samples each
		marks    = 8                                    // for each row
	)
	if drivers { // the slopes on them
		return MaxBytes(size, p, false) + views*8*p*(p+1)
	}
	return matrices*int64(symmetric.Len(int(p))) + vectors*p + peaks + maxFaults*recurrence.MaxBytes + marks*size
}
