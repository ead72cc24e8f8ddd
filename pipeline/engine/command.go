package engine

import (
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

func (p *partition) Baseline(key string) ([]byte, error) {
	s := p.streams[key]
	if s == nil || s.detector == nil {
		return nil, nil
	}
	return proto.MarshalOptions{Deterministic: true}.Marshal(s.detector.Baseline())
}

// carryOut applies the command of an input, or rejects it and changes nothing.
func (p *partition) carryOut(input *driver.Input) {
	c := input.Command
	p.runQueued()
	s, known := p.streams[c.Key]
	if !known {
		if s = p.newStream(input, c.Key); s == nil {
			return
		}
	}
	next, err := s.loadBaseline(c.Baseline)
	if err != nil {
		p.reject(input.Raw, record.Reject(record.Malformed, "cannot replace the baseline of stream %q: %v", c.Key, err))
		return
	}
	if !known {
		p.streams[c.Key] = s
		p.clock.touch(s, input.Raw.Time)
	}
	p.each([]*stream{s}, func(w *worker) {
		w.reset()
		next.TakeOver(s.detector)
		s.detector = next
		w.progress()
	})
}

// loadBaseline returns a detector for s that has this baseline, or none if that is nil.
func (s *stream) loadBaseline(baseline []byte) (*alert.Detector, error) {
	switch {
	case s.detector == nil:
		return nil, errors.New("its alerts are off")
	case baseline == nil:
		return alert.New(&s.settings.alerts), nil
	}
	saved := new(stored.Detector)
	if err := proto.Unmarshal(baseline, saved); err != nil {
		return nil, err
	}
	return alert.Load(&s.settings.alerts, saved)
}
