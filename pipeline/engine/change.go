package engine

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/window"
)

// streamSettings decide which streams there are, and what their readings mean.
// When one changes, nothing that a stream has learnt still holds.
func streamSettings() []string {
	return []string{"input.key", "input.name", "input.value", "input.align", "input.horizon", "input.merge"}
}

// timeSettings decide what a record's time is. When one changes, the rows in a
// window cannot be put in order with later ones, but a baseline still holds.
func timeSettings() []string { return []string{"input.time", "input.time_layout", "input.time_zone"} }

// A change says which parts of a saved state still hold under a stream's present settings.
type change struct {
	entry int32     // under which the streams were saved
	now   *settings // which they get
	keys  []string  // of the settings that differ
	// These describe the streams that it has been applied to.
	example          string
	streams, dropped int

	keepsStreams, keepsTimes, keepsEstimator bool
	// The saved transforms and the present ones, if they differ.
	oldTransform, newTransform func(name string) window.Transform
	// oldWindow has the options under which the window was saved, if the settings differ.
	// Only format version 1 needs it, as its windows do not hold their options.
	oldWindow *window.Options
}

// changes finds the change for each stream of a saved partition.
type changes struct {
	header  *stored.Partition
	version int
	found   []*change
}

func (cs *changes) of(saved *stored.Stream, now *settings) (*change, error) {
	i := slices.IndexFunc(cs.found, func(c *change) bool { return c.entry == saved.Entry && c.now == now })
	if i < 0 {
		then := cs.header.Settings
		if n := int(saved.Entry); n > 0 && n <= len(cs.header.Entries) {
			then = cs.header.Entries[n-1].Values
		}
		c, err := now.changeSince(then, cs.version)
		if err != nil {
			return nil, err
		}
		c.entry, c.example = saved.Entry, saved.Key
		i, cs.found = len(cs.found), append(cs.found, c)
	}
	cs.found[i].streams++
	return cs.found[i], nil
}

func (s *settings) changeSince(saved map[string]string, version int) (*change, error) {
	if s.ignored {
		return &change{now: s, keys: []string{"streams"}}, nil
	}
	c := &change{now: s, keys: s.saved.changedFrom(saved), keepsStreams: true, keepsTimes: true, keepsEstimator: true}
	for _, key := range c.keys {
		switch {
		case slices.Contains(streamSettings(), key):
			c.keepsStreams = false
		case slices.Contains(timeSettings(), key):
			c.keepsTimes = false
		case key == "input.transform":
			c.oldTransform, c.newTransform = transforms(transformEntries(savedValue(saved, key))), s.window.Transform
		case key == "estimator.method", key == "estimator.scale", key == "estimator.location":
			c.keepsEstimator = false
		}
	}
	if version > 1 || c.keys == nil {
		return c, nil
	}
	size, err1 := parseSpan(savedValue(saved, "window.size"))
	step, err2 := parseSpan(savedValue(saved, "window.step"))
	lateness, err3 := parseSpan(savedValue(saved, "window.lateness"))
	if err := errors.Join(err1, err2, err3); err != nil {
		return nil, fmt.Errorf("reading the saved settings: %w", err)
	}
	method := estimator.Method(savedValue(saved, "estimator.method"))
	c.oldWindow = new(Window{size, step, lateness.Duration}.apply(method, s.window))
	return c, nil
}

// transformEntry matches one entry of input.transform in its saved form, where a
// comma may be part of a name as well as end an entry.
var transformEntry = regexp.MustCompile(`(?s)((?:.*?=)??\s*(?:none|diff|log-return))\s*(?:,|$)`)

func transformEntries(saved string) (entries []string) {
	for _, match := range transformEntry.FindAllStringSubmatch(saved, -1) {
		entries = append(entries, match[1])
	}
	return entries
}

// keepsReadings reports whether the variables of a stream's window and baseline
// mean the same as before.
func (c *change) keepsReadings(w *window.Stream, d *stored.Detector) bool {
	if !c.keepsStreams || c.oldTransform == nil {
		return c.keepsStreams
	}
	differs := func(name string) bool { return c.oldTransform(name) != c.newTransform(name) }
	return !slices.ContainsFunc(w.Names(), differs) &&
		!slices.ContainsFunc(d.GetVariables(), func(v *stored.Variable) bool { return differs(v.Name) })
}

// restoreWindow restores a state into w, which adapts it to its own options.
func (c *change) restoreWindow(w *window.Stream, state []byte) error {
	if c.oldWindow != nil { // save it again, now with its options
		old, err := window.New(*c.oldWindow)
		if err == nil {
			err = old.UnmarshalBinary(state)
		}
		if err == nil {
			state, err = old.MarshalBinary()
		}
		if err != nil {
			return err
		}
	}
	return w.UnmarshalBinary(state)
}

// log says what became of the streams that were saved.
func (c *change) log(p *partition) {
	if c.keys == nil {
		return
	}
	effect := "windows and baselines are kept"
	switch {
	case c.now.ignored:
		effect = "streams that are now ignored are dropped, and their open episodes are resolved"
	case c.dropped > 0:
		effect = fmt.Sprintf("%d of %d streams start again from the saved position, and their open episodes are resolved", c.dropped, c.streams)
	case !c.keepsTimes:
		effect = "baselines are kept, and windows fill again"
	}
	p.engine.log.Warn("settings changed since the checkpoint: "+effect,
		"topic", p.source.Topic, "partition", p.source.Partition, "changed", strings.Join(c.keys, ","), "streams", c.streams, "example", c.example)
}
