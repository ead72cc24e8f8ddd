package analysis

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// examples is how many rejected rows the summary shows for each reason.
const examples = 3

// tally counts what the engine did with a file. It is a observer.Observer.
type tally struct {
	observer.Observers // empty

	keepsLast bool        // result of each stream
	episodes  episode.Log // with keys for ids

	streams          map[string]*stream // by key
	windows, partial int
	correlated       bool   // some pair had a correlation
	whyNull          string // why none had, in the latest result
	scored, outliers int
	kinds            map[message.Kind]int // of episodes
	critical         map[string]bool      // episodes
	rejected         map[record.Reason]*rejections
}

// stream is what a tally knows of one.
type stream struct {
	rows    int64
	covered int64 // rows that are in some window
	// The last window ended with so many rows, at this time.
	windowed int64
	end      time.Time
	last     *message.Result
}

type rejections struct {
	count    int
	examples []string
}

func newTally(keepsLast bool) *tally {
	return &tally{
		keepsLast: keepsLast,
		episodes:  episode.Log{Worst: true},
		streams:   make(map[string]*stream),
		kinds:     make(map[message.Kind]int),
		critical:  make(map[string]bool),
		rejected:  make(map[record.Reason]*rejections),
	}
}

// stream returns that of a key.
func (t *tally) stream(key string) *stream {
	if t.streams[key] == nil {
		t.streams[key] = new(stream)
	}
	return t.streams[key]
}

// keep copies r, which the engine will reuse, over the stream's last result.
func (s *stream) keep(r *message.Result) {
	old := cmp.Or(s.last, new(message.Result))
	s.last = new(*r)
	s.last.Notes, s.last.Location, s.last.Scale, s.last.Ongoing = slices.Clone(r.Notes), nil, nil, nil
	over := func(old, values []float64) []float64 { return append(old[:0], values...) }
	s.last.Correlation, s.last.Covariance = over(old.Correlation, r.Correlation), over(old.Covariance, r.Covariance)
	s.last.Lower, s.last.Upper = over(old.Lower, r.Lower), over(old.Upper, r.Upper)
}

func (t *tally) Result(name observer.Stream, r *message.Result, _ *driver.Correlations) {
	t.episodes.AddOngoing(name.Key, r.Ongoing)
	s := t.stream(name.Key)
	s.covered += min(int64(r.Records), r.Rows-s.windowed)
	s.windowed, s.end = r.Rows, r.End
	if t.keepsLast {
		s.keep(r)
	}
	t.windows++
	if r.Partial {
		t.partial++
	}
	n := len(r.Variables)
	for i := 0; i < len(r.Correlation) && !t.correlated; i++ {
		t.correlated = i/n < i%n && !math.IsNaN(r.Correlation[i])
	}
	if !t.correlated {
		t.whyNull = whyNull(r)
	}
}

// whyNull explains a result that has no correlation, by its notes.
func whyNull(r *message.Result) string {
	if len(r.Variables) < 2 {
		return "a stream has one variable, and it takes two"
	}
	var causes []string
	for _, c := range []struct {
		reason estimator.Reason
		text   string
	}{
		{estimator.ReasonConstant, "these never change: %s"},
		{estimator.ReasonTooFewRows, "these have too few readings, or too few in the same rows: %s (input.align and input.fill bring readings together)"},
		{estimator.ReasonDegenerate, "the method cannot fit these, since most rows are alike: %s"},
	} {
		named := make(map[string]bool)
		for _, note := range r.Notes {
			for _, name := range note.Variables {
				named[name] = named[name] || note.Reason == string(c.reason)
			}
		}
		if names := slices.DeleteFunc(slices.Clone(r.Variables), func(name string) bool { return !named[name] }); len(names) > 0 {
			causes = append(causes, fmt.Sprintf(c.text, advice.Names(names, 10)))
		}
	}
	return cmp.Or(strings.Join(causes, "; "), "the notes of each result say why")
}

func (t *tally) Alert(name observer.Stream, a *message.Alert) {
	t.episodes.Add(name.Key, a)
	if a.State == message.Firing {
		t.kinds[a.Kind]++
	}
	if a.Severity == message.Critical {
		t.critical[a.Episode] = true
	}
}

func (t *tally) Progress(name observer.Stream, status driver.Status, verdicts []driver.Verdict) {
	t.stream(name.Key).rows = status.Rows
	t.scored += len(verdicts)
	for _, v := range verdicts {
		if v.Outlier {
			t.outliers++
		}
	}
}

func (t *tally) reject(o *driver.Output) {
	r := t.rejected[o.Rejection.Reason]
	if r == nil {
		r = new(rejections)
		t.rejected[o.Rejection.Reason] = r
	}
	if r.count++; r.count <= examples {
		r.examples = append(r.examples, fmt.Sprintf("line %d: %s", o.Raw.Line, o.Rejection.Detail))
	}
}

func (t *tally) rows() (rows int64) {
	for _, s := range t.streams {
		rows += s.rows
	}
	return rows
}

func (t *tally) worstFirst() []*episode.Episode {
	episodes, _ := t.episodes.Since(0)
	slices.SortFunc(episodes, episode.WorstFirst)
	return episodes
}

func (t *tally) describeEpisodes() string {
	var kinds []string
	for _, kind := range slices.Sorted(maps.Keys(t.kinds)) {
		kinds = append(kinds, fmt.Sprintf("%d %s", t.kinds[kind], kind))
	}
	if kinds == nil {
		return "none"
	}
	return fmt.Sprintf("%s; %d of them critical", strings.Join(kinds, ", "), len(t.critical))
}
