package message

import (
	"slices"
	"strconv"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// Pairs returns the result as one flat message for each pair of variables.
func (r *Result) Pairs() [][]byte {
	common := r.appendMethod(nil)
	common = appendTime(append(common, `,"window_start":`...), r.Start)
	common = appendTime(append(common, `,"window_end":`...), r.End)
	common = strconv.AppendInt(append(common, `,"records":`...), int64(r.Records), 10)
	p := len(r.Variables)
	common = strconv.AppendInt(append(common, `,"pairs":`...), int64(p*(p-1)/2), 10)

	notes := r.notesByVariables()
	pairs := make([][]byte, 0, p*(p-1)/2)
	var dst []byte
	for i, a := range r.Variables {
		for j := i + 1; j < p; j++ {
			b := r.Variables[j]
			dst = appendHead(dst[:0], "pair", r.ID+"-"+strconv.Itoa(i)+"-"+strconv.Itoa(j), r.Key)
			dst = append(dst, common...)
			dst = literal.AppendString(append(dst, `,"a":`...), a)
			dst = literal.AppendString(append(dst, `,"b":`...), b)
			dst = r.appendPairNumbers(dst, i, j)
			if said := notes.of(a, b); said != "" {
				dst = literal.AppendString(append(dst, `,"notes":`...), said)
			}
			pairs = append(pairs, slices.Clone(append(dst, '}')))
		}
	}
	return pairs
}

func (r *Result) appendPairNumbers(dst []byte, i, j int) []byte {
	at := i*len(r.Variables) + j
	dst = appendCorrelation(append(dst, `,"correlation":`...), r.Correlation[at])
	if r.Lower != nil {
		dst = appendCorrelation(append(dst, `,"lower":`...), r.Lower[at])
		dst = appendCorrelation(append(dst, `,"upper":`...), r.Upper[at])
	}
	if p := len(r.Variables); r.Covariance != nil {
		dst = appendCovariance(append(dst, `,"covariance":`...), r.Covariance[at])
		dst = appendCovariance(append(dst, `,"variance_a":`...), r.Covariance[i*p+i])
		dst = appendCovariance(append(dst, `,"variance_b":`...), r.Covariance[j*p+j])
		dst = r.appendAbsorption(dst)
	}
	if r.Location != nil {
		dst = appendNumber(append(dst, `,"location_a":`...), r.Location[i])
		dst = appendNumber(append(dst, `,"location_b":`...), r.Location[j])
		dst = appendNumber(append(dst, `,"scale_a":`...), r.Scale[i])
		dst = appendNumber(append(dst, `,"scale_b":`...), r.Scale[j])
	}
	return dst
}

// subject is what a note is about: the whole matrix, a variable or a pair.
type subject struct {
	variables int
	a, b      string
}

type notesBySubject map[subject][]string

// of returns all that bears on a pair, as one text.
func (n notesBySubject) of(a, b string) string {
	if len(n) == 0 {
		return ""
	}
	return strings.Join(slices.Concat(n[subject{}], n[subject{1, a, ""}], n[subject{1, b, ""}], n[subject{2, a, b}], n[subject{2, b, a}]), "; ")
}

func (r *Result) notesByVariables() notesBySubject {
	notes := make(notesBySubject, len(r.Notes))
	for _, n := range r.Notes {
		about, text := subject{}, n.Reason
		switch len(n.Variables) {
		case 1:
			about, text = subject{1, n.Variables[0], ""}, n.Variables[0]+": "+n.Reason
		case 2:
			about = subject{2, n.Variables[0], n.Variables[1]}
		}
		if n.Advice != "" {
			text += " (" + n.Advice + ")"
		}
		notes[about] = append(notes[about], text)
	}
	return notes
}
