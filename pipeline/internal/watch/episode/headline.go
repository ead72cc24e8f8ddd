package episode

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	// An extreme belongs to the fault if it is at least this share as far from what was expected as the
	// peak's reading. Otherwise the variable got there by following the others. One on the opposite side
	// must be nearly as far, as a spike is when the peak is the row that jumps back from it.
	faultShare, oppositeShare = 0.5, 0.8
	// A variable has risen or fallen if its move makes up this share of its distance from what was
	// expected. Otherwise it has stayed, and the expected value has left it.
	movedShare = 0.1
	// A move in the fault's direction that does not belong to it is still mentioned, if it is this many
	// times the peak's distance from what was expected, since it is then what a chart shows most.
	strikingFactor = 2
	// leastMultiple is the ratio to what was expected from which a headline gives it.
	leastMultiple = 1.5
)

// lead returns the name of the variable that the headline is about.
func (e *Episode) lead() string {
	if !e.pending() && (e.Kind == message.CorrelationChange || e.Kind == message.Sensor && (e.Open() || e.Peak == nil)) {
		return e.Latest().lead
	}
	return firstName(e.blamed())
}

func firstName(variables []message.Variable) string {
	if len(variables) == 0 {
		return ""
	}
	return variables[0].Name
}

// headline says in one sentence what is wrong. It is the summary if the messages have nothing better.
func (e *Episode) headline() string {
	if e.Kind == message.Sensor {
		return cmp.Or(e.describeFaults(), e.Summary)
	}
	return cmp.Or(e.Describe(0), e.Summary)
}

// Describe says how far out the ith variable of an outlier's or a drift's peak went, or returns "".
// For the first, that is the headline.
func (e *Episode) Describe(i int) string {
	f, ok := e.finding(i)
	if !ok {
		return ""
	}
	observed, expected := apart(float64(f.Observed), float64(f.Expected))
	if times := float64(f.Observed / f.Expected); e.Kind == message.Outlier && f.Expected > 0 && times >= leastMultiple && e.staysPositive(f.name) {
		multiple := strconv.FormatFloat(times, 'f', 1, 64)
		if times >= 10 {
			multiple = phrase.Number(phrase.Significant(times, 2))
		}
		return fmt.Sprintf("%s %s %s, %s times the %s expected%s", f.name, f.verb, observed, multiple, expected, f.aside)
	}
	return fmt.Sprintf("%s %s %s, where %s was expected%s", f.name, f.verb, observed, expected, f.aside)
}

// staysPositive reports whether all known readings of a variable are above zero, so that a multiple
// means something. Those of a return or a difference are not.
func (e *Episode) staysPositive(name string) bool {
	i := e.traceIndex(name)
	return i >= 0 && !slices.ContainsFunc(e.Traces[i].Readings, func(r Reading) bool { return r.Observed <= 0 })
}

// A finding is the reading of a variable that stands for an episode.
type finding struct {
	Reading
	name  string
	verb  string // for a sentence
	label string // for a caption
	aside string // may end the sentence
}

// finding returns that of the ith variable of the peak. It is the variable's extreme if the messages
// give that and it belongs to the fault, and otherwise its reading at the peak.
func (e *Episode) finding(i int) (f finding, ok bool) {
	if e.Peak == nil || i >= len(e.Peak.Variables) || e.Kind != message.Outlier && e.Kind != message.Drift {
		return f, false
	}
	v := e.Peak.Variables[i]
	if v.Observed == nil || v.Expected == nil {
		return f, false
	}
	f = finding{Reading{e.Peak.Time.UnixMilli(), e.Peak.Record, Value(*v.Observed), Value(*v.Expected)}, v.Name, "was", "at the peak", ""}
	if e.Kind == message.Drift {
		if f.verb, f.label = "drifted down to a mean of", "mean"; f.Observed > f.Expected {
			f.verb = "drifted up to a mean of"
		}
	} else if k := slices.IndexFunc(e.Peak.Ranges, func(r message.Range) bool { return r.Name == v.Name }); k >= 0 {
		f = f.inRange(&e.Peak.Ranges[k])
	}
	return f, true
}

