package message

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// Head is the start of a message, which is enough to decide whether to decode it.
type Head struct {
	Type string `json:"type"`
	ID   string `json:"id"`
	// These are set in alerts.
	Episode    string     `json:"episode"`
	State      State      `json:"state"`
	Resolution Resolution `json:"resolution"`
}

// ReadHead reads the head of a message, at a cost that does not grow with the rest.
func ReadHead(value []byte) (h Head, err error) {
	// The head's fields are written before the key. If a program on the way has
	// put them in another order, the whole message is read.
	start, _, _ := bytes.Cut(value, []byte(`,"key":`))
	if json.Unmarshal(append(slices.Clip(start), '}'), &h) != nil || !h.whole() {
		err = json.Unmarshal(value, &h)
	}
	if h.Type == "alert_update" {
		h.State = Updated
	}
	if err == nil && h.Type == "" {
		err = errors.New("it has no type, so it is not one of signcorr's messages")
	}
	return h, err
}

func (h Head) whole() bool {
	return h.Type != "" && h.ID != "" && (!h.IsAlert() || h.Episode != "") && (h.Type != "alert" || h.State != "")
}

// IsAlert reports whether the message opens, updates or closes an episode.
func (h Head) IsAlert() bool { return h.Type == "alert" || h.Type == "alert_update" }

// A Decoder reads messages back, whatever their layout. It joins the parts or the
// pairs of a result, which must come in their order, though other messages may
// come between them. The zero Decoder is ready, and is not safe for concurrent use.
type Decoder struct {
	unfinished unfinished
	names      []string // of the last result, which the next is likely to share
}

// Decode returns a *Result, an *Alert or a *Score that shares no memory with value.
// It returns nil for a piece that does not finish a result, and for a type that it
// does not know.
func (d *Decoder) Decode(h Head, value []byte) (any, error) {
	var r *Result
	var err error
	switch h.Type {
	case "alert", "alert_update":
		return decodeAlert(h, value)
	case "score":
		s := new(Score)
		return s, json.Unmarshal(value, s)
	case "correlation", "correlation_part":
		r, err = d.decodeRows(value)
	case "pair":
		r, err = d.decodePair(value)
	}
	if r == nil || err != nil {
		return nil, err
	}
	if slices.Equal(r.Variables, d.names) {
		r.Variables = d.names
	}
	d.names = r.Variables
	return r, r.checkShape()
}

func decodeAlert(h Head, value []byte) (*Alert, error) {
	a := &Alert{State: h.State}
	if err := json.Unmarshal(value, a); err != nil {
		return nil, err
	}
	if a.Episode == "" || !slices.Contains([]State{Firing, Updated, Resolved}, a.State) {
		return nil, errors.New("an alert needs an episode and a state")
	}
	return a, a.Evidence.checkShape()
}

// checkShape makes sure that indexing e by its rows is safe. e may be nil.
func (e *Evidence) checkShape() error {
	ragged := func(t Trace) bool { return len(t.Observed) != len(e.Times) || len(t.Expected) != len(e.Times) }
	if e != nil && (len(e.Records) != len(e.Times) || slices.ContainsFunc(e.Variables, ragged)) {
		return errors.New("the lists in the evidence differ in length")
	}
	return nil
}

// common has the fields of a result that are the same in every layout.
type common struct {
	ID              string `json:"id"`
	Key             string `json:"key"`
	Method          string `json:"method"`
	Partial         bool   `json:"partial"`
	AbsorptionRatio number `json:"absorption_ratio"`
	Status
}

func (c *common) result(id string, start, end time.Time, records int) *Result {
	return &Result{
		ID: id, Key: c.Key, Method: c.Method, Partial: c.Partial, Start: start, End: end, Records: records,
		Status: c.Status, AbsorptionRatio: float64(c.AbsorptionRatio),
	}
}

// decodeRows reads a whole result, or a part that has some rows of one.
func (d *Decoder) decodeRows(value []byte) (*Result, error) {
	var m struct {
		common
		Window struct {
			Start, End time.Time
			Records    int
		}
		Part *struct {
			Result       string
			Index, Count int
		}
		Layout                                                           string
		Variables                                                        []string
		Correlation, Lower, Upper, Covariance, Variance, Location, Scale numbers
		Notes                                                            []Note
		Ongoing                                                          []Ongoing
	}
	if err := json.Unmarshal(value, &m); err != nil {
		return nil, err
	}
	r := m.result(m.ID, m.Window.Start, m.Window.End, m.Window.Records)
	r.Variables, r.Notes, r.Ongoing = m.Variables, m.Notes, m.Ongoing
	r.Correlation, r.Lower, r.Upper, r.Covariance = m.Correlation, m.Lower, m.Upper, m.Covariance
	r.Location, r.Scale = m.Location, m.Scale
	a := &assembly{Result: r, variance: m.Variance}
	if m.Part != nil {
		r.ID = m.Part.Result
		if a = d.joinPart(a, m.Part.Index, m.Part.Count, len(value)); a == nil {
			return nil, nil
		}
	}
	if m.Layout == "triangle" {
		return a.Result, a.unfoldTriangles()
	}
	return a.Result, nil
}

// checkShape makes sure that indexing r by its variables is safe.
func (r *Result) checkShape() error {
	for _, o := range r.Ongoing {
		if err := o.Evidence.checkShape(); err != nil {
			return err
		}
	}
	p := len(r.Variables)
	fits := func(n int, a, b []float64) bool { return a == nil && b == nil || len(a) == n && len(b) == n }
	if len(r.Correlation) == p*p && fits(p*p, r.Lower, r.Upper) && fits(p*p, r.Covariance, r.Covariance) && fits(p, r.Location, r.Scale) {
		return nil
	}
	return fmt.Errorf("the matrices are not those of %d variables", p)
}

// number is a float64 that is NaN for null.
type number float64

func (x *number) UnmarshalJSON(text []byte) error {
	*x = number(math.NaN())
	return json.Unmarshal(text, (*float64)(x))
}

// numbers holds those of a list or of a matrix, row by row, with NaN for null.
// They are most of a result, and reflection would take three times as long over them.
type numbers []float64

// UnmarshalJSON relies on its caller to have checked that text is JSON.
func (xs *numbers) UnmarshalJSON(text []byte) error {
	*xs = make(numbers, 0, bytes.Count(text, []byte(","))+1)
	for len(text) > 0 {
		length := 1
		switch text[0] {
		case '[', ']', ',', ' ', '\t', '\r', '\n':
		case 'n':
			*xs, length = append(*xs, math.NaN()), len("null")
		default:
			var x float64
			if x, length = literal.ScanNumber(text); length == 0 || math.IsInf(x, 0) {
				return fmt.Errorf("expected a number or null, and found %.16q", text)
			}
			*xs = append(*xs, x)
		}
		text = text[min(length, len(text)):]
	}
	return nil
}
