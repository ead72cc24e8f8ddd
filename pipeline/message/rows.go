package message

import (
	"strconv"

	"github.com/signcorr/signcorr/pipeline/internal/core/bytepool"
	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// A rowWriter writes a result in one of the two layouts that hold rows of its matrices.
type rowWriter struct {
	*Result
	Encoder
}

// isTriangle reports whether each row starts after the diagonal and has no brackets, so
// that a matrix is one flat array.
func (r rowWriter) isTriangle() bool { return r.Layout == LayoutTriangle }

// whole returns the result as one object. It leaves Ongoing out if that would take the
// object past MaxBytes, so a result is never split for the sake of its alerts.
func (r rowWriter) whole() []byte {
	p := len(r.Variables)
	dst := bytepool.New(512 + 32*p + r.rowsBytes(0, p))
	dst = r.appendRows(appendHead(dst, "correlation", r.ID, r.Key), 0, p, r.Notes)
	if len(r.Ongoing) > 0 {
		ongoing, _ := literal.Marshal(r.Ongoing) // its numbers are finite
		if long := r.appendEnd(append(append(dst, `,"ongoing":`...), ongoing...)); r.MaxBytes <= 0 || len(long) <= r.MaxBytes {
			return long
		}
	}
	return r.appendEnd(dst)
}

// appendRows writes the fields that follow an object's head, with the given rows of
// the matrices.
func (r rowWriter) appendRows(dst []byte, from, to int, notes []Note) []byte {
	dst = r.appendMethod(dst)
	dst = appendTime(append(dst, `,"window":{"start":`...), r.Start)
	dst = appendTime(append(dst, `,"end":`...), r.End)
	dst = strconv.AppendInt(append(dst, `,"records":`...), int64(r.Records), 10)
	dst = appendList(append(dst, `},"variables":`...), r.Variables, literal.AppendString)
	if r.isTriangle() {
		dst = append(dst, `,"layout":"triangle"`...)
	}
	dst = r.matrix(r.Correlation, correlations).append(append(dst, `,"correlation":`...), from, to)
	if r.Lower != nil {
		dst = r.matrix(r.Lower, correlations).append(append(dst, `,"lower":`...), from, to)
		dst = r.matrix(r.Upper, correlations).append(append(dst, `,"upper":`...), from, to)
	}
	if r.Covariance != nil {
		dst = r.matrix(r.Covariance, covariances).append(append(dst, `,"covariance":`...), from, to)
		if r.isTriangle() {
			dst = r.matrix(r.Covariance, covariances).appendDiagonal(append(dst, `,"variance":`...), from, to)
		}
		dst = r.appendAbsorption(dst)
	}
	if r.Location != nil {
		dst = appendList(append(dst, `,"location":`...), r.Location[from:to], literal.AppendNumber)
		dst = appendList(append(dst, `,"scale":`...), r.Scale[from:to], literal.AppendNumber)
	}
	if len(notes) > 0 {
		dst = appendList(append(dst, `,"notes":`...), notes, appendNote)
	}
	return dst
}

func (r rowWriter) matrix(values []float64, n notation) matrixWriter {
	return matrixWriter{notation: n, values: values, p: len(r.Variables), triangle: r.isTriangle(), parallel: r.Parallel}
}

// rowsBytes is the most that the numbers in the given rows take.
func (r rowWriter) rowsBytes(from, to int) int {
	const maxNumberBytes = len("-0.0000012345678901234567,")
	size := r.matrix(r.Correlation, correlations).rowsBytes(from, to)
	if r.Lower != nil {
		size *= 3
	}
	if r.Covariance != nil {
		size += r.matrix(r.Covariance, covariances).rowsBytes(from, to)
		if r.isTriangle() {
			size += (to - from) * covariances.entryBytes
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
		dst = literal.AppendCorrelation(append(dst, `,"warmup":`...), *s.Warmup)
	}
	if s.Transform != "" {
		dst = literal.AppendString(append(dst, `,"transform":`...), s.Transform)
	}
	if s.Horizon != "" {
		dst = literal.AppendString(append(dst, `,"horizon":`...), s.Horizon)
	}
	return dst
}

func (r *Result) appendAbsorption(dst []byte) []byte {
	return literal.AppendCorrelation(append(dst, `,"absorption_ratio":`...), r.AbsorptionRatio)
}

func appendNote(dst []byte, n Note) []byte {
	dst = literal.AppendString(append(dst, `{"reason":`...), n.Reason)
	if len(n.Variables) > 0 {
		dst = appendList(append(dst, `,"variables":`...), n.Variables, literal.AppendString)
	}
	if !n.Time.IsZero() {
		dst = appendTime(append(dst, `,"time":`...), n.Time)
	}
	if n.Advice != "" {
		dst = literal.AppendString(append(dst, `,"advice":`...), n.Advice)
	}
	return append(dst, '}')
}
