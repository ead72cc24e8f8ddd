package engine

import (
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/alert"
)

// A saved partition is a gob stream: a savedHeader, then a savedStream for each
// stream. Gob matches fields by name, so the exported field names here and in
// the types within are part of the format. Raise stateVersion whenever an older
// release could misread anything in it, the nested states included.
const stateVersion = 1

// ErrNewerFormat reports a state that a later release saved.
var ErrNewerFormat = errors.New("the state was saved by a newer release of signcorr")

type savedHeader struct {
	Version  int
	Settings map[string]string
	Clock    idleClock
	Streams  int
	Owed     []Output // resolved by a change of settings, and not yet returned
}

type savedStream struct {
	Key       string
	History   history
	Seen      lastSeen
	Held      map[int64][]heldRecord
	Window    []byte
	Variables []string // the model's
	Model     []byte
	Detector  []byte // empty with alerts off
}

// Save writes the partition's state, one stream at a time.
func (p *Partition) Save(w io.Writer) error {
	enc := gob.NewEncoder(w)
	header := savedHeader{Version: stateVersion, Settings: p.engine.settings.values, Clock: p.clock, Streams: len(p.streams)}
	for _, o := range p.outputs {
		header.Owed = append(header.Owed, o.Output)
	}
	if err := enc.Encode(header); err != nil {
		return err
	}
	for _, s := range p.all() {
		saved, err := s.save()
		if err != nil {
			return fmt.Errorf("saving stream %q: %w", s.id.Key, err)
		}
		if err := enc.Encode(saved); err != nil {
			return err
		}
	}
	return nil
}

func (s *stream) save() (*savedStream, error) {
	names, estimator := s.model.save()
	saved := &savedStream{Key: s.id.Key, History: s.history, Seen: s.seen, Held: s.held, Variables: names}
	var errs [3]error
	saved.Window, errs[0] = s.window.MarshalBinary()
	saved.Model, errs[1] = estimator.MarshalBinary()
	if s.detector != nil {
		saved.Detector, errs[2] = s.detector.MarshalBinary()
	}
	return saved, errors.Join(errs[:]...)
}

// Restore returns the Partition that Save wrote. If the settings have changed
// since, it keeps what still has a meaning, and logs what that is.
func (e *Engine) Restore(source Source, r io.Reader) (*Partition, error) {
	dec := gob.NewDecoder(r)
	var header savedHeader
	if err := dec.Decode(&header); err != nil {
		return nil, fmt.Errorf("reading the state's header: %w", err)
	}
	if header.Version > stateVersion {
		return nil, fmt.Errorf("%w: its version is %d, and this release reads up to %d", ErrNewerFormat, header.Version, stateVersion)
	}
	p := e.NewPartition(source)
	p.clock = header.Clock
	for _, o := range header.Owed {
		p.outputs = append(p.outputs, placed{Output: o})
	}
	keep := e.survivors(source, header.Settings)
	for range header.Streams {
		var saved savedStream
		if err := dec.Decode(&saved); err != nil {
			return nil, fmt.Errorf("reading a stream's state: %w", err)
		}
		if err := p.restore(&saved, keep); err != nil {
			return nil, fmt.Errorf("restoring stream %q: %w", saved.Key, err)
		}
	}
	for _, s := range p.all() {
		p.announce(s)
	}
	p.report()
	return p, nil
}

// survivors says which parts of a saved stream can go on.
type survivors struct {
	rows, model bool
}

func (e *Engine) survivors(source Source, saved map[string]string) survivors {
	changed := e.settings.changedFrom(saved)
	if changed == nil {
		return survivors{rows: true, model: true}
	}
	wasRecursive := estimator.Method(saved["estimator.method"]) == estimator.SpatialSignRecursive
	keep := survivors{rows: wasRecursive == isRecursive(e.cfg), model: true}
	for _, key := range changed {
		if slices.Contains(rowSettings(), key) || key == "window.step" && e.window.Duration > 0 {
			keep.rows = false
		}
		if strings.HasPrefix(key, "estimator.") && key != "estimator.confidence" && key != "estimator.psd" {
			keep.model = false
		}
	}
	effect := "windows and baselines are kept"
	if !keep.rows {
		effect = "open episodes are resolved, and windows and baselines start again from the saved position"
	}
	e.Logger.Warn("settings changed since the checkpoint: "+effect,
		"topic", source.Topic, "partition", source.Partition, "changed", strings.Join(changed, ","))
	return keep
}

func (p *Partition) restore(saved *savedStream, keep survivors) error {
	e := p.engine
	s, err := e.newStream(p.source, saved.Key)
	if err != nil {
		return err
	}
	s.history, s.seen, s.held = saved.History, saved.Seen, saved.Held
	alerting := s.detector != nil
	if len(saved.Detector) > 0 {
		s.detector = alert.New(e.cfg, e.pool.Share)
		if err := s.detector.UnmarshalBinary(saved.Detector); err != nil {
			return err
		}
	}
	if !keep.rows || !alerting {
		p.each([]*stream{s}, (*worker).resolve)
	}
	if !keep.rows {
		p.remove(s)
		return nil
	}
	if !alerting {
		s.detector = nil
	}
	if err := s.window.UnmarshalBinary(saved.Window); err != nil {
		return err
	}
	if keep.model {
		if err := s.model.load(saved.Variables, saved.Model); err != nil {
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
