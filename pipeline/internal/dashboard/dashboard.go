// Package dashboard shows what the engine does: live over HTTP ([Dashboard]),
// or as one self-contained file ([Report]). Both are the page in web/.
//
// The engine only ever writes to a bounded store. What it stores is immutable,
// so a reader holds a lock just long enough to copy pointers, and encodes and
// writes on its own time: a slow browser cannot slow the stage.
package dashboard

import (
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/pipeline/internal/monitor"
)

// Options configure a Dashboard. Each may be left out.
type Options struct {
	// Gatherer supplies throughput, lag and rejections.
	Gatherer prometheus.Gatherer
	// Ready returns why the stage cannot work, or nil. The page shows the text.
	Ready func() error
}

// Dashboard is a [monitor.Observer], and an [http.Handler] for the page and its
// routes.
type Dashboard struct {
	*store
	comparison *store
	meter      *meter
	ready      func() error
	caption    atomic.Pointer[Caption]
	routes     http.Handler

	closeOnce sync.Once
	closed    chan struct{}
}

// New returns an empty Dashboard.
func New(o Options) *Dashboard {
	d := &Dashboard{
		store:      newStore(livePolicy()),
		comparison: newStore(livePolicy()),
		meter:      &meter{gatherer: o.Gatherer},
		ready:      o.Ready,
		closed:     make(chan struct{}),
	}
	d.routes = d.newRoutes()
	return d
}

// Comparison returns the observer for a second engine that reads the same
// records into the same windows with another method. The page shows its
// matrices beside the first engine's.
func (d *Dashboard) Comparison() monitor.Observer { return d.comparison }

// Caption is a chapter of a guided tour, shown above the matrices.
type Caption struct {
	Chapter  int       `json:"chapter"` // an index into Chapters
	Chapters []string  `json:"chapters"`
	Text     string    `json:"text"`
	Pair     [2]string `json:"pair"` // charted until the viewer chooses another
}

// Narrate replaces the caption.
func (d *Dashboard) Narrate(c Caption) { d.caption.Store(&c) }

// ServeHTTP implements [http.Handler].
func (d *Dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request) { d.routes.ServeHTTP(w, r) }

// Close ends the event streams, which would otherwise hold up a server's
// shutdown.
func (d *Dashboard) Close() { d.closeOnce.Do(func() { close(d.closed) }) }
