package timestamp_test

import (
	"errors"
	"flag"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

var spellings = []struct{ layout, zone, text, want string }{
	{text: "2026-01-05T10:00:00Z", want: "2026-01-05T10:00:00Z"},
	{text: "2026-01-05t10:00:00.1234567891z", want: "2026-01-05T10:00:00.123456789Z"},
	{text: " 2026-01-05 10:00:00,5+01 ", want: "2026-01-05T09:00:00.5Z"},
	{text: "2026-01-05 10:00:00 -0530", want: "2026-01-05T15:30:00Z"},
	{text: "2026-01-05 10:00:00 +0100 CET", want: "2026-01-05T09:00:00Z"},
	{text: "2026-01-05T10:00+01:00[Europe/Paris]", want: "2026-01-05T09:00:00Z"},
	{text: "2026-01-05 10:00:00 UTC", zone: "Asia/Tokyo", want: "2026-01-05T10:00:00Z"},
	{text: "2026-01-05_10-00-00", want: "2026-01-05T10:00:00Z"},
	{text: "2026/1/5 9:05", want: "2026-01-05T09:05:00Z"},
	{text: "2026.01.05", want: "2026-01-05T00:00:00Z"},
	{text: "2026-01", want: "2026-01-01T00:00:00Z"},
	{text: "2026Q2", want: "2026-04-01T00:00:00Z"},
	{text: "2026-Q4", want: "2026-10-01T00:00:00Z"},
	{text: "2026 Q1", want: "2026-01-01T00:00:00Z"},
	{text: "2026M03", want: "2026-03-01T00:00:00Z"},
	{text: "2026-May", want: "2026-05-01T00:00:00Z"},
	{text: "2026-01-05 10:00:00:250", want: "2026-01-05T10:00:00.25Z"},
	{text: "Mar 2026", want: "2026-03-01T00:00:00Z"},
	{text: "03/2026", want: "2026-03-01T00:00:00Z"},
	{text: "2026-Jan-05", want: "2026-01-05T00:00:00Z"},
	{text: "20260105T100000Z", want: "2026-01-05T10:00:00Z"},
	{text: "20260105-10:00:00.250", want: "2026-01-05T10:00:00.25Z"},
	{text: "20260105100000", want: "2026-01-05T10:00:00Z"},
	{text: "2026-01-05 24:00:00", want: "2026-01-06T00:00:00Z"},
	{text: "2016-12-31T23:59:60Z", want: "2017-01-01T00:00:00Z"},
	{text: "05-Jan-26", want: "2026-01-05T00:00:00Z"},
	{text: "05-JAN-69", want: "1969-01-05T00:00:00Z"},
	{text: "5 September 2026 10:00", want: "2026-09-05T10:00:00Z"},
	{text: "Sept. 5, 2026, 12:30\u202fAM", want: "2026-09-05T00:30:00Z"},
	{text: "Mon, 05 Jan 2026 10:00:00 GMT", want: "2026-01-05T10:00:00Z"},
	{text: "Mon Jan  5 10:00:00 2026", want: "2026-01-05T10:00:00Z"},
	{text: "Mon Jan 5 10:00:00 UTC 2026", want: "2026-01-05T10:00:00Z"},
	{text: "Mon Jan 05 2026 10:00:00 GMT+0100 (Central European Standard Time)", want: "2026-01-05T09:00:00Z"},
	{text: "05/Jan/2026:10:00:00 +0000", want: "2026-01-05T10:00:00Z"},
	{text: "9/14/2016 12:03:09 pm", want: "2016-09-14T12:03:09Z"},
	{text: "14.09.2016 18.00.00", want: "2016-09-14T18:00:00Z"},
	{text: "4/4/2026", want: "2026-04-04T00:00:00Z"},
	{text: "03/04/2026", layout: "dmy", want: "2026-04-03T00:00:00Z"},
	{text: "03/04/2026", layout: "mdy", want: "2026-03-04T00:00:00Z"},
	{text: "2026-03-04", layout: "dmy", want: "2026-03-04T00:00:00Z"},
	{text: "2026-07-01 12:00", zone: "America/New_York", want: "2026-07-01T16:00:00Z"},
	{text: "2026-07-01 12:00", zone: "+05:30", want: "2026-07-01T06:30:00Z"},
	{text: "2026-10-25 02:30 CEST", zone: "Europe/Berlin", want: "2026-10-25T00:30:00Z"},
	{text: "2026-10-25 02:30 CET", zone: "Europe/Berlin", want: "2026-10-25T01:30:00Z"},
	{text: "1767607200", want: "2026-01-05T10:00:00Z"},
	{text: "1767607200.123456789", want: "2026-01-05T10:00:00.123456789Z"},
	{text: "1767607200123.5", want: "2026-01-05T10:00:00.1235Z"},
	{text: "1.767607200123E+12", want: "2026-01-05T10:00:00.123Z"},
	{text: "1767607200123456", want: "2026-01-05T10:00:00.123456Z"},
	{text: "1767607200123456789", want: "2026-01-05T10:00:00.123456789Z"},
	{text: "-0.05", want: "1969-12-31T23:59:59.95Z"},
	{text: "0", want: "1970-01-01T00:00:00Z"},
	{text: "1500", layout: "unix_ms", want: "1970-01-01T00:00:01.5Z"},
	{text: "1500", layout: "unix_us", want: "1970-01-01T00:00:00.0015Z"},
	{text: "1767607200", layout: "unix_ns", want: "1970-01-01T00:00:01.7676072Z"},
	{text: "3/4/26 1:05:06.5 PM", layout: "%d/%m/%y %I:%M:%S.%f %p", want: "2026-04-03T13:05:06.5Z"},
	{text: "202601051000", layout: "%Y%m%d%H%M", want: "2026-01-05T10:00:00Z"},
	{text: "2026-01-05T10:00:00+01:00", layout: "%FT%T%z", want: "2026-01-05T09:00:00Z"},
	{text: "2026-01-05T10:00:00+0100", layout: "%FT%T%z", want: "2026-01-05T09:00:00Z"},
	{text: "03/04/2026 10:00", layout: "02/01/2006 15:04", zone: "+01:00", want: "2026-04-03T09:00:00Z"},
	{text: "10:00:01", layout: "%H:%M:%S", want: "1972-01-01T10:00:01Z"},
}

func TestSpellings(t *testing.T) {
	for _, c := range spellings {
		p, err := timestamp.NewParser(c.layout, c.zone)
		if err != nil {
			t.Fatal(err)
		}
		read, err := p.Parse([]byte(c.text))
		ns := read.Nanoseconds
		if got := time.Unix(0, ns).UTC().Format(time.RFC3339Nano); err != nil || got != c.want {
			t.Errorf("%q with layout %q: %s, %v; want %s", c.text, c.layout, got, err, c.want)
		}
	}
}

func TestUnreadable(t *testing.T) {
	for want, texts := range map[error][]string{
		timestamp.ErrAmbiguous: {"03/04/2026", "3.4.26 10:00", "12-01-2026"},
		timestamp.ErrCalendar:  {"2026-02-29", "2026-13-01", "2026-01-05 24:01", "2026-01-05 10:60", "13/13/2026", "0/0/2026"},
		timestamp.ErrRange:     {"0001-01-01T00:00:00Z", "9999-12-31", "99999999999", "1e30", "9223372036854775808"},
		timestamp.ErrZone:      {"2026-01-05 10:00 IST"},
		timestamp.ErrSpelling:  {"", "-", "1e", "10:00:00", "1.2.3", "10.0.0.1", "May", "Jan 5", "2026Q5", "2026M13", "4711M1", "2026-01-05 10:00:00:25", "2026-01-05T", "2026-01-05 13:00 PM", "2026-01-05T10:00:00+1:"},
	} {
		for _, text := range texts {
			if _, err := (timestamp.Parser{}).Parse([]byte(text)); !errors.Is(err, want) {
				t.Errorf("%q: %v; want %v", text, err, want)
			}
		}
	}
	p, _ := timestamp.NewParser("%F %T %Z", "")
	if _, err := p.Parse([]byte("2026-01-05 10:00:00 EST")); !errors.Is(err, timestamp.ErrZone) {
		t.Errorf("an unknown abbreviation under a layout: %v", err)
	}
}

func TestBadSettings(t *testing.T) {
	for _, c := range [][2]string{{"yyyy-MM-dd", ""}, {"%Q", ""}, {"%Y%", ""}, {"", "Mars/Olympus"}, {"", "+25:00"}, {"", "Local"}} {
		if _, err := timestamp.NewParser(c[0], c[1]); err == nil {
			t.Errorf("layout %q with zone %q was accepted", c[0], c[1])
		}
	}
}

func TestOrderOf(t *testing.T) {
	for _, c := range []struct {
		text    string
		order   timestamp.Order
		matters bool
	}{
		{"25/03/2026 10:00", timestamp.DayFirst, true},
		{"3/25/26", timestamp.MonthFirst, true},
		{"03/04/2026", timestamp.UnknownOrder, true},
		{"2026-03-04", timestamp.UnknownOrder, false},
		{"4 Mar 2026", timestamp.UnknownOrder, false},
	} {
		if order, matters := timestamp.OrderOf([]byte(c.text)); order != c.order || matters != c.matters {
			t.Errorf("%q: %v, %v", c.text, order, matters)
		}
	}
}

func TestReadsWhatPackageTimeWrites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		zone := time.FixedZone("", 900*rapid.IntRange(-48, 56).Draw(t, "quarters"))
		instant := time.Unix(0, rapid.Int64Range(1.1e17, 3e18).Draw(t, "ns")).In(zone)
		for text, precision := range map[string]time.Duration{
			instant.Format(time.RFC3339Nano):           1,
			instant.Format(time.RFC1123Z):              time.Second,
			instant.Format(time.RubyDate):              time.Second,
			instant.Format(time.RFC822Z):               time.Minute,
			instant.UTC().String():                     1,
			instant.UTC().Format(time.RFC850):          time.Second,
			strconv.FormatInt(instant.Unix(), 10):      time.Second,
			strconv.FormatInt(instant.UnixMilli(), 10): time.Millisecond,
			strconv.FormatInt(instant.UnixMicro(), 10): time.Microsecond,
			strconv.FormatInt(instant.UnixNano(), 10):  1,
		} {
			if got, err := (timestamp.Parser{}).Parse([]byte(text)); err != nil || got.Nanoseconds != instant.Truncate(precision).UnixNano() {
				t.Fatalf("%q: %v, %v", text, time.Unix(0, got.Nanoseconds), err)
			}
		}
	})
}

