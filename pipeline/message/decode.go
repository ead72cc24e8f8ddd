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

// A Decoder reads messages back, whatever their layout. It joins the parts or the
// pairs of a result, which must come in their order, though other messages may
// come between them. The zero Decoder is ready, and is not safe for concurrent use.
type Decoder struct {
	unfinished unfinished
	names      []string // of the last result, which the next is likely to share
}

// Decode returns the message in one JSON object. It shares no memory with value, but
// successive results may share their Variables. The message is nil for a part or a pair
// that does not finish a result, and for a type that this release does not know.
func (d *Decoder) Decode(value []byte) (Message, error) {
	m, err := d.decode(value)
	if err != nil {
		return nil, err
	}
	return m, nil
}

func (d *Decoder) decode(value []byte) (Message, error) {
	var r *Result
	typ, err := typeOf(value)
	switch typ {
	case "alert":
		return decodeAlert(new(Alert), value)
	case "alert_update":
		return decodeAlert(&Alert{State: Updated}, value)
	case "command", "command_refusal":
		return decodeCommand(&Command{Refused: typ != "command"}, value)
	case "score":
		s := new(Score)
		return s, json.Unmarshal(value, s)
	case "rejection":
		r := new(Rejection)
		return r, json.Unmarshal(value, r)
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

// typeOf returns the field "type". An Encoder writes that second, so the rest of the
// object is parsed only if another program has changed the order.
func typeOf(value []byte) (string, error) {
	if rest, ok := bytes.CutPrefix(value, []byte(`{"schema":1,"type":"`)); ok {
		if typ, _, ok := bytes.Cut(rest, []byte(`"`)); ok {
			return string(typ), nil
		}
	}
	var head struct{ Type string }
	err := json.Unmarshal(value, &head)
	if err == nil && head.Type == "" {
		err = errors.New("it has no type, so it is not one of signcorr's messages")
	}
	return head.Type, err
}

func decodeAlert(a *Alert, value []byte) (*Alert, error) {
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
		Layout                                                           Layout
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
	if m.Layout == LayoutTriangle {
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

// numbers holds the entries of a list or of a matrix, row by row, with NaN for null.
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
