package dashboard

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"time"
)

const (
	eventEvery   = 400 * time.Millisecond
	eventTimeout = 15 * time.Second // for a browser to take one round of events
)

// serveEvents streams the overview, and the episodes that changed since the
// previous round. It polls the store, so nothing queues up for a slow reader.
func (d *Dashboard) serveEvents(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds the events back
	if r.Method == http.MethodHead {
		return
	}
	// The server's timeouts suit short requests. A writer that has no deadlines
	// to move serves as it is, so those errors are ignored.
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Time{})

	ticker := time.NewTicker(eventEvery)
	defer ticker.Stop()
	_, seen := d.episodes.Since(math.MaxInt64)
	for {
		_ = control.SetWriteDeadline(time.Now().Add(eventTimeout))
		changed, present := d.episodes.Since(seen)
		seen = present
		for _, e := range changed {
			if writeEvent(w, "alert", e) != nil {
				return
			}
		}
		if writeEvent(w, "overview", d.liveOverview()) != nil || control.Flush() != nil {
			return
		}
		// HTTP/2 resets a stream at its deadline even while nothing is written.
		_ = control.SetWriteDeadline(time.Time{})
		select {
		case <-ticker.C:
		case <-r.Context().Done(): // the browser has gone, or the server is shutting down
			return
		}
	}
}

func writeEvent(w io.Writer, name string, body any) error {
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "event: %s\ndata: %s\n\n", name, data)
	return err
}
