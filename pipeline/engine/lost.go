package engine

import (
	"cmp"

	"github.com/signcorr/signcorr/pipeline/message"
)

// ResolveLost ends an episode of the stream with this key that no state knows of
// any more. open is its firing message, with what later updates have said. The
// end has the time and the row of that, since nothing later is known.
//
// Observers are not told, as they have never heard of the episode.
func (e *Engine) ResolveLost(key string, open *message.Alert) (Output, error) {
	end := open.End(message.Reset)
	end.ID = idText(nil).text("lost").text(open.Episode).number(open.Record).id()
	end.Time, end.Record, end.Peak = open.Time, open.Record, open.Peak
	end.Severity = cmp.Or(end.Severity, message.Warning) // the first release published none
	end.Summary = "the stream's state is gone, so this can no longer be followed: " + open.Summary
	if end.Peak == nil && open.Score != nil {
		end.Peak = &message.Peak{Time: open.Time, Record: open.Record, Score: *open.Score, Variables: open.Variables}
	}
	value, err := e.Encoder.Alert(&end)
	return Output{Class: Alert, Key: key, Value: value}, err
}
