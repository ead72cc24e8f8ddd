package decode

import (
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// nameParts is a field's name taken apart, to judge what the field is for.
type nameParts struct {
	leaf   string   // the last level, without a remark in brackets
	words  []string // of the leaf, in lower case
	remark string   // "ms" for "Time (ms)"
	nested bool
}

func splitName(name string) nameParts {
	var n nameParts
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
	n.words = strings.Fields(spaced.String())
	return n
}

// among reports whether word is in a space-separated list.
func among(word, list string) bool {
	for candidate := range strings.SplitSeq(list, " ") {
		if candidate == word {
			return true
		}
	}
	return false
}

// The reasons for which a name leaves its field out.
const (
	counterName = "a row counter, by its name"
	idName      = "an id, by its name"
	dateName    = "part of a date, by its name"
)

// whyNotVariable says why a numeric field of this name is left out unless
// input.fields names it, or returns "" if it is not.
func whyNotVariable(name string) string {
	n := splitName(name)
	if len(n.words) == 0 {
		if n.leaf == "" || n.leaf == "#" {
			return counterName
		}
		return ""
	}
	whole, last := strings.Join(n.words, ""), n.words[len(n.words)-1]
	switch {
	case among(last, "id ids uuid guid version"), among(whole, "pid uid serial serialno serialnumber version schemaversion specversion partition kafkapartition"):
		return idName
	case among(n.words[0], "pos neg zero positive negative"): // the sequence components of a power line
		return ""
	case among(last, "seq seqno seqnum sequence"), n.leaf == "No", // but NO is a gas
		among(whole, "index idx row rownum rowno rowid rownames record recno recnum counter unnamed0 kafkaoffset"),
		len(n.words) == 2 && among(last, "no nr num number index idx counter") &&
			among(n.words[0], "row record rec seq sequence line sample message msg frame packet scan event"):
		return counterName
	case among(whole, "year month day hour minute weekday"):
		return dateName
	}
	return ""
}

// trust is how sure a name alone makes it that its field is a time.
type trust uint8

const (
	never    trust = iota
	possibly       // t: a time only if its value looks like one
	likely         // created_at: likewise, and a null there is no variable
	surely         // timestamp: never a variable, and an error if unreadable
)

// timeName is what a name says about its field as a time.
type timeName struct {
	trust trust
	rank  int           // among a record's times, the lowest is the event time
	unit  time.Duration // of an epoch number; 0 if the name does not say
	date  bool          // 20260105 is a day, not a count of seconds
	clock bool          // may hold the time of day that goes with a date
}

// isRecent reports whether x is an epoch number of our times, in the name's unit if
// it has one. A count of milliseconds since a start may pass for epoch seconds.
func (t timeName) isRecent(x float64) bool {
	return timestamp.IsRecentEpoch(x) && (t.unit == 0 || 1e18 <= x*float64(t.unit) && x*float64(t.unit) < 3e18)
}

const (
	// sureTimes are in order of preference.
	sureTimes  = "timestamp ts eventtime eventtimestamp datetime unixtime unixtimestamp epoch epochtime time date"
	clockWords = "time zeit uhrzeit hora heure clock"
	// eventWords tell "trade_time" from "response_time", which is a reading.
	eventWords = "event trade open close start end receive received recv create created update updated ingest ingestion " +
		"sample source server device quote exchange log record reading measurement observation utc local publish send sent arrival"
)

func judgeTime(name string) timeName {
	n := splitName(name)
	t := timeName{unit: timeUnits[n.remark]}
	words := n.words
	for len(words) > 1 {
		last := words[len(words)-1]
		if unit := timeUnits[last]; unit != 0 {
			t.unit = unit
		} else if !among(last, "utc gmt local iso") {
			break
		}
		words = words[:len(words)-1]
	}
	if len(words) == 0 {
		return t
	}
	whole, last := strings.Join(words, ""), words[len(words)-1]
	t.date = last == "date"
	t.clock = among(last, clockWords) || whole == "column2"

	sure := strings.Fields(sureTimes)
	t.rank = slices.Index(sure, whole)
	switch {
	case whole == "ts" && !strings.Contains(n.leaf, "ts"): // Ts is a surface temperature, and TS a stock
		t.trust = possibly
	case t.rank >= 0 && !n.nested:
		t.trust = surely
	case t.rank >= 0:
		t.trust, t.rank = likely, len(sure)+t.rank
	case among(last, "timestamp ts datetime date epoch unix") || len(words) > 1 && last == "at",
		len(words) > 1 && among(last, "time") && among(words[len(words)-2], eventWords):
		t.trust, t.rank = likely, 2*len(sure)
	case among(whole, "t dt tm column1"):
		t.trust, t.rank = possibly, 2*len(sure)+1
	}
	return t
}

var timeUnits = map[string]time.Duration{
	"s": time.Second, "sec": time.Second, "secs": time.Second, "seconds": time.Second,
	"ms": time.Millisecond, "msec": time.Millisecond, "millis": time.Millisecond, "milliseconds": time.Millisecond,
	"us": time.Microsecond, "µs": time.Microsecond, "usec": time.Microsecond, "micros": time.Microsecond, "microseconds": time.Microsecond,
	"ns": time.Nanosecond, "nsec": time.Nanosecond, "nanos": time.Nanosecond, "nanoseconds": time.Nanosecond,
}

// envelopeOf returns a function that tells the fields of a standard envelope from
// the readings in it, or nil if a record with these names has no envelope.
func envelopeOf(has func(name string) bool) (isEnvelope func(name string) bool) {
	outside := func(payload string) func(string) bool {
		return func(name string) bool { return !matches(payload, name) }
	}
	switch {
	case has("op") && has("source.connector"): // Debezium
		return outside("after")
	case has("payload.op") && has("payload.source.connector"):
		return outside("payload.after")
	case has("__op") || has("__deleted"): // what Debezium adds to a row that it has unwrapped
		return func(name string) bool { return strings.HasPrefix(name, "__") }
	case has("specversion") && has("source") && has("type"): // CloudEvents
		return outside("data")
	case has("DataSetWriterId"): // OPC UA PubSub, whose values come with a status
		return func(name string) bool {
			levels := strings.Split(name, ".")
			return levels[0] != "Payload" || len(levels) > 2 && slices.ContainsFunc(levels[2:], func(level string) bool {
				return among(level, "Status StatusCode Type UaType SourcePicoseconds ServerPicoseconds")
			})
		}
	}
	return nil
}
