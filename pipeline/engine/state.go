package engine

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// Every field that a partition reaches is either saved, here or by its own package, or has
// the tag state:"transient". A test checks that for all packages.

func (p *partition) Save(w io.Writer) error {
	c, e := &p.clock, &p.events
	header := &stored.Partition{
		Settings: p.engine.common.saved.values, Streams: int64(len(p.streams)), Standing: saveCommands(p.standing), LastCommands: p.lastCommands,
		Clock:   &stored.IdleClock{Now: c.now, Newest: c.newest, Lagging: c.strays, Swept: c.swept, SetBack: c.setBack, Latest: c.latest},
		Silence: &stored.SilenceClock{Records: e.records, Previous: e.now, Swept: e.swept, Step: e.step, Compared: e.compared},
	}
	for _, entry := range p.engine.entries {
		header.Entries = append(header.Entries, &stored.Settings{Values: entry.saved.values})
	}
	for _, o := range p.outputs {
		if o.Message == nil { // the only messages that wait are the alerts of a restore
			continue
		}
		value, err := o.Message.MarshalJSON()
		if err != nil {
			return err
		}
		header.Owed = append(header.Owed, &stored.Output{Class: stored.Output_ALERT, Key: o.Key, Value: value})
	}
	writer, err := stored.NewWriter(w, header)
	if err != nil {
		return err
	}
	for _, s := range p.all() {
		p.engine.account.makeRoom(s)
		saved, err := s.save()
		if err != nil {
			return fmt.Errorf("saving stream %q: %w", s.key, err)
		}
		saved.Entry = int32(slices.Index(p.engine.entries, s.settings) + 1)
		if err := writer.Write(saved); err != nil {
			return err
		}
	}
	return nil
}

func (s *stream) save() (*stored.Stream, error) {
	names, estimator := s.model.save()
	c := &s.clock
	saved := &stored.Stream{
		Key: s.key, Digest: s.digest.hash, FirstDigest: s.digest.first, Rows: s.digest.rows,
		SeenClock: s.seen.clock, SeenTimestamp: s.seen.stamp, LastTime: &s.seen.event, Maintenance: saveMaintenance(s.maintenance), Due: saveCommands(s.due),
		Held: s.held.save(), ReportedRepeats: s.reportedRepeats, Variables: names, Sums: saveSeries(s.series),
		Clock: &stored.StreamClock{
			Record: c.record, Confirmed: c.confirmed, Lead: c.lead, ReferenceTime: c.referenceTime, ReferenceLead: c.referenceLead, Unsteady: c.unsteady,
		},
	}
	if s.kafkaKey != s.key {
		saved.KafkaKey = &s.kafkaKey
	}
	var errs [2]error
	saved.Window, errs[0] = s.window.MarshalBinary()
	saved.Estimator, errs[1] = estimator.MarshalBinary()
	if s.detector != nil {
		saved.Detector = s.detector.Save()
	}
	return saved, errors.Join(errs[:]...)
}

func (e *shared) Restore(source driver.Source, r io.Reader) (driver.Partition, error) {
	reader, err := stored.NewReader(r)
	if err != nil {
		return nil, fmt.Errorf("reading the state's header: %w", err)
	}
	p := e.newPartition(source)
	reader.Check = e.account.checkRead
	if err := p.restore(reader); err != nil {
		p.Close()
		return nil, err
	}
	for _, s := range p.all() {
		p.announce(s)
	}
	return p, nil
}

func (p *partition) restore(reader *stored.Reader) error {
	header := reader.Partition
	c, e := header.GetClock(), header.GetSilence()
	p.events = eventClock{now: e.GetPrevious(), step: e.GetStep(), records: e.GetRecords(), swept: e.GetSwept(), compared: e.GetCompared()}
	p.clock = idleClock{now: c.GetNow(), newest: c.GetNewest(), strays: c.GetLagging(), setBack: c.GetSetBack(), swept: c.GetSwept(), latest: c.GetLatest()}
	for _, o := range header.Owed {
		m, err := new(message.Decoder).Decode(o.Value)
		if _, ok := m.(*message.Alert); !ok {
			return errors.Join(errors.New("a message that was saved with the state is not an alert"), err)
		}
		p.emit(driver.Output{Key: o.Key, Message: m})
	}
	p.standing, p.lastCommands = loadCommands(header.Standing), header.LastCommands
	changes := changes{header: header, version: reader.Version}
	for range header.Streams {
		if err := p.engine.account.checkRoom(); err != nil {
			return err
		}
		saved, err := reader.Read()
		if err != nil {
			return fmt.Errorf("reading a stream's state: %w", err)
		}
		change, err := changes.of(saved, p.engine.settingsFor(saved.Key))
		if err == nil {
			err = p.restoreStream(saved, change)
		}
		if err != nil {
			return fmt.Errorf("restoring stream %q: %w", saved.Key, err)
		}
	}
	for _, change := range changes.found {
		change.log(p)
	}
	return nil
}

