package engine

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// A Partition holds the streams of one source.
type Partition struct {
	engine  *Engine `state:"transient"`
	source  Source  `state:"transient"`
	streams map[string]*stream
	clock   idleClock
	silence silenceClock
	bytes   int64 // the sum of the streams' charges

	busy     []*stream `state:"transient"` // those with queued records
	spare    [][]job   `state:"transient"` // see spareQueue
	position int64     `state:"transient"` // counts inputs, to put the streams' outputs back in order
	outputs  []placed  // not yet handed over

	reportedStreams, reportedBytes float64 `state:"transient"` // this partition's part of the gauges
	nonPositive, refused           int64   `state:"transient"`
	strained                       bool    `state:"transient"` // the process was short of memory when the batch began
}

// placed is an output and the position of the input that caused it.
type placed struct {
	Output
	position int64 `state:"transient"`
}

// NewPartition returns a Partition with no streams.
func (e *Engine) NewPartition(source Source) *Partition {
	return &Partition{engine: e, source: source, streams: make(map[string]*stream)}
}

// Process takes records and returns the outputs that they cause, in the order
// of their causes. It keeps nothing of in, though an Output may point to its Raw.
func (p *Partition) Process(in []Input) []Output {
	p.strained = p.engine.account.strained()
	for i := range in {
		input := &in[i]
		p.position++
		if input.Rejection != nil {
			p.reject(input.Raw, input.Rejection)
		}
		for j := range input.Records {
			p.admit(input, &input.Records[j])
		}
		p.reportSilence()
		p.expire(input.Raw.Time)
	}
	p.runQueued()
	p.engine.metrics.records.Add(float64(len(in)))
	return p.collect()
}

// Quiet returns the open windows of the streams that have had no record since
// the last call, once each, as partial results. It changes no saved state.
func (p *Partition) Quiet() []Output {
	var quiet []*stream
	for _, s := range p.streams {
		if !s.active && !s.peeked {
			quiet, s.peeked = append(quiet, s), true
		}
		s.active = false
	}
	p.each(sorted(quiet), (*worker).peek)
	return p.collect()
}

// SkipQuiet has Quiet pass over each stream until its next record, for a caller
// whose predecessor may have published its open windows.
func (p *Partition) SkipQuiet() {
	for _, s := range p.streams {
		s.peeked = true
	}
}

// Flush ends the input and returns the last outputs. Only Close may follow.
func (p *Partition) Flush() []Output {
	p.each(p.all(), (*worker).flush)
	return p.collect()
}

// Reset resolves the open episodes, because the state is about to be dropped,
// and returns the last outputs. Only Close may follow.
func (p *Partition) Reset() []Output {
	p.each(p.all(), (*worker).reset)
	return p.collect()
}

// Keys returns the streams' keys.
func (p *Partition) Keys() iter.Seq[string] { return maps.Keys(p.streams) }

// NonPositive counts the values that log-return could not use, since the
// Partition was made or restored.
func (p *Partition) NonPositive() int64 { return p.nonPositive }

// Refused counts the records that were rejected for the process's memory, since
// the Partition was made or restored.
func (p *Partition) Refused() int64 { return p.refused }

// Close gives up the streams.
func (p *Partition) Close() {
	for _, s := range p.streams {
		p.remove(s)
	}
	p.report()
}

func (p *Partition) remove(s *stream) {
	delete(p.streams, s.id.Key)
	p.bytes -= s.bytes
	p.engine.account.move(s, 0, 0)
	p.engine.Observer.Forget(s.id)
}

func (p *Partition) all() []*stream { return sorted(slices.Collect(maps.Values(p.streams))) }

func sorted(streams []*stream) []*stream {
	slices.SortFunc(streams, func(a, b *stream) int { return cmp.Compare(a.id.Key, b.id.Key) })
	return streams
}

// runQueued processes the queued records.
func (p *Partition) runQueued() {
	p.each(p.busy, (*worker).process)
	// Only queues that were well used are kept, so they hold little more than one batch.
	clear(p.spare)
	p.spare = p.spare[:0]
	for _, s := range p.busy {
		clear(s.queue)
		if 4*len(s.queue) >= cap(s.queue) {
			p.spare = append(p.spare, s.queue[:0])
		}
		s.queue = nil
	}
	clear(p.busy)
	p.busy = p.busy[:0]
}

// spareQueue returns an empty queue, with the memory of an earlier one if there is any.
func (p *Partition) spareQueue() (queue []job) {
	if last := len(p.spare) - 1; last >= 0 {
		queue, p.spare[last], p.spare = p.spare[last], nil, p.spare[:last]
	}
	return queue
}

// each runs work for each stream on the pool, and gathers the outputs.
func (p *Partition) each(streams []*stream, work func(*worker)) {
	if len(streams) == 0 {
		return
	}
	e := p.engine
	e.pool.Run(len(streams), func(i int) {
		w := e.workers.Get().(*worker)
		w.stream, w.position = streams[i], p.position
		work(w)
		w.stream = nil
		e.workers.Put(w)
	})
	for _, s := range streams {
		p.outputs, s.outputs = append(p.outputs, s.outputs...), nil
		before := s.stats.NonPositive
		p.settle(s)
		p.nonPositive += s.stats.NonPositive - before
		e.metrics.nonPositive.Add(float64(s.stats.NonPositive - before))
	}
}

func (p *Partition) reject(raw *record.Raw, why *record.Rejection) {
	p.outputs = append(p.outputs, placed{Output{Class: Rejected, Raw: raw, Rejection: why}, p.position})
}

// collect hands over the outputs so far.
func (p *Partition) collect() []Output {
	p.report()
	slices.SortStableFunc(p.outputs, func(a, b placed) int {
		// Which stream ran first is an accident of batching, so keys break ties.
		return cmp.Or(cmp.Compare(a.position, b.position), cmp.Compare(a.Key, b.Key), compareRejections(a.Output, b.Output))
	})
	out := mergeRejections(p.outputs)
	p.outputs = nil
	for _, o := range out {
		if o.Class == Rejected {
			p.engine.metrics.rejected.WithLabelValues(string(o.Rejection.Reason)).Inc()
		}
	}
	return out
}

func (p *Partition) report() {
	m := p.engine.metrics
	streams, bytes := float64(len(p.streams)), float64(p.bytes)
	m.streams.Add(streams - p.reportedStreams)
	m.bytes.Add(bytes - p.reportedBytes)
	p.reportedStreams, p.reportedBytes = streams, bytes
}
