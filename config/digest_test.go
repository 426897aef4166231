package config

import (
	"testing"
	"time"
)

func TestADigestsPeriodKeepsToTheClock(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Skip(err)
	}
	const layout = "2006-01-02 15:04"
	for _, c := range []struct {
		every     time.Duration
		now, want string
	}{
		{day, "2026-03-29 07:00", "2026-03-28 07:00 2026-03-29 07:00"},
		{day, "2026-03-30 06:59", "2026-03-28 07:00 2026-03-29 07:00"},
		{7 * day, "2026-12-20 12:00", "2026-12-07 07:00 2026-12-14 07:00"},
		{7 * day, "2026-12-21 06:00", "2026-12-07 07:00 2026-12-14 07:00"},
		{6 * time.Hour, "2026-12-20 02:00", "2026-12-19 19:00 2026-12-20 01:00"},
	} {
		now, _ := time.ParseInLocation(layout, c.now, berlin)
		since, until := Digest{At: "07:00", Every: Duration{c.every}}.LatestPeriod(now)
		if got := since.Format(layout) + " " + until.Format(layout); got != c.want {
			t.Errorf("every %v at %s: got %s, want %s", c.every, c.now, got, c.want)
		}
	}
}

func TestATimeThatSummerTimeSkipsEndsNoPeriodTwice(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Skip(err)
	}
	// On 29 March the clocks go from 02:00 to 03:00.
	d := Digest{At: "02:30", Every: Duration{day}}
	_, last := d.LatestPeriod(time.Date(2026, time.March, 28, 12, 0, 0, 0, berlin))
	periods := 0
	for now, end := last, last.Add(60*time.Hour); now.Before(end); now = now.Add(15 * time.Minute) {
		since, until := d.LatestPeriod(now)
		if until.Equal(last) {
			continue
		}
		if !since.Equal(last) {
			t.Errorf("at %v the period begins at %v, but the one before ended at %v", now, since, last)
		}
		last = until
		periods++
	}
	if periods != 2 {
		t.Errorf("%d periods ended in two days and a half", periods)
	}
}
