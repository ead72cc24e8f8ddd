package engine

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

// sensorEnd returns the message that resolves the only sensor episode.
func sensorEnd(t *testing.T, outputs []output) (end message.Alert) {
	t.Helper()
	outputs = slices.DeleteFunc(outputs, func(o output) bool {
		a, ok := o.Message.(*message.Alert)
		return !ok || a.Kind != message.Sensor || a.State != message.Resolved
	})
	if len(outputs) != 1 {
		t.Fatalf("%d sensor episodes end, want one", len(outputs))
	}
	must(t, json.Unmarshal(outputs[0].Value, &end))
	return end
}

func TestTheEndOfASilenceHasItsWholeLength(t *testing.T) {
	const last, back = 99, 99 + 17*60 // seconds
	for name, c := range map[string]struct {
		want    message.Resolution
		command message.Action
	}{
		"a record":    {want: message.Recovered},
		"expiry":      {want: message.Expired},
		"accept":      {want: message.Accepted, command: message.Accept},
		"relearn":     {want: message.Reset, command: message.Relearn},
		"maintenance": {want: message.Reset, command: message.Maintenance},
	} {
		t.Run(name, func(t *testing.T) {
			p, seconds := newPartition(t), back+1
			if c.want == message.Expired { // which is found within a sixteenth of limits.idle
				p, seconds = newPartition(t, "--limits.idle=1000s"), back+100
			}
			inputs := fleet(seconds, func(device, second int) bool {
				return device != 1 || second <= last || second == back && c.want == message.Recovered
			})
			if c.command != "" {
				inputs = append(inputs, driver.Input{Command: &driver.Command{Action: c.command, Key: "d1", Until: at(2 * back)}})
			}
			outputs := p.Process(inputs[:1000])
			end := sensorEnd(t, append(outputs, restart(t, p, p.engine).Process(inputs[1000:])...))

			// Without a record of its own, the stream's time is that of the last sweep.
			length := end.Peak.Time.Sub(end.Peak.Since)
			slack := map[message.Resolution]time.Duration{message.Accepted: 10 * time.Second, message.Reset: 10 * time.Second, message.Expired: time.Minute}[c.want]
			if end.Resolution != c.want || !end.Peak.Since.Equal(at(last)) || (17*time.Minute-length).Abs() > slack || !end.Time.Equal(end.Peak.Time) {
				t.Errorf("it is %s at %v, after a silence of %v from %v", end.Resolution, end.Time, length, end.Peak.Since)
			}
			if missed := length.Seconds() - 1; math.Abs(end.Peak.Score-missed) > slack.Seconds() {
				t.Errorf("the peak has %v missed records, want %v", end.Peak.Score, missed)
			}
			if !strings.Contains(end.Summary, "; it was silent for 17m, and missed about ") {
				t.Errorf("the summary is %q", end.Summary)
			}
		})
	}
}

func TestTheEndOfASensorFaultHasItsWholeLength(t *testing.T) {
	for want, c := range map[string]struct {
		value      float64
		acceptance string
		missed     float64
	}{
		"v1: moving again; it was stuck for 250 readings":                                       {3, "never", 249},
		"v1: reporting again; it was silent for 250 records":                                    {math.NaN(), "never", 250},
		"v1: stuck for so long that this is now taken as normal; it was stuck for 121 readings": {3, "100", 120},
	} {
		f := newTopic(1).fill("a", 0, 700, 3)
		for _, in := range f.inputs[400:650] {
			in.Records[0].Values[1] = c.value
		}
		if end := sensorEnd(t, newPartition(t, "--alerts.accept_after="+c.acceptance).Process(f.take())); end.Summary != want || end.Peak.Score != c.missed {
			t.Errorf("got %q with a peak of %v, want %q and %v", end.Summary, end.Peak.Score, want, c.missed)
		}
	}
}
