package config

import "time"

// Digest says when the sinks that ask for it get a summary of the mail.
type Digest struct {
	// At is the local time of day at which a period ends, such as "07:00".
	At string `toml:"at"`
	// Every is the length of a period: whole days, or less than one. A week ends on a Monday.
	Every Duration `toml:"every"`
}

const (
	day       = 24 * time.Hour
	timeOfDay = "15:04"
)

// LatestPeriod returns the last period that has ended by now, in now's zone. Days
// keep to the clock through summer time.
func (d Digest) LatestPeriod(now time.Time) (since, until time.Time) {
	at, _ := time.Parse(timeOfDay, d.At) // Load has checked it.
	year, month, date := now.Date()
	// Each end is made from At, and not from another end, which summer time may have moved.
	endOn := func(date int) time.Time {
		return time.Date(year, month, date, at.Hour(), at.Minute(), 0, 0, now.Location())
	}
	if endOn(date).After(now) {
		date--
	}
	if d.Every.Duration < day {
		first := endOn(date)
		until = first.Add(now.Sub(first).Truncate(d.Every.Duration))
		return until.Add(-d.Every.Duration), until
	}
	days := int(d.Every.Duration / day)
	firstMonday := time.Date(1970, time.January, 5, 0, 0, 0, 0, time.UTC)
	elapsed := int(time.Date(year, month, date, 0, 0, 0, 0, time.UTC).Sub(firstMonday) / day)
	date -= elapsed % days
	return endOn(date - days), endOn(date)
}

func (p *problems) digest(d Digest) {
	if _, err := time.Parse(timeOfDay, d.At); err != nil {
		p.add("digest.at", `%q is not a time of day: write one like "07:00"`, d.At)
	}
	if every := d.Every.Duration; every < time.Second || every > day && every%day != 0 {
		p.add("digest.every", `is %s: write whole days, such as "1d" or "7d", or less than one, such as "12h"`, d.Every)
	}
}
