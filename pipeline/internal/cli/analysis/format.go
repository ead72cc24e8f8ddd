package analysis

import (
	"fmt"
	"maps"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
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

// encoder returns what turns the messages of a file into lines of the output, and writes
// what comes before the first file's.
func (j *Job) encoder(file string) message.Encoder {
	if !j.Several {
		file = ""
	}
	switch j.Format {
	case JSONL:
		json := message.JSON{Layout: j.Config.Output.Layout}
		if file == "" {
			return json
		}
		return inFile{json, append(literal.AppendString([]byte(`,"file":`), file), '}')}
	case CSV:
		csv := message.CSV{File: file, Covariance: j.Config.Output.Covariance, Scales: j.Config.Output.Scales}
		if j.begun == 0 {
			fmt.Fprintln(j.Out, csv.Header())
		}
		return csv
	}
	return unwritten{}
}

// inFile is JSON in which each message names its file.
type inFile struct {
	message.JSON
	ending []byte
}

func (e inFile) name(value []byte) []byte { return append(value[:len(value)-1], e.ending...) }

func (e inFile) Result(r *message.Result) [][]byte {
	values := e.JSON.Result(r)
	for i := range values {
		values[i] = e.name(values[i])
	}
	return values
}

func (e inFile) Alert(a *message.Alert) ([]byte, error) {
	value, err := e.JSON.Alert(a)
	if err != nil {
		return nil, err
	}
	return e.name(value), nil
}

func (e inFile) Score(s *message.Score) []byte { return e.name(e.JSON.Score(s)) }

// unwritten is the Encoder of the formats that are written from the tally, at the end.
type unwritten struct{}

func (unwritten) Result(*message.Result) [][]byte      { return nil }
func (unwritten) Alert(*message.Alert) ([]byte, error) { return nil, nil }
func (unwritten) Score(*message.Score) []byte          { return nil }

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
	_, _ = p.Out.Write(last.SquareCSV()) // a bufio.Writer keeps its first error for Flush
	return nil
}
