package dashboard

import (
	"cmp"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

// openThenNewest orders the open episodes before the ended, each newest first. Outliers come
// and go quickly, so they follow the other open ones.
func openThenNewest(a, b *episode.Episode) int {
	rank := func(e *episode.Episode) int {
		return slices.Index([]bool{e.Open() && e.Kind != message.Outlier, e.Open(), true}, true)
	}
	return cmp.Or(rank(a)-rank(b), episode.NewestFirst(a, b))
}

// openThenWorst orders the open episodes worst first, and then the ended ones by their classes, each newest first.
func openThenWorst(a, b *episode.Episode) int {
	if a.Open() && b.Open() {
		return episode.WorstFirst(a, b)
	}
	return cmp.Or(cmp.Compare(a.Class(), b.Class()), episode.NewestFirst(a, b))
}

// mentions reports whether text, which is in lower case, is part of an episode's key, topic or variables.
func (st *store) mentions(e *episode.Episode, text string) bool {
	contains := func(name string) bool { return strings.Contains(strings.ToLower(name), text) }
	named := func(v message.Variable) bool { return contains(v.Name) }
	if contains(e.Key) || !e.WholeStream && (slices.ContainsFunc(e.Variables, named) || e.Peak != nil && slices.ContainsFunc(e.Peak.Variables, named)) {
		return true
	}
	s := st.withID(e.Stream)
	return s != nil && (contains(s.name.Key) || contains(s.name.Topic))
}
