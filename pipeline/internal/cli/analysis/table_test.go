package analysis

import (
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

func TestAnOutlierSaysHowOftenItHasBeenSeen(t *testing.T) {
	const first = "flow was 9, 4.5 times the 2 expected"
	for recurrence, want := range map[int]string{0: first, 5: first + " (seen 5 times)"} {
		var log episode.Log
		log.Add("", &message.Alert{
			Kind: message.Outlier, State: message.Firing, Episode: "e", Score: new(7.0), Recurrence: recurrence,
			Variables: []message.Variable{{Name: "flow", Observed: new(9.0), Expected: new(2.0)}},
			Evidence: &message.Evidence{Times: []time.Time{{}}, Records: []int64{0}, Variables: []message.Trace{
				{Name: "flow", Observed: []*float64{new(9.0)}, Expected: []*float64{new(2.0)}},
			}},
		})
		if got := describeWorst(log.Find("", "e")); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
