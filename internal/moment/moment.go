// Package moment reads a time as people give it.
package moment

import (
	"time"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/fault"
)

// Parse reads a date, a time, or how long ago.
func Parse(text string, now time.Time) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, time.DateOnly, time.DateTime, "2006-01-02 15:04", "2006-01-02T15:04", "2006-01-02T15:04:05"} {
		if t, err := time.ParseInLocation(layout, text, now.Location()); err == nil {
			return t, nil
		}
	}
	var ago config.Duration
	if ago.UnmarshalText([]byte(text)) != nil {
		return time.Time{}, fault.Invalidf(`%q is not a time: write "2026-12-20", "2026-12-20 15:04", RFC 3339, or an age such as "24h" or "7d"`, text)
	}
	return now.Add(-ago.Duration), nil
}
