package engine

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
)

const (
	// loadBytes is about how much of a command's baselines is in memory at once.
	loadBytes = 4 << 20
	// variableRows is how many rows a new stream has to show all the variables of its baseline.
	variableRows = 20
)

var errAlertsOff = errors.New("the stream's alerts are off; see alerts.enabled")

func (p *partition) ReadBaselinesWith(read driver.BaselineReader) { p.readBaseline = read }

func (p *partition) Baseline(key string) (displayKey string, baseline []byte, err error) {
	s := p.streams[key]
	if s == nil || s.detector == nil {
		return "", nil, nil
	}
	saved := &stored.Baseline{Version: stored.Version, Key: s.displayKey, Horizon: s.settings.saved.values["input.horizon"], Detector: s.detector.Baseline()}
	for _, name := range saved.Detector.Names {
		saved.Transforms = append(saved.Transforms, s.settings.transformOf(name))
	}
	baseline, err = proto.MarshalOptions{Deterministic: true}.Marshal(saved)
	return s.displayKey, baseline, err
}

func baselineFor(c *driver.Command, s *stream) (reference string) {
	if c.Baselines != nil {
		return c.Baselines[s.displayKey]
	}
	return c.Baseline
}

// A fetched baseline is its bytes, or why they cannot be read.
type fetched struct {
	data []byte
	err  error
}

func (p *partition) fetch(reference string) (f fetched) {
	if p.readBaseline == nil {
		return fetched{err: errors.New("the baseline cannot be read here")}
	}
	f.data, f.err = p.readBaseline(reference)
	return f
}

func (f fetched) decode() (*stored.Baseline, error) {
	if f.err != nil {
		return nil, f.err
	}
	saved := new(stored.Baseline)
	switch err := proto.Unmarshal(f.data, saved); {
	case err == nil && saved.Version > stored.Version:
		return nil, errors.New("the baseline was saved by a newer release of signcorr")
	case err != nil || saved.Detector == nil || len(saved.Transforms) != len(saved.Detector.Names):
		return nil, errors.New("the baseline is damaged")
	}
	return saved, nil
}

// load gives the streams their baselines, a few at a time.
func (p *partition) load(c *driver.Command, streams []*stream) {
	for len(streams) > 0 {
		baselines := make(map[*stream]fetched)
		for bytes := 0; len(baselines) < len(streams) && bytes < loadBytes; {
			s := streams[len(baselines)]
			baselines[s] = p.fetch(baselineFor(c, s))
			bytes += len(baselines[s].data)
		}
		p.each(streams[:len(baselines)], func(w *worker) {
			if err := w.load(c, baselines[w.stream]); err != nil {
				w.refuse(c, err)
			}
		})
		streams = streams[len(baselines):]
	}
}

func (w *worker) load(c *driver.Command, baseline fetched) error {
	s := w.stream
	if s.detector == nil {
		return errAlertsOff
	}
	saved, err := baseline.decode()
	if err != nil {
		return err
	}
	if err := cmp.Or(s.checkVariables(saved), s.settings.checkTransforms(saved)); err != nil {
		return err
	}
	next, err := alert.Load(&s.settings.alerts, saved.Detector)
	if err != nil || c.Check {
		return err
	}
	m, summary := s.commandMessage(c), fmt.Sprintf("a baseline of %d rows is loaded", saved.Detector.Seen)
	if saved.Key != s.displayKey {
		next.ForgetFaults()
		m.Like, summary = &saved.Key, fmt.Sprintf("%s, which was learnt of stream %q", summary, saved.Key)
	}
	if next.WarmupProgress() < 1 {
		summary += "; that is short of alerts.warmup, so the warm-up goes on"
	}
	w.emitCommand(m, summary)
	w.replaceDetector(next, because("an operator has loaded another baseline", c))
	return nil
}

// replaceDetector resolves the stream's episodes, and gives it another detector.
func (w *worker) replaceDetector(next *alert.Detector, why string) {
	w.emitAlerts(next.TakeOver(w.stream.detector, why))
	w.stream.detector = next
	w.progress()
}

