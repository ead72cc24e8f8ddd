package engine

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// A partition holds the streams of one source. It implements [driver.Partition], where
// its exported methods are documented.
type partition struct {
	engine  *shared       `state:"transient"`
	source  driver.Source `state:"transient"`
	streams map[string]*stream
	clock   idleClock
	events  eventClock
	bytes   int64 // the sum of the streams' charges

	standing     []*driver.Command     // oldest first; see standing.go
	lastCommands []string              // ids
	readBaseline driver.BaselineReader `state:"transient"`
	findKeys     driver.KeyFinder      `state:"transient"`

	busy     []*stream    `state:"transient"` // those with queued records
	spare    [][]job      `state:"transient"` // see spareQueue
	position int64        `state:"transient"` // counts inputs, to put the streams' outputs back in order
	outputs  []positioned `state:"transient"` // not yet returned; Save keeps the messages among them

	counts        driver.Stats `state:"transient"`
	shortOfMemory bool         `state:"transient"` // the process was when the batch began
}

// positioned is an output and the position of the input that caused it.
type positioned struct {
	driver.Output
	position int64
}

func (e *shared) newPartition(source driver.Source) *partition {
	return &partition{engine: e, source: source, streams: make(map[string]*stream)}
}

func (p *partition) Process(in []driver.Input) []driver.Output {
	p.shortOfMemory = p.engine.account.strained()
	for i := range in {
		input := &in[i]
		p.position++
		if input.Command != nil {
			p.carryOut(input.Command)
			continue
		}
		p.counts.Inputs++
		if input.Rejection != nil {
			p.reject(input.Raw, input.Rejection)
		}
		for j := range input.Records {
			p.admit(input, &input.Records[j])
		}
		p.reportSilence()
		p.expire(input)
	}
	p.runQueued()
	return p.collect()
}

func (p *partition) Quiet() []driver.Output {
	var quiet []*stream
	for _, s := range p.streams {
		if !s.active && !s.partialSent {
			quiet, s.partialSent = append(quiet, s), true
		}
		s.active = false
	}
	p.each(sorted(quiet), func(w *worker) { w.peek("") })
	return p.collect()
}

func (p *partition) SkipQuiet() {
	for _, s := range p.streams {
		s.partialSent = true
	}
}

func (p *partition) Flush() []driver.Output {
	streams := p.all()
	for _, s := range streams {
		p.applyEach(s, func(c *driver.Command) bool { return isDue(c, s.position().UnixNano(), s.digest.rows) }, nil)
	}
	p.each(streams, func(w *worker) {
		w.flush()
		// No further message will say what the last rows have added to the open episodes.
		if open := w.stream.openEpisodes(); open != nil {
			w.emit(driver.Output{Progress: &driver.Progress{Status: w.stream.status(), Open: open}})
		}
	})
	return p.collect()
}

func (p *partition) Reset() []driver.Output {
	p.each(p.all(), (*worker).reset)
	return p.collect()
}

func (p *partition) Close() []driver.Output {
	p.outputs = nil
	for _, s := range p.all() {
		p.remove(s)
	}
	return p.collect()
}

func (p *partition) Keys() iter.Seq[string] { return maps.Keys(p.streams) }

func (p *partition) Stats() driver.Stats {
	stats := p.counts
	stats.Streams, stats.Bytes = len(p.streams), p.bytes
	return stats
}

func (p *partition) remove(s *stream) {
	delete(p.streams, s.key)
	p.bytes -= s.bytes
	p.engine.account.move(s, 0, 0)
	p.emit(driver.Output{Key: s.key, Removed: true})
}

func (p *partition) all() []*stream { return sorted(slices.Collect(maps.Values(p.streams))) }

func sorted(streams []*stream) []*stream {
	slices.SortFunc(streams, func(a, b *stream) int { return cmp.Compare(a.key, b.key) })
	return streams
}

// runQueued processes the queued records.
func (p *partition) runQueued() {
	p.each(p.busy, (*worker).process)
	// Only queues that were at least a sixteenth full are kept, which bounds their memory.
	clear(p.spare)
	p.spare = p.spare[:0]
	for _, s := range p.busy {
		clear(s.queue)
		if 16*len(s.queue) >= cap(s.queue) {
			p.spare = append(p.spare, s.queue[:0])
		}
		s.queue = nil
	}
	clear(p.busy)
	p.busy = p.busy[:0]
}

// spareQueue returns an empty queue, with the memory of an earlier one if there is any.
func (p *partition) spareQueue() (queue []job) {
	if last := len(p.spare) - 1; last >= 0 {
		queue, p.spare[last], p.spare = p.spare[last], nil, p.spare[:last]
	}
	return queue
}

// each runs work for each stream on the pool, and gathers the outputs.
func (p *partition) each(streams []*stream, work func(*worker)) {
	if len(streams) == 0 {
		return
	}
	e := p.engine
	e.Run(len(streams), func(i int) {
		w := e.workers.Get().(*worker)
		w.stream, w.position = streams[i], p.position
		work(w)
		w.stream = nil
		e.workers.Put(w)
	})
	for _, s := range streams {
		p.outputs, s.outputs = append(p.outputs, s.outputs...), nil
		before := s.stats.NonPositive
		p.recharge(s)
		p.counts.NonPositive += s.stats.NonPositive - before
	}
}

func (p *partition) emit(o driver.Output) { p.outputs = append(p.outputs, positioned{o, p.position}) }

func (p *partition) reject(raw *record.Raw, why *record.Rejection) {
	p.emit(driver.Output{Raw: raw, Rejection: why})
}

// collect returns the outputs so far, in order.
func (p *partition) collect() []driver.Output {
	slices.SortStableFunc(p.outputs, func(a, b positioned) int {
		if a.position != b.position {
			return cmp.Compare(a.position, b.position)
		}
		// Which stream ran first depends on the batches, so keys break ties.
		return cmp.Or(cmp.Compare(a.Key, b.Key), compareRejections(&a.Output, &b.Output))
	})
	outputs := mergeRejections(p.outputs)
	p.outputs = nil
	return outputs
}
