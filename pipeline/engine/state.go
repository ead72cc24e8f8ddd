package engine

import (
	"errors"
	"fmt"
	"io"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/window"
)

// Every field that a Partition reaches is either saved here, or in the like
// file of its own package, or has the tag state:"transient". A test holds all
// packages to that.

// ErrNewerFormat reports a state that a later release saved.
var ErrNewerFormat = stored.ErrNewerFormat

// Save writes the partition's state, one stream at a time.
func (p *Partition) Save(w io.Writer) error {
	c, s := &p.clock, &p.silence
	header := &stored.Partition{
		Settings: p.engine.settings.values, Streams: int64(len(p.streams)),
		Clock:   &stored.IdleClock{Now: c.now, Newest: c.newest, Lagging: c.lagging, Swept: c.swept},
		Silence: &stored.SilenceClock{Records: s.records, Previous: s.previous, Swept: s.swept, Newest: s.newest},
	}
	for _, o := range p.outputs {
		header.Owed = append(header.Owed, &stored.Output{Class: stored.Output_Class(o.Class), Key: o.Key, Value: o.Value})
	}
	writer, err := stored.NewWriter(w, header)
	if err != nil {
		return err
	}
	for _, s := range p.all() {
		saved, err := s.save()
		if err != nil {
			return fmt.Errorf("saving stream %q: %w", s.id.Key, err)
		}
		if err := writer.Write(saved); err != nil {
			return err
		}
	}
	return nil
}

func (s *stream) save() (*stored.Stream, error) {
	names, estimator := s.model.save()
	saved := &stored.Stream{
		Key: s.id.Key, Digest: s.history.digest, FirstDigest: s.history.first, Rows: s.history.rows,
		SeenClock: s.seen.clock, SeenTimestamp: s.seen.stamp,
		Held: s.held.save(), ReportedRepeats: s.reportedRepeats, Variables: names, Sums: saveSums(s.sums),
	}
	var errs [2]error
	saved.Window, errs[0] = s.window.MarshalBinary()
	saved.Estimator, errs[1] = estimator.MarshalBinary()
	if s.detector != nil {
		saved.Detector = s.detector.Save()
	}
	return saved, errors.Join(errs[:]...)
}

// Restore returns the Partition that Save of any release wrote. If the settings
// have changed since, it keeps what still has a meaning, and logs what that is.
func (e *Engine) Restore(source Source, r io.Reader) (*Partition, error) {
	reader, err := stored.NewReader(r)
	if err != nil {
		return nil, fmt.Errorf("reading the state's header: %w", err)
	}
	p := e.NewPartition(source)
	if err := p.restore(reader); err != nil {
		p.Close()
		return nil, err
	}
	for _, s := range p.all() {
		p.announce(s)
	}
	p.report()
	return p, nil
}

func (p *Partition) restore(reader *stored.Reader) error {
	header := reader.Partition
	c, s := header.GetClock(), header.GetSilence()
	p.silence = silenceClock{records: s.GetRecords(), previous: s.GetPrevious(), swept: s.GetSwept(), newest: s.GetNewest()}
	p.clock = idleClock{now: c.GetNow(), newest: c.GetNewest(), lagging: c.GetLagging(), swept: c.GetSwept()}
	for _, o := range header.Owed {
		p.outputs = append(p.outputs, placed{Output: Output{Class: Class(o.Class), Key: o.Key, Value: o.Value}})
	}
	change, err := p.engine.changeSince(header.Settings, reader.Version)
	if err != nil {
		return err
	}
	for range header.Streams {
		if err := p.engine.account.fits(); err != nil {
			return err
		}
		saved, err := reader.Read()
		if err != nil {
			return fmt.Errorf("reading a stream's state: %w", err)
		}
		if err := p.restoreStream(saved, change); err != nil {
			return fmt.Errorf("restoring stream %q: %w", saved.Key, err)
		}
	}
	change.log(p, int(header.Streams))
	return nil
}

func (p *Partition) restoreStream(saved *stored.Stream, change *change) error {
	e := p.engine
	s, err := e.newStream(p.source, saved.Key)
	if err != nil {
		return err
	}
	s.history = history{digest: saved.Digest, first: saved.FirstDigest, rows: saved.Rows}
	s.seen = lastSeen{clock: saved.SeenClock, stamp: saved.SeenTimestamp}
	if saved.Detector != nil {
		if s.detector, err = alert.Load(e.cfg, saved.Detector); err != nil {
			return err
		}
	}
	if change.keepsStreams {
		if err := change.restoreWindow(s.window, saved.Window); err != nil {
			return err
		}
	}
	keep := change.keepsReadings(s.window, saved.Detector)
	if !keep || !e.cfg.Alerts.Enabled {
		p.each([]*stream{s}, (*worker).reset)
		s.detector = nil
	}
	if !keep {
		p.remove(s)
		return nil
	}
	if change.keepsTimes {
		s.held.load(saved.Held)
		s.sums = loadSums(saved.Sums)
		s.reportedRepeats = saved.ReportedRepeats
	} else if s.window, err = window.New(e.window); err != nil {
		return err
	}
	if change.keepsEstimator {
		if err := s.model.load(saved.Variables, saved.Estimator); err != nil {
			return err
		}
	}
	p.streams[saved.Key] = s
	p.settle(s)
	return nil
}

// announce tells the observer of a restored stream and its open episodes.
func (p *Partition) announce(s *stream) {
	e := p.engine
	e.Observer.Progress(s.id, s.status(), nil)
	if s.detector == nil {
		return
	}
	for _, a := range s.detector.Open() {
		e.identify(s, &a)
		e.Observer.Alert(s.id, &a)
	}
}