// checkTransforms fails if a baseline was learnt with another input.transform or input.horizon.
func (s *settings) checkTransforms(saved *stored.Baseline) error {
	for i, name := range saved.Detector.Names {
		if now := s.transformOf(name); saved.Transforms[i] != now {
			return fmt.Errorf("the baseline was learnt with the input.transform %s for %s, and the stream has %s", saved.Transforms[i], name, now)
		}
	}
	if then, now := cmp.Or(saved.Horizon, "1"), cmp.Or(s.saved.values["input.horizon"], "1"); then != now {
		return fmt.Errorf("the baseline was learnt with the input.horizon %s, and the stream has %s", then, now)
	}
	return nil
}

// differingVariables returns the variables that only the baseline has, and those that only the
// stream has once it takes a record with the names next.
func (s *stream) differingVariables(baseline, next []string) (missing, extra []string) {
	unmatched := make(map[string]bool)
	for _, name := range slices.Concat(s.window.Names(), next) {
		unmatched[name] = true
	}
	for i, name := range baseline {
		if !unmatched[name] && s.window.Unknown(baseline[i:i+1]) > 0 { // a waiting record may have it
			missing = append(missing, name)
		}
		delete(unmatched, name)
	}
	return missing, slices.Sorted(maps.Keys(unmatched))
}

func (s *stream) checkVariables(saved *stored.Baseline) error {
	some := func(names []string) string {
		const most = 5
		if len(names) > most {
			return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
		}
		return strings.Join(names, ", ")
	}
	var causes []string
	missing, extra := s.differingVariables(saved.Detector.Names, s.nextNames)
	if missing != nil {
		causes = append(causes, "only the baseline has "+some(missing))
	}
	if extra != nil {
		causes = append(causes, "only the stream has "+some(extra))
	}
	if causes == nil {
		return nil
	}
	return errors.New("the variables differ: " + strings.Join(causes, ", and "))
}

// awaitsVariables reports whether a new stream has shown only some of the variables of the baseline that
// c has for it, and may yet show the rest. next are the names in its next record.
func (p *partition) awaitsVariables(c *driver.Command, s *stream, next []string) bool {
	if s.digest.rows >= variableRows {
		return false
	}
	if s.awaited.command != c { // a record in long form has one variable, so this is asked many times
		saved, err := p.fetch(baselineFor(c, s)).decode()
		if err != nil {
			return false
		}
		s.awaited = awaited{c, saved.Detector.Names}
	}
	missing, extra := s.differingVariables(s.awaited.names, next)
	if missing == nil || extra != nil {
		s.awaited = awaited{}
	}
	return s.awaited.command != nil
}

// awaited holds the variables of the baseline that a command has for a stream.
type awaited struct {
	command *driver.Command
	names   []string
}

// checkUnseen refuses a load if its baselines for streams that have yet to appear cannot fit, whatever
// their variables. One of them stands for the file.
func (p *partition) checkUnseen(c *driver.Command, reached []*stream) {
	key, unseen := c.Key, len(reached) == 0
	if c.Baselines != nil {
		keys := slices.Sorted(maps.Keys(c.Baselines))
		i := slices.IndexFunc(keys, func(key string) bool { return p.streams[key] == nil })
		if unseen = i >= 0; unseen {
			key = keys[i]
		}
	}
	if !unseen {
		return
	}
	s, _ := p.engine.newStream(p.source, key) // newShared has checked the options
	saved, err := p.fetch(baselineFor(c, s)).decode()
	if err == nil {
		err = s.settings.checkTransforms(saved)
	}
	if c.NamesOne() && (s.settings.ignored || s.detector == nil) {
		err = errors.New("the stream is ignored, or its alerts are off")
	}
	if err != nil {
		m := s.commandMessage(c)
		m.Time, m.Refused, m.Summary = c.Sent, true, err.Error()
		p.emit(driver.Output{Key: key, Message: m})
	}
}
