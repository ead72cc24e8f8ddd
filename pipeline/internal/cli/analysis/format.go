package analysis

import (
	"fmt"
	"maps"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A Format is what a Job writes to its output.
type Format string

// The formats. All but Table have the summary written apart.
const (
	Table  Format = "table"  // the summary, with the last matrix, for a person
	JSONL  Format = "jsonl"  // the messages, one to a line
	CSV    Format = "csv"    // a row for each pair and window
	Matrix Format = "matrix" // the last matrix, as square CSV
)

// Formats lists them all.
func Formats() []Format { return []Format{Table, JSONL, CSV, Matrix} }

// An encoder turns a message into lines of the output.
type encoder interface {
	Encode(message.Message) ([][]byte, error)
}

// newEncoder returns the encoder of the Format, or nil if that is written only at the end
// of the file. Before the first file, it writes the header that the Format has.
func (p *pass) newEncoder() encoder {
	file, out := "", p.Config.Output
	if p.Several {
		file = p.name
	}
	switch p.Format {
	case JSONL:
		return message.Encoder{Layout: message.Layout(out.Layout), File: file, Parallel: p.engine.Share}
	case CSV:
		csv := csvEncoder{File: file, Covariance: out.Covariance, Scales: out.Scales}
		if p.begun == 0 {
			fmt.Fprintln(p.Out, csv.Header())
		}
		return csv
	}
	return nil
}

// writeMatrix writes the last matrix of the file's one stream.
func (p *pass) writeMatrix() error {
	keys := slices.Sorted(maps.Keys(p.tally.streams))
	if len(keys) > 1 {
		return fmt.Errorf("--format matrix holds one stream, and %s has %d: %s; --format csv holds them all", p.name, len(keys), advice.Names(keys, 5))
	}
	last := p.tally.streams[keys[0]].last
	if last == nil {
		return fmt.Errorf("%s has no window, and so no matrix; --window.size all takes the whole file as one", p.name)
	}
	_, _ = p.Out.Write(squareCSV(last)) // a bufio.Writer keeps its first error for Flush
	return nil
}
