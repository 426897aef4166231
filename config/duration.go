package config

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// A Duration is written like "90s", "15m", "72h" or "90d", and is positive.
type Duration struct {
	// Duration is the length of time. It is zero if the key is unset and has no value in [Default].
	time.Duration
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	s := string(text)
	if days, ok := strings.CutSuffix(s, "d"); ok {
		if n, err := strconv.ParseFloat(days, 64); err == nil {
			s = fmt.Sprintf("%fh", n*24)
		}
	}
	v, err := time.ParseDuration(s)
	if err != nil || v <= 0 {
		return fmt.Errorf("%q is not a duration: write one such as \"30s\", \"15m\", \"72h\" or \"90d\"", text)
	}
	d.Duration = v
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// String writes d in the largest unit that fits it exactly.
func (d Duration) String() string {
	switch {
	case d.Duration > 72*time.Hour && d.Duration%(24*time.Hour) == 0:
		return fmt.Sprintf("%dd", d.Duration/(24*time.Hour))
	case d.Duration > 0 && d.Duration%time.Hour == 0:
		return fmt.Sprintf("%dh", d.Duration/time.Hour)
	case d.Duration > 0 && d.Duration%time.Minute == 0:
		return fmt.Sprintf("%dm", d.Duration/time.Minute)
	}
	return d.Duration.String()
}

// A DurationOrZero is like a Duration, but may also be "0s", which turns something off.
type DurationOrZero Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *DurationOrZero) UnmarshalText(text []byte) error {
	if v, err := time.ParseDuration(strings.TrimSuffix(string(text), "d")); err == nil && v == 0 {
		d.Duration = 0
		return nil
	}
	return (*Duration)(d).UnmarshalText(text)
}

// MarshalText implements encoding.TextMarshaler.
func (d DurationOrZero) MarshalText() ([]byte, error) { return Duration(d).MarshalText() }

// String is like that of a Duration.
func (d DurationOrZero) String() string { return Duration(d).String() }
