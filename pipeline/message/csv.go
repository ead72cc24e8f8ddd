package message

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// CSV is the Encoder of a table with a row for each pair of each result. Its columns are
// named as the fields of a pair's message, and its numbers have the same digits. It
// encodes alerts and scores as nothing.
type CSV struct {
	// File, unless it is empty, is a first column.
	File string
	// Covariance and Scales add their columns, which the results must then have.
	Covariance, Scales bool
}

// Header returns the table's first line.
func (e CSV) Header() string {
	header := "key,window_start,window_end,records,partial,a,b,correlation,lower,upper"
	if e.File != "" {
		header = "file," + header
	}
	if e.Covariance {
		header += ",covariance,variance_a,variance_b,absorption_ratio"
	}
	if e.Scales {
		header += ",location_a,location_b,scale_a,scale_b"
	}
	return header + ",notes"
}

// Result implements Encoder. A value is the lines of one variable's pairs.
func (e CSV) Result(r *Result) (values [][]byte) {
	var common []byte
	if e.File != "" {
		common = append(appendText(nil, e.File), ',')
	}
	common = appendText(common, r.Key)
	common = r.Start.UTC().AppendFormat(append(common, ','), time.RFC3339Nano)
	common = r.End.UTC().AppendFormat(append(common, ','), time.RFC3339Nano)
	common = strconv.AppendInt(append(common, ','), int64(r.Records), 10)
	common = strconv.AppendBool(append(common, ','), r.Partial)
	names, notes := make([][]byte, len(r.Variables)), r.notesByVariables()
	for i, name := range r.Variables {
		names[i] = appendText([]byte{','}, name)
	}
	for i := range len(names) - 1 {
		var dst []byte
		for j := i + 1; j < len(names); j++ {
			dst = e.appendNumbers(append(append(append(dst, common...), names[i]...), names[j]...), r, i, j)
			dst = append(appendText(append(dst, ','), notes.of(r.Variables[i], r.Variables[j])), '\n')
		}
		values = append(values, dst[:len(dst)-1])
	}
	return values
}

func (e CSV) appendNumbers(dst []byte, r *Result, i, j int) []byte {
	dst = appendCell(dst, appendCorrelation, r.Correlation, r.Index(i, j))
	dst = appendCell(dst, appendCorrelation, r.Lower, r.Index(i, j))
	dst = appendCell(dst, appendCorrelation, r.Upper, r.Index(i, j))
	if e.Covariance {
		for _, at := range []int{r.Index(i, j), r.Index(i, i), r.Index(j, j)} {
			dst = appendCell(dst, appendCovariance, r.Covariance, at)
		}
		dst = appendCell(dst, appendCorrelation, []float64{r.AbsorptionRatio}, 0)
	}
	if e.Scales {
		for _, values := range [][]float64{r.Location, r.Scale} {
			dst = appendCell(appendCell(dst, appendNumber, values, i), appendNumber, values, j)
		}
	}
	return dst
}

// Alert implements Encoder.
func (CSV) Alert(*Alert) ([]byte, error) { return nil, nil }

// Score implements Encoder.
func (CSV) Score(*Score) []byte { return nil }

// SquareCSV returns the covariance, or else the correlations, with the variables' names
// in the first row and the first column.
func (r *Result) SquareCSV() []byte {
	matrix, appendEntry := r.Correlation, appendCorrelation
	if r.Covariance != nil {
		matrix, appendEntry = r.Covariance, appendCovariance
	}
	dst := []byte("variable")
	for _, name := range r.Variables {
		dst = appendText(append(dst, ','), name)
	}
	for i, name := range r.Variables {
		dst = appendText(append(dst, '\n'), name)
		for j := range r.Variables {
			dst = appendCell(dst, appendEntry, matrix, r.Index(i, j))
		}
	}
	return append(dst, '\n')
}

// appendCell writes a comma and one of the values as JSON has it, or nothing in place of
// null, or if there are no values.
func appendCell(dst []byte, appendJSON func([]byte, float64) []byte, values []float64, at int) []byte {
	if dst = append(dst, ','); values == nil {
		return dst
	}
	return bytes.TrimSuffix(appendJSON(dst, values[at]), []byte("null"))
}

var (
	likeFormula = regexp.MustCompile(`^\s*[=+\-@]`)
	plainNumber = regexp.MustCompile(`^[+-]?\d+(\.\d+)?$`)
)

// appendText writes a cell that stays text. A spreadsheet would run one that starts like
// a formula, and a terminal would obey its control characters. The page's csv.js does the same.
func appendText(dst []byte, text string) []byte {
	if text == "" {
		return dst
	}
	text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
	if likeFormula.MatchString(text) && !plainNumber.MatchString(text) {
		text = "'" + text
	}
	if strings.ContainsAny(text, `",;`) {
		text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return append(dst, text...)
}
