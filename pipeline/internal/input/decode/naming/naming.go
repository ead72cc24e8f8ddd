// Package naming says what a field's name suggests by itself: that the field is a time,
// an id or a counter rather than a variable.
package naming

import (
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// Parts is a field's name taken apart.
type Parts struct {
	Words  []string // the words of the leaf, in lower case
	leaf   string   // the last level, without a remark in brackets
	remark string   // "ms" for "Time (ms)"
	nested bool
}

// Split takes a name apart at dots, brackets, punctuation and changes of case.
func Split(name string) (n Parts) {
	if i := strings.IndexAny(name, "(["); i > 0 {
		name, n.remark = name[:i], strings.ToLower(strings.Trim(name[i:], "()[] "))
	}
	name = strings.TrimRight(name, ". ")
	i := strings.LastIndexByte(name, '.')
	n.leaf, n.nested = name[i+1:], i >= 0

	var spaced strings.Builder
	previous := ' '
	for _, r := range n.leaf {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			r = ' '
		} else if unicode.IsUpper(r) && unicode.IsLower(previous) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
		previous = r
	}
	n.Words = strings.Fields(spaced.String())
	return n
}

// Among reports whether word is in a space-separated list.
func Among(word, list string) bool {
	for candidate := range strings.SplitSeq(list, " ") {
		if candidate == word {
			return true
		}
	}
	return false
}

// The reasons that WhyNotVariable gives.
const (
	Counter  = "a row counter, by its name"
	ID       = "an id, by its name"
	DatePart = "part of a date, by its name"
)

// WhyNotVariable says why a numeric field of this name is left out unless
// input.fields names it, or returns "" if it is not.
func WhyNotVariable(name string) string {
	n := Split(name)
	if len(n.Words) == 0 {
		if n.leaf == "" || n.leaf == "#" {
			return Counter
		}
		return ""
	}
	whole, last := strings.Join(n.Words, ""), n.Words[len(n.Words)-1]
	switch {
	case Among(last, "id ids uuid guid version"), Among(whole, "pid uid serial serialno serialnumber version schemaversion specversion partition kafkapartition"):
		return ID
	case Among(n.Words[0], "pos neg zero positive negative"): // the sequence components of a power line
		return ""
	case Among(last, "seq seqno seqnum sequence"), n.leaf == "No", // but NO is a gas
		Among(whole, "index idx row rownum rowno rowid rownames record recno recnum counter unnamed0 kafkaoffset"),
		len(n.Words) == 2 && Among(last, "no nr num number index idx counter") &&
			Among(n.Words[0], "row record rec seq sequence line sample message msg frame packet scan event"):
		return Counter
	case Among(whole, "year month day hour minute weekday"):
		return DatePart
	}
	return ""
}

// Confidence is how sure a name alone makes it that its field is a time.
type Confidence uint8

// The levels of confidence.
const (
	Never    Confidence = iota
	Possibly            // t: a time only if its value looks like one
	Likely              // created_at: likewise, and a null in it is not a missing reading
	Surely              // timestamp: never a variable, and an error if unreadable
)

// Time is what a name says about its field as a time.
type Time struct {
	Confidence Confidence
	Rank       int           // of a record's times, the one with the lowest rank is the event time
	Unit       time.Duration // the unit of an epoch number; 0 if the name does not say
	Date       bool          // 20260105 is a day, not a count of seconds
	Clock      bool          // the field may hold the time of day that goes with a date
}

// IsRecent reports whether x is an epoch number of recent decades, in the name's unit if it
// has one. Without the unit, milliseconds since a device started could pass for epoch seconds.
func (t Time) IsRecent(x float64) bool {
	return timestamp.IsRecentEpoch(x) && (t.Unit == 0 || 1e18 <= x*float64(t.Unit) && x*float64(t.Unit) < 3e18)
}

// IsMilliseconds reports whether a field of this name counts the milliseconds of a second.
func IsMilliseconds(name string) bool {
	return Among(strings.ToLower(name), "ms msec millis millitm millisecond milliseconds")
}

const (
	// sureTimes are in order of preference.
	sureTimes  = "timestamp ts eventtime eventtimestamp datetime unixtime unixtimestamp epoch epochtime time date"
	clockWords = "time zeit uhrzeit hora heure clock"
	// eventWords distinguish "trade_time" from "response_time", which is a variable.
	eventWords = "event trade open close start end receive received recv create created update updated ingest ingestion " +
		"sample source server device quote exchange log record reading measurement observation utc local publish send sent arrival"
)

// AsTime returns what a name says about its field as a time.
func AsTime(name string) Time {
	n := Split(name)
	t := Time{Unit: timeUnits[n.remark]}
	words := n.Words
	for len(words) > 1 {
		last := words[len(words)-1]
		if unit := timeUnits[last]; unit != 0 {
			t.Unit = unit
		} else if !Among(last, "utc gmt local iso") {
			break
		}
		words = words[:len(words)-1]
	}
	if len(words) == 0 {
		return t
	}
	whole, last := strings.Join(words, ""), words[len(words)-1]
	t.Date = last == "date"
	t.Clock = Among(last, clockWords) || whole == "column2"

	sure := strings.Fields(sureTimes)
	t.Rank = slices.Index(sure, whole)
	switch {
	case whole == "ts" && !strings.Contains(n.leaf, "ts"): // Ts is a surface temperature, and TS a stock
		t.Confidence = Possibly
	case t.Rank >= 0 && !n.nested:
		t.Confidence = Surely
	case t.Rank >= 0:
		t.Confidence, t.Rank = Likely, len(sure)+t.Rank
	case Among(last, "timestamp ts datetime date epoch unix") || len(words) > 1 && last == "at",
		len(words) > 1 && Among(last, "time") && Among(words[len(words)-2], eventWords):
		t.Confidence, t.Rank = Likely, 2*len(sure)
	case Among(whole, "t dt tm column1"):
		t.Confidence, t.Rank = Possibly, 2*len(sure)+1
	}
	return t
}

var timeUnits = map[string]time.Duration{
	"s": time.Second, "sec": time.Second, "secs": time.Second, "seconds": time.Second,
	"ms": time.Millisecond, "msec": time.Millisecond, "millis": time.Millisecond, "milliseconds": time.Millisecond,
	"us": time.Microsecond, "µs": time.Microsecond, "usec": time.Microsecond, "micros": time.Microsecond, "microseconds": time.Microsecond,
	"ns": time.Nanosecond, "nsec": time.Nanosecond, "nanos": time.Nanosecond, "nanoseconds": time.Nanosecond,
}
