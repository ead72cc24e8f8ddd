package dashboard

import (
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Unfinished takes the peaks and the evidence of the episodes that are open at the end of the input.
func (r *Report) Unfinished(name observer.Stream, open []message.Ongoing) {
	r.episodes.AddOngoing(name.ID(), open)
}
