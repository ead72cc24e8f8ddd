package message

import "time"

// Result is the correlation matrix of one window.
type Result struct {
	ID      string
	Key     string
	Method  string
	Partial bool // the window was still open
	Start   time.Time
	End     time.Time
	Records int
	Status

	Variables []string
	// Correlation, Lower and Upper are p×p matrices in row-major order, with NaN
	// where undefined. As in gonum, the part below the diagonal may hold anything:
	// read it through Index. Lower and Upper are nil without intervals.
	Correlation, Lower, Upper []float64
	// Location and Scale are nil unless output.scales is set.
	Location, Scale []float64
	// Covariance is such a matrix too. It is nil unless output.covariance is set.
	// AbsorptionRatio has a meaning only beside it.
	Covariance      []float64
	AbsorptionRatio float64
	Notes           []Note
	// Ongoing is written only if the result is one message.
	Ongoing []Ongoing

	// Parallel, if not nil, runs task(0) to task(n-1), perhaps concurrently. It
	// shares out the writing of a large matrix.
	Parallel func(n int, task func(i int))
}

// Index returns where a matrix has the entry for variables i and j, in either order.
func (r *Result) Index(i, j int) int { return min(i, j)*len(r.Variables) + max(i, j) }

// Status is what a result says of its stream, for a reader that has only the messages.
type Status struct {
	Rows int64 `json:"rows"` // that the stream has had
	// Warmup grows from 0 to 1 while the alerts learn what is normal. It is nil afterwards.
	Warmup *float64 `json:"warmup"`
	// Transform and Horizon are input.transform and input.horizon, if those are set.
	Transform string `json:"transform"`
	Horizon   string `json:"horizon"`
}

// Note explains a null or qualifies a number. It names one variable or a
// pair, or none if it is about the whole result.
type Note struct {
	Reason    string   `json:"reason"`
	Variables []string `json:"variables,omitempty"`
	Advice    string   `json:"advice,omitempty"` // what to do about it, for a person
}
