// Package dashboard shows results and alerts, either live over HTTP ([Dashboard]) or as
// one self-contained file ([Report]). Both use the page in web/ and the same type of store,
// which takes its messages from an engine or from the output topics ([TopicReader]).
//
// The store is bounded, and what it holds is immutable. So a reader holds a lock just
// long enough to copy pointers, and encodes and writes after releasing it. A slow browser
// therefore cannot slow the stage.
package dashboard

import (
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// Options configure a Dashboard. Each may be left out.
type Options struct {
	// Traffic returns the counts of the stage's input so far.
	Traffic func() observer.Traffic
	// Ready returns why the stage cannot work, or nil. The page shows the text.
	Ready func() error
	// Partitions returns the number of partitions of the whole consumer group. If this
	// instance has fewer, the page says so and shows Link, the address of the group's dashboard.
	Partitions func() int
	Link       string
	// Backlog is set for a Dashboard that a [TopicReader] feeds. It returns how many
	// messages are still to be read.
	Backlog func() int64
	// Settings give the group and the control topic for the command that accepts an open
	// episode. Without them the page shows no such command.
	Settings *config.Config
}

// Dashboard is an [observer.Observer], and an [http.Handler] for the page and its routes.
type Dashboard struct {
	*store
	http.Handler
	comparison *store
	meter      *meter
	options    Options
	caption    atomic.Pointer[Caption]
}

// New returns an empty Dashboard.
func New(o Options) *Dashboard {
	d := &Dashboard{
		store:      newStore(livePolicy()),
		comparison: newStore(livePolicy()),
		meter:      &meter{counts: o.Traffic},
		options:    o,
	}
	d.Handler = d.newRoutes()
	return d
}

// Comparison returns the observer for a second engine that reads the same
// records into the same windows with another method. The page shows its
// matrices beside the first engine's.
func (d *Dashboard) Comparison() observer.Observer { return d.comparison }

// IncidentLink returns the address of an episode's page, in the dashboard whose address is base.
func IncidentLink(base string, s observer.Stream, episode string) string {
	return strings.TrimSuffix(base, "/") + "/#" + s.ID() + "/" + episode
}

// Caption is a chapter of a guided tour, shown above the matrices.
type Caption struct {
	Chapter  int       `json:"chapter"` // an index into Chapters
	Chapters []string  `json:"chapters"`
	Text     string    `json:"text"`
	Pair     [2]string `json:"pair"` // charted until the viewer chooses another
	// Texts has the text of each chapter. Ends has the event time, in Unix milliseconds, of the last
	// row that each chapter had when it last ended, or 0 if it has not ended yet.
	Texts []string `json:"texts"`
	Ends  []int64  `json:"ends"`
}

// Narrate replaces the caption.
func (d *Dashboard) Narrate(c Caption) { d.caption.Store(&c) }
