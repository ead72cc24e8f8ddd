package config

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// parseDuration reads what time.ParseDuration reads, and days such as "30d".
func parseDuration(text string) (time.Duration, error) {
	days, ok := strings.CutSuffix(text, "d")
	if !ok {
		return time.ParseDuration(text)
	}
	hours, err := time.ParseDuration(days + "h")
	if err != nil || hours.Abs() > math.MaxInt64/24 || strings.ContainsAny(days, "hms") {
		return 0, strconv.ErrSyntax
	}
	return 24 * hours, nil
}

func formatDuration(d time.Duration) string {
	switch {
	case d == 0:
		return "0s"
	case d%day == 0:
		return fmt.Sprintf("%dd", d/day)
	case d%time.Hour == 0:
		return fmt.Sprintf("%dh", d/time.Hour)
	case d%time.Minute == 0:
		return fmt.Sprintf("%dm", d/time.Minute)
	}
	return d.String()
}

// Span is a length of a stream: a number of records, a duration, or all of it. At most
// one field is set.
type Span struct {
	Records  int
	Duration time.Duration
	All      bool
}

// UnmarshalText reads "500", "5m" or "all". The empty text is the zero Span.
func (s *Span) UnmarshalText(b []byte) error {
	text := string(b)
	if n, err := strconv.Atoi(text); err == nil && n > 0 {
		*s = Span{Records: n}
	} else if d, err := parseDuration(text); err == nil && d > 0 {
		*s = Span{Duration: d}
	} else if text == "all" || text == "" {
		*s = Span{All: text == "all"}
	} else {
		return fmt.Errorf("%q is neither a positive number of records nor a duration such as 5m", text)
	}
	return nil
}

func (s Span) String() string {
	switch {
	case s.All:
		return "all"
	case s.Duration != 0:
		return formatDuration(s.Duration)
	case s.Records != 0:
		return strconv.Itoa(s.Records)
	}
	return ""
}

// Bytes is an amount of memory, written as 1048576, 1MiB or 1MB.
type Bytes int64

// byteUnits lists the units with the largest first.
var byteUnits = []struct {
	name string
	size Bytes
}{{"GiB", 1 << 30}, {"GB", 1e9}, {"MiB", 1 << 20}, {"MB", 1e6}, {"KiB", 1 << 10}, {"kB", 1e3}, {"B", 1}}

// UnmarshalText reads a whole number with an optional unit.
func (b *Bytes) UnmarshalText(text []byte) error {
	number, size := strings.ToLower(string(text)), Bytes(1)
	for _, u := range byteUnits {
		if rest, ok := strings.CutSuffix(number, strings.ToLower(u.name)); ok {
			number, size = strings.TrimSpace(rest), u.size
			break
		}
	}
	n, err := strconv.ParseInt(number, 10, 64)
	if err != nil || n < 0 || Bytes(n) > math.MaxInt64/size {
		return fmt.Errorf("%q is not a size such as 900kB, 64MiB or 4GiB", text)
	}
	*b = Bytes(n) * size
	return nil
}

func (b Bytes) String() string {
	for _, u := range byteUnits {
		if b != 0 && b%u.size == 0 {
			return fmt.Sprintf("%d%s", b/u.size, u.name)
		}
	}
	return "0"
}

// Secret is text that formatting, logging and encoding all redact; convert it
// to a string to use it. It has no flag, since other users of a machine can
// read a command line: it comes from the environment or the YAML file.
type Secret string

func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return "<redacted>"
}

// GoString redacts s under the %#v verb.
func (s Secret) GoString() string { return strconv.Quote(s.String()) }

// MarshalText redacts s in JSON, YAML and structured logs.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
