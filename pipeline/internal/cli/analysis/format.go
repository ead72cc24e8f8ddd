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

// The formats. All but Table write the summary to Job.Stderr.
const (
	Table  Format = "table"  // the summary, with the last matrix, for a person
	JSONL  Format = "jsonl"  // the messages, one to a line
	CSV    Format = "csv"    // a row for each pair and window
	Matrix Format = "matrix" // the last matrix, as square CSV
)

// Formats returns every Format.
func Formats() []Format { return []Format{Table, JSONL, CSV, Matrix} }

// An encoder turns a message into lines of the output.
type encoder interface {
	Encode(message.Message) ([][]byte, error)
}

// newEncoder returns the encoder of the Format, or nil if that is written only at the end
// of the file. Before the first file, it writes the header that the Format has.
func (f *fileRun) newEncoder() encoder {
	file, out := "", f.Config.Output
	if f.Several {
		file = f.name
	}
	switch f.Format {
	case JSONL:
		return message.Encoder{Layout: message.Layout(out.Layout), File: file, Parallel: f.engine.Parallel()}
	case CSV:
		csv := csvEncoder{File: file, Covariance: out.Covariance, Scales: out.Scales}
		if f.runs == 0 {
			fmt.Fprintln(f.Out, csv.Header())
		}
		return csv
	}
	return nil
}

// writeMatrix writes the last matrix of the file's one stream.
func (f *fileRun) writeMatrix() error {
	keys := slices.Sorted(maps.Keys(f.stats.streams))
	if len(keys) > 1 {
		return fmt.Errorf("--format matrix holds one stream, and %s has %d: %s; --format csv holds them all", f.name, len(keys), advice.Names(keys, 5))
	}
	last := f.stats.streams[keys[0]].last
	if last == nil {
		return fmt.Errorf("%s has no window, and so no matrix; --window.size all takes the whole file as one", f.name)
	}
	_, _ = f.Out.Write(squareCSV(last)) // a bufio.Writer keeps its first error for Flush
	return nil
}
