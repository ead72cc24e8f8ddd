package driver

import (
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/message"
)

// An Output is one thing that the engine has to say. Exactly one of Message, Rejection,
// Progress, Level and Removed is set.
type Output struct {
	Key string // of the stream, as its records have it; empty with a Rejection

	// Message is to be published. Only the upper triangles of a result's matrices are set.
	Message message.Message
	// Elapsed is how long a result took to estimate. See [Options.Now].
	Elapsed time.Duration
	// Baseline may come with a result. See [Options.WantsBaseline].
	Baseline *Correlations

	// Rejection says why the record Raw could not be used.
	Rejection *record.Rejection
	Raw       *record.Raw

	// Progress follows a stream's share of a batch, and its restoring.
	Progress *Progress
	// Level comes only with [Options.Levels], before the alerts of the same row.
	Level *Level
	// Removed says that the stream has expired, was dropped, or went with its Partition.
	Removed bool
}

// A Level says that an episode is critical from this row on, if alerts.critical.level is
// Level or lower. Each of an episode's Levels is higher than the last. Nothing that the
// alerts learn depends on that setting, so one run tells what any value of it would do.
// The exception is a level below 1 with alerts.accept_after never.
type Level struct {
	Episode string // as in its alerts
	Record  int64
	Level   float64
}

// Correlations is the correlation matrix that a stream's alerts take as normal.
type Correlations struct {
	Variables []string
	Matrix    []float64 // p×p, row-major, NaN where undefined
}

// Progress says how a stream stands. Unlike a message, it depends on the batches' sizes.
type Progress struct {
	Status
	// Verdicts has an element for each row that was scored since the last Progress.
	Verdicts []Verdict
	// Open holds the firing messages of a restored stream's open episodes, each with its
	// present severity and peak. They have been published already. Flush reports them too.
	Open []message.Alert
	// Maintenance holds the messages of a restored stream's present and planned maintenance,
	// which have been published too.
	Maintenance []message.Command
}

// Status is a stream's size, and how far it has warmed up.
type Status struct {
	Rows      int64
	Variables int
	// Window and Baseline grow from 0 to 1 while the first window fills and the alerts
	// warm up. Baseline is 1 when alerts are off.
	Window, Baseline float64
	// Time is the event time of the stream's last record, in nanoseconds since the Unix epoch.
	// Step is about the event time from one of its windows to the next, or 0 while that is unknown.
	Time int64
	Step time.Duration
	// Restored is nil unless the stream has just been restored, and has had no record since.
	Restored *Restored
}

// Restored says when a restored stream last had a record.
type Restored struct {
	Came time.Time // the record's Kafka timestamp
	// Behind is the event time by which the partition's other streams had gone on since.
	Behind time.Duration
}

// A Verdict is the outlier score of one row.
type Verdict struct {
	Time             int64 // in nanoseconds since the Unix epoch
	Record           int64 // the row's index in its stream
	Offset           int64 // of the last record in the row
	Score, Threshold float64
	Outlier          bool
}

// Encode calls encode for each output that has a Message, in parallel on the engine's
// workers. Element i of what it returns holds the values of outputs[i].
func Encode(e Engine, outputs []Output, encode func(*Output) [][]byte) [][][]byte {
	// A task has about so many numbers to write. Fewer would not pay for waking a worker.
	const taskNumbers, numbersPerMessage = 20_000, 50
	bounds, numbers := []int{0}, 0
	for i, o := range outputs {
		if r, ok := o.Message.(*message.Result); ok {
			numbers += len(r.Correlation)
		}
		if numbers += numbersPerMessage; numbers >= taskNumbers || i == len(outputs)-1 {
			bounds, numbers = append(bounds, i+1), 0
		}
	}
	values := make([][][]byte, len(outputs))
	e.Run(len(bounds)-1, func(task int) {
		for i := bounds[task]; i < bounds[task+1]; i++ {
			if outputs[i].Message != nil {
				values[i] = encode(&outputs[i])
			}
		}
	})
	return values
}
