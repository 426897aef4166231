// Package moment reads a time as people give it, and picks between two times.
package moment

import (
	"strconv"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/fault"
)

// Parse reads a date, a time, or how long ago.
func Parse(text string, now time.Time) (time.Time, error) {
	year, month, day := now.Date()
	switch text {
	case "today":
		return time.Date(year, month, day, 0, 0, 0, 0, now.Location()), nil
	case "yesterday":
		return time.Date(year, month, day-1, 0, 0, 0, 0, now.Location()), nil
	}
	if number, ok := strings.CutSuffix(text, "w"); ok {
		if weeks, err := strconv.ParseUint(number, 10, 16); err == nil {
			return now.AddDate(0, 0, -7*int(weeks)), nil
		}
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly, time.DateTime, "2006-01-02 15:04", "2006-01-02T15:04", "2006-01-02T15:04:05"} {
		if t, err := time.ParseInLocation(layout, text, now.Location()); err == nil {
			return t, nil
		}
	}
	var ago config.Duration
	if ago.UnmarshalText([]byte(text)) != nil {
		return time.Time{}, fault.Invalidf(`%q is not a time: write "today", "yesterday", "2026-12-20", "2026-12-20 15:04", RFC 3339, or an age such as "24h", "7d" or "1w"`, text)
	}
	return now.Add(-ago.Duration), nil
}

// Earlier returns the earlier of two times, or b if they are the same instant.
func Earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

// Later returns the later of two times, or b if they are the same instant.
func Later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
