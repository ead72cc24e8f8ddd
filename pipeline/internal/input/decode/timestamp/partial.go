package timestamp

import "time"

// Time is a parsed time. If it lacks a part, it could be any of several instants, of
// which [Parser.Nearest] chooses one.
type Time struct {
	Nanoseconds int64 // since the Unix epoch
	Lacks       Part
}

// Part is what a written time may lack.
type Part uint8

// The parts.
const (
	Nothing   Part = iota
	TheOffset      // the UTC offset, which matters only in the hour repeated when daylight saving time ends
	TheYear
	TheDate
)

// leapYear stands in for a missing year, so that the 29th of February is valid.
const leapYear = 1972

// Nearest returns the instant nearest to near among those that t could be. Of two that
// are equally near, it returns the later.
func (p Parser) Nearest(t Time, near time.Time) (int64, error) {
	read := time.Unix(0, t.Nanoseconds).In(p.location())
	year, month, day := read.Date()
	near = near.In(p.location())
	best := read
	consider := func(c time.Time) {
		if d, least := c.Sub(near).Abs(), best.Sub(near).Abs(); d < least || d == least && c.After(best) {
			best = c
		}
	}
	for step := -1; step <= 1; step++ {
		switch t.Lacks {
		case TheYear:
			year = near.Year() + step
		case TheDate:
			year, month, day = near.AddDate(0, 0, step).Date()
		}
		// The zone's offsets a day before and a day after give both instants of a repeated
		// hour.
		wall := time.Date(year, month, day, read.Hour(), read.Minute(), read.Second(), read.Nanosecond(), time.UTC)
		for _, shift := range [...]time.Duration{-24 * time.Hour, 24 * time.Hour} {
			_, offset := wall.Add(shift).In(p.location()).Zone()
			c := wall.Add(-time.Duration(offset) * time.Second).In(p.location())
			if _, actual := c.Zone(); actual == offset && (c.Day() == day || c.Hour()+c.Minute() == 0) { // 24:00 on 28 February was read as the 29th
				consider(c)
			}
		}
		if t.Lacks <= TheOffset {
			break
		}
	}
	return Nanoseconds(best)
}

// Midday returns noon of a date in p's zone: each time of that day is nearer to
// it than the same time of any other day.
func (p Parser) Midday(date time.Time) time.Time {
	return time.Date(date.Year(), date.Month(), date.Day(), 12, 0, 0, -1, p.location())
}