// A rangeEnd is a variable's lowest or highest reading.
type rangeEnd struct {
	Reading
	sign                 float64
	move                 float64 // from the reading before the episode, times sign; NaN if that is unknown
	share                float64
	moved, stayed, label string
}

// inRange returns what r says better than f, which is the variable's reading at the peak.
func (f finding) inRange(r *message.Range) finding {
	before, deviation := float64(valueOf(r.Before)), float64(f.Observed-f.Expected)
	same := rangeEnd{readingOf(r.Highest), 1, r.Highest.Observed - before, faultShare, "rose to", "was as high as", "highest"}
	opposite := rangeEnd{readingOf(r.Lowest), -1, before - r.Lowest.Observed, faultShare, "fell to", "was as low as", "lowest"}
	if deviation < 0 {
		same, opposite = opposite, same
	}
	ends := []rangeEnd{same}
	if opposite.share = oppositeShare; opposite.move > same.move {
		ends = []rangeEnd{opposite, same}
	}
	for _, x := range ends {
		if away := x.sign * float64(x.Observed-x.Expected); away > x.share*math.Abs(deviation) {
			if f.Reading, f.verb, f.label = x.Reading, x.stayed, x.label; x.move >= movedShare*away {
				f.verb = x.moved
			}
			return f
		}
	}
	if same.move > strikingFactor*math.Abs(deviation) {
		to, from := apart(float64(same.Observed), before)
		f.aside = fmt.Sprintf(", and %s %s from %s", same.moved, to, from)
	}
	return f
}

// apart writes two numbers with enough digits to tell them apart, and for their whole parts.
func apart(a, b float64) (string, string) {
	write := func(x, other float64) string {
		whole := int(min(max(math.Log10(math.Abs(x)), 0), 14)) + 1
		return phrase.Number(phrase.Significant(x, max(phrase.DigitsToDistinguish(x, other), whole)))
	}
	return write(a, b), write(b, a)
}

func (f finding) caption() string {
	observed, expected := apart(float64(f.Observed), float64(f.Expected))
	return fmt.Sprintf("%s %s, expected %s", f.label, observed, expected)
}

// A fault names the variables of a sensor message that have one condition. It is worded at once, since
// an episode keeps only the first few variables.
type fault struct {
	names     string
	count     int
	condition string
	value     string // at which a single variable is stuck
}

// faultsOf groups variables by their conditions, the first one's first.
func faultsOf(variables []message.Variable) (faults []fault) {
	for _, v := range variables {
		if v.Condition == "" || slices.ContainsFunc(faults, func(f fault) bool { return f.condition == v.Condition }) {
			continue
		}
		var names []string
		for _, other := range variables {
			if other.Condition == v.Condition {
				names = append(names, other.Name)
			}
		}
		f := fault{names: phrase.List(names), count: len(names), condition: v.Condition}
		if f.count == 1 && v.Observed != nil {
			f.value = " at " + phrase.Number(phrase.Significant(*v.Observed, 9))
		}
		faults = append(faults, f)
	}
	return faults
}

// describeFaults says what is stuck or silent. It gives the length only once that is final.
func (e *Episode) describeFaults() string {
	switch {
	case e.WholeStream && e.Open():
		return "the stream is silent"
	case e.WholeStream && (e.Peak == nil || e.Peak.Since.IsZero()): // earlier releases end with the peak of the message before
		return "the stream was silent"
	case e.WholeStream:
		return "the stream was silent for " + phrase.Duration(e.Peak.Time.Sub(e.Peak.Since))
	}
	faults, one, many, final := e.Latest().faults, "is", "are", !e.Open() && e.Peak != nil
	if !e.Open() {
		one, many = "was", "were"
	}
	if final {
		faults = e.peakFaults
	}
	clauses := make([]string, len(faults))
	for i, f := range faults {
		clauses[i] = fmt.Sprintf("%s %s %s%s", f.names, phrase.ByCount(f.count, one, many), f.condition, f.value)
		if final && i == 0 { // the peak's first variable has the longest pause
			clauses[i] += phrase.ByCount(f.count, " for ", " for up to ") + phrase.Pause(int(e.Peak.Score), f.condition == "stuck")
		}
	}
	return phrase.List(clauses)
}