// FuzzParse also checks that Parse agrees with package time on RFC 3339.
func FuzzParse(f *testing.F) {
	for _, c := range spellings {
		f.Add(c.text, c.layout)
	}
	f.Fuzz(func(t *testing.T, text, layout string) {
		if p, err := timestamp.NewParser(layout, "+01:00"); err == nil {
			_, _ = p.Parse([]byte(text))
		}
		read, err := timestamp.Parser{}.Parse([]byte(text))
		got := read.Nanoseconds
		if shape := timestamp.ShapeOf([]byte(text)); err == nil && (shape == timestamp.Other || shape == timestamp.Clock) {
			t.Fatalf("%q was read, but has shape %v", text, shape)
		}
		want, theirs := time.Parse(time.RFC3339Nano, text)
		if theirs != nil || want.Year() < 1679 || want.Year() > 2260 || want.Format(time.RFC3339Nano) != text {
			return
		}
		if _, offset := want.Zone(); max(offset, -offset) < 24*3600 && (err != nil || got != want.UnixNano()) {
			t.Fatalf("%q: %v, %v; want %v", text, got, err, want.UnixNano())
		}
	})
}

func TestNearestCompletesATime(t *testing.T) {
	for _, c := range []struct{ layout, text, near, want string }{
		{"", "2026-10-25 02:30", "2026-10-25T00:40:00Z", "2026-10-25T00:30:00Z"},
		{"", "2026-10-25 02:30", "2026-10-25T01:20:00Z", "2026-10-25T01:30:00Z"},
		{"%F %H:%M", "2026-10-25 02:30", "2026-10-25T00:40:00Z", "2026-10-25T00:30:00Z"},
		{"excel", "46320.125", "2020-01-01T00:00:00Z", "2026-10-25T02:00:00Z"},
		{"", "2026-10-25 02:30+01:00", "2026-10-25T00:30:00Z", "2026-10-25T01:30:00Z"},
		{"", "2026-03-29 03:00", "2020-01-01T00:00:00Z", "2026-03-29T01:00:00Z"},
		{"", "31-12 23:00:00", "2027-01-01T09:00:00Z", "2026-12-31T22:00:00Z"},
		{"", "Jul  4 12:00:00", "2026-06-01T00:00:00Z", "2026-07-04T10:00:00Z"},
		{"", "29 Feb 12:00", "2027-12-01T00:00:00Z", "2028-02-29T11:00:00Z"},
		{"%d-%m %H:%M:%S", "16-03 09:00:00", "2026-03-01T00:00:00Z", "2026-03-16T08:00:00Z"},
		{"time_of_day", "00:05:00", "2026-07-04T21:55:00Z", "2026-07-04T22:05:00Z"},
		{"%Hh%M", "23h50", "2026-07-04T22:05:00Z", "2026-07-04T21:50:00Z"},
	} {
		p, _ := timestamp.NewParser(c.layout, "Europe/Berlin")
		near, _ := time.Parse(time.RFC3339, c.near)
		read, err := p.Parse([]byte(c.text))
		ns := read.Nanoseconds
		if err == nil && read.Lacks != timestamp.Nothing {
			ns, err = p.Nearest(read, near)
		}
		if got := time.Unix(0, ns).UTC().Format(time.RFC3339); err != nil || got != c.want {
			t.Errorf("%+v: got %s, %v", c, got, err)
		}
	}
}
