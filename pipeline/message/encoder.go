package message

// An Encoder turns messages into the values of records. It is called from
// several goroutines at once, and keeps nothing of its arguments.
type Encoder interface {
	// Result returns one value, or several if the layout or the size asks for that.
	Result(*Result) [][]byte
	Alert(*Alert) ([]byte, error)
	Score(*Score) []byte
}

// JSON is the Encoder of the published format.
type JSON struct {
	// Layout is the value of output.layout.
	Layout string
	// MaxBytes is the size above which a result is split into parts. With 0, none is.
	MaxBytes int
}

// Result implements Encoder.
func (e JSON) Result(r *Result) [][]byte {
	rows := sheet{Result: r, triangle: e.Layout == "triangle"}
	switch {
	case e.Layout == "pairs":
		return r.Pairs()
	case e.MaxBytes > 0:
		return rows.split(e.MaxBytes)
	}
	return [][]byte{r.withOngoing(rows.whole(), 0)}
}

// Alert implements Encoder.
func (JSON) Alert(a *Alert) ([]byte, error) { return a.JSON() }

// Score implements Encoder.
func (JSON) Score(s *Score) []byte { return s.JSON() }
