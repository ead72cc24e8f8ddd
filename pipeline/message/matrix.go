package message

import (
	"strconv"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// A sheet is a result in one of the two layouts that hold rows of its matrices.
type sheet struct {
	*Result
	// In the triangle layout a row starts after the diagonal and has no brackets,
	// so that a matrix is one flat array.
	triangle bool
}

// JSON returns the result as one message, in the matrix layout.
func (r *Result) JSON() []byte { return r.withOngoing(sheet{Result: r}.whole(), 0) }

func (r sheet) whole() []byte {
	p := len(r.Variables)
	dst := make([]byte, 0, 512+32*p+r.rowsBytes(0, p))
	return r.appendRows(appendHead(dst, "correlation", r.ID, r.Key), 0, p, r.Notes)
}

// appendRows ends a message with the given rows of the matrices.
func (r sheet) appendRows(dst []byte, from, to int, notes []Note) []byte {
	dst = r.appendMethod(dst)
	dst = appendTime(append(dst, `,"window":{"start":`...), r.Start)
	dst = appendTime(append(dst, `,"end":`...), r.End)
	dst = strconv.AppendInt(append(dst, `,"records":`...), int64(r.Records), 10)
	dst = appendList(append(dst, `},"variables":`...), r.Variables, literal.AppendString)
	if r.triangle {
		dst = append(dst, `,"layout":"triangle"`...)
	}
	dst = r.table(r.Correlation, correlations).append(append(dst, `,"correlation":`...), from, to)
	if r.Lower != nil {
		dst = r.table(r.Lower, correlations).append(append(dst, `,"lower":`...), from, to)
		dst = r.table(r.Upper, correlations).append(append(dst, `,"upper":`...), from, to)
	}
	if r.Covariance != nil {
		dst = r.table(r.Covariance, covariances).append(append(dst, `,"covariance":`...), from, to)
		if r.triangle {
			dst = r.table(r.Covariance, covariances).appendDiagonal(append(dst, `,"variance":`...), from, to)
		}
		dst = r.appendAbsorption(dst)
	}
	if r.Location != nil {
		dst = appendList(append(dst, `,"location":`...), r.Location[from:to], appendNumber)
		dst = appendList(append(dst, `,"scale":`...), r.Scale[from:to], appendNumber)
	}
	if len(notes) > 0 {
		dst = appendList(append(dst, `,"notes":`...), notes, appendNote)
	}
	return append(dst, '}')
}

func (r sheet) table(values []float64, n notation) table {
	return table{notation: n, values: values, p: len(r.Variables), triangle: r.triangle, parallel: r.Parallel}
}

// rowsBytes is the most that the numbers in the given rows take.
func (r sheet) rowsBytes(from, to int) int {
	const maxNumberBytes = len("-0.0000012345678901234567,")
	size := r.table(r.Correlation, correlations).rowsBytes(from, to)
	if r.Lower != nil {
		size *= 3
	}
	if r.Covariance != nil {
		size += r.table(r.Covariance, covariances).rowsBytes(from, to)
		if r.triangle {
			size += (to - from) * covariances.most
		}
	}
	if r.Location != nil {
		size += (to - from) * 2 * maxNumberBytes
	}
	return size
}

func (r *Result) appendMethod(dst []byte) []byte {
	dst = literal.AppendString(append(dst, `,"method":`...), r.Method)
	if r.Partial {
		dst = append(dst, `,"partial":true`...)
	}
	return r.appendStatus(dst)
}

func (s *Status) appendStatus(dst []byte) []byte {
	if s.Rows > 0 {
		dst = strconv.AppendInt(append(dst, `,"rows":`...), s.Rows, 10)
	}
	if s.Warmup != nil {
		dst = appendCorrelation(append(dst, `,"warmup":`...), *s.Warmup)
	}
	if s.Transform != "" {
		dst = literal.AppendString(append(dst, `,"transform":`...), s.Transform)
	}
	if s.Horizon != "" {
		dst = literal.AppendString(append(dst, `,"horizon":`...), s.Horizon)
	}
	return dst
}

// withOngoing adds that field to a whole message, unless it would then be longer than
// limit, if there is one. So a result is never split for the sake of its alerts.
func (r *Result) withOngoing(whole []byte, limit int) []byte {
	if len(r.Ongoing) == 0 {
		return whole
	}
	const name = `,"ongoing":`
	ongoing, _ := literal.Marshal(r.Ongoing) // its numbers are finite
	if limit > 0 && len(whole)+len(name)+len(ongoing) > limit {
		return whole
	}
	return append(append(append(whole[:len(whole)-1], name...), ongoing...), '}')
}

func (r *Result) appendAbsorption(dst []byte) []byte {
	return appendCorrelation(append(dst, `,"absorption_ratio":`...), r.AbsorptionRatio)
}

func appendNote(dst []byte, n Note) []byte {
	dst = literal.AppendString(append(dst, `{"reason":`...), n.Reason)
	if len(n.Variables) > 0 {
		dst = appendList(append(dst, `,"variables":`...), n.Variables, literal.AppendString)
	}
	if n.Advice != "" {
		dst = literal.AppendString(append(dst, `,"advice":`...), n.Advice)
	}
	return append(dst, '}')
}