func (p *partition) restoreStream(saved *stored.Stream, change *change) error {
	s, err := p.engine.newStream(p.source, saved.Key)
	if err != nil {
		return err
	}
	s.digest = digest{hash: saved.Digest, first: saved.FirstDigest, rows: saved.Rows}
	s.seen = lastSeen{clock: saved.SeenClock, stamp: saved.SeenTimestamp, event: saved.GetLastTime()}
	if saved.LastTime == nil { // an earlier release saved it
		s.seen.event = saved.Detector.GetTime()
	}
	c := saved.Clock
	s.clock = streamClock{
		record: c.GetRecord(), confirmed: c.GetConfirmed(), lead: c.GetLead(), referenceTime: c.GetReferenceTime(), referenceLead: c.GetReferenceLead(), unsteady: c.GetUnsteady(),
	}
	if saved.KafkaKey != nil {
		s.kafkaKey = *saved.KafkaKey
	}
	s.maintenance, s.due = loadMaintenance(saved.Maintenance), loadCommands(saved.Due)
	if saved.Detector != nil {
		if s.detector, err = alert.Load(&s.settings.alerts, saved.Detector); err != nil {
			return err
		}
	}
	if change.keepsStreams {
		if err := change.restoreWindow(s.window, saved.Window); err != nil {
			return err
		}
	}
	keep := change.keepsReadings(s.window, saved.Detector)
	if !keep || !s.settings.alerting {
		if !keep || saved.Detector != nil {
			p.counts.Dropped++
		}
		p.each([]*stream{s}, (*worker).reset)
		s.detector = nil
	}
	if !keep {
		change.dropped++
		p.remove(s)
		return nil
	}
	if change.keepsTimes {
		s.held.load(saved.Held)
		s.series = loadSeries(saved.Sums)
		s.reportedRepeats = saved.ReportedRepeats
	} else if s.window, err = window.New(s.settings.window); err != nil {
		return err
	}
	if change.keepsEstimator {
		if err := s.model.load(saved.Variables, saved.Estimator); err != nil {
			return err
		}
	}
	p.streams[saved.Key] = s
	p.recharge(s)
	return p.engine.account.checkRestored(s)
}

// openEpisodes returns the firing messages of the stream's open episodes, as they now stand.
func (s *stream) openEpisodes() (open []message.Alert) {
	if s.detector != nil {
		open = s.detector.Open()
	}
	for i := range open {
		s.identify(&open[i])
	}
	return open
}

// announce emits the status of a restored stream, its open episodes and its maintenance.
func (p *partition) announce(s *stream) {
	progress := &driver.Progress{Status: s.status(), Open: s.openEpisodes()}
	progress.Restored = &driver.Restored{Came: time.UnixMilli(s.seen.stamp), Behind: max(0, timeOf(p.events.timeFor(s)).Sub(timeOf(s.seen.event)))}
	for _, m := range s.maintenance {
		if m.until.After(s.position()) {
			progress.Maintenance = append(progress.Maintenance, m.message(s))
		}
	}
	p.emit(driver.Output{Key: s.key, Progress: progress})
}

func saveSeries(set record.SeriesSet) (saved []*stored.Sum) {
	for _, id := range slices.SortedFunc(maps.Keys(set), record.SeriesID.Compare) {
		s := set[id]
		saved = append(saved, &stored.Sum{
			Labels: []byte(id.Labels), Dropped: []byte(id.Dropped),
			Variable: s.Variable, Start: s.Start, Time: s.Time, Value: s.Value, Change: s.Change, Steps: slices.Clone(s.Steps),
		})
	}
	return saved
}

func loadSeries(saved []*stored.Sum) (set record.SeriesSet) {
	if len(saved) > 0 {
		set = make(record.SeriesSet, len(saved))
	}
	for _, s := range saved {
		id := record.SeriesID{Labels: string(s.Labels), Dropped: string(s.Dropped)}
		if id.Labels == "" {
			id.Dropped = s.Variable
		}
		set[id] = &record.Series{Variable: s.Variable, Start: s.Start, Time: s.Time, Value: s.Value, Change: s.Change, Steps: s.Steps}
	}
	return set
}
