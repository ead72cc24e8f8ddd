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

// maxExamples is how many rejected rows the summary shows for each reason.
const maxExamples = 3

// stats is an observer.Observer that collects what the summary says of a file.
type stats struct {
	observer.Observers // empty

	keepsLast bool        // whether to keep each stream's last result
	episodes  episode.Log // by stream key

	streams          map[string]*stream // by key
	windows, partial int
	correlated       bool   // some pair had a correlation
	whyNull          string // why none had, in the latest result
	scored, outliers int
	kinds            map[message.Kind]int // episodes of each kind
	critical         map[string]bool      // the ids of critical episodes
	levels           highestLevels
	rejected         map[record.Reason]*rejections
}

// stream holds one stream's counts.
type stream struct {
	rows    int64
	covered int64 // rows that are in some window
	// The stream's row count, and the time, at the end of its last window.
	windowed int64
	end      time.Time
	last     *message.Result
	warm     bool // its warm-up is over
	// Whether a row has been scored, and the times of the first and the last, in nanoseconds.
	judged                  bool
	firstJudged, lastJudged int64
}

type rejections struct {
	count    int
	examples []string
}

func newStats(keepsLast bool) *stats {
	return &stats{
		keepsLast: keepsLast,
		episodes:  episode.Log{Worst: true},
		streams:   make(map[string]*stream),
		kinds:     make(map[message.Kind]int),
		critical:  make(map[string]bool),
		levels:    make(highestLevels),
		rejected:  make(map[record.Reason]*rejections),
	}
}

// entry returns m[key], which it adds if need be.
func entry[K comparable, V any](m map[K]*V, key K) *V {
	if m[key] == nil {
		m[key] = new(V)
	}
	return m[key]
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

func (st *stats) Result(name observer.Stream, r *message.Result, _ *driver.Correlations) {
	st.episodes.AddOngoing(name.Key, r.Ongoing)
	s := entry(st.streams, name.Key)
	s.covered += min(int64(r.Records), r.Rows-s.windowed)
	s.windowed, s.end = r.Rows, r.End
	if st.keepsLast {
		s.keep(r)
	}
	st.windows++
	if r.Partial {
		st.partial++
	}
	n := len(r.Variables)
	for i := 0; i < len(r.Correlation) && !st.correlated; i++ {
		st.correlated = i/n < i%n && !math.IsNaN(r.Correlation[i])
	}
	if !st.correlated {
		st.whyNull = whyNull(r)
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

func (st *stats) Alert(name observer.Stream, a *message.Alert) {
	st.episodes.Add(name.Key, a)
	if a.State == message.Firing {
		st.kinds[a.Kind]++
	}
	if a.Severity == message.Critical {
		st.critical[a.Episode] = true
	}
}

func (st *stats) Progress(name observer.Stream, status driver.Status, verdicts []driver.Verdict) {
	s := entry(st.streams, name.Key)
	s.rows, s.warm = status.Rows, status.Baseline == 1
	if len(verdicts) > 0 {
		if !s.judged {
			s.judged, s.firstJudged = true, verdicts[0].Time
		}
		s.lastJudged = verdicts[len(verdicts)-1].Time
	}
	st.scored += len(verdicts)
	for _, v := range verdicts {
		if v.Outlier {
			st.outliers++
		}
	}
}

func (st *stats) rows() (rows int64) {
	for _, s := range st.streams {
		rows += s.rows
	}
	return rows
}

func (st *stats) worstFirst() []*episode.Episode {
	episodes, _ := st.episodes.Since(0)
	slices.SortFunc(episodes, episode.WorstFirst)
	return episodes
}

func (st *stats) describeEpisodes() string {
	var kinds []string
	for _, kind := range slices.Sorted(maps.Keys(st.kinds)) {
		kinds = append(kinds, fmt.Sprintf("%d %s", st.kinds[kind], kind))
	}
	if kinds == nil {
		return "none"
	}
	return fmt.Sprintf("%s; %d of them critical", strings.Join(kinds, ", "), len(st.critical))
}
