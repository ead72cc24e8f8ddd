package message

import (
	"encoding/json"
	"testing"
	"time"
)

func TestEvidenceIsWrittenAsEncodingJSONWould(t *testing.T) {
	at := time.Date(2026, 1, 5, 8, 0, 0, 0, time.UTC)
	evidence := &Evidence{
		Times: []time.Time{at, at.Add(1500 * time.Microsecond)}, Records: []int64{-1, 1 << 60},
		Variables: []Trace{
			{Name: "é \"a\"", Observed: []*float64{new(-0.125), nil}, Expected: []*float64{new(1e300), new(0.0)}},
			{Name: "b", Observed: []*float64{nil, nil}, Expected: []*float64{new(123456.7), new(2.5e-12)}},
		},
	}
	if want, err := json.Marshal(evidence); err != nil || string(evidence.append(nil)) != string(want) {
		t.Errorf("got %s, want %s (%v)", evidence.append(nil), want, err)
	}
}
