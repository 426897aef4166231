package syslog

import (
	"cmp"
	"strings"
	"time"
)

// ahead is how far a stamp without a year may lie after the log's last write.
const ahead = 7 * 24 * time.Hour

// Time returns when rec was logged, or false if its header does not say.
func (r *Reader) Time(rec *Record) (time.Time, bool) {
	if !rec.time.IsZero() {
		return rec.time, true
	}
	return r.ParseStamp(rec.stamp)
}

// ParseStamp reads "Dec 20 04:09:08", RFC 3339, or the latter with a space for
// its T or before its zone, with no colon in the zone, or with no zone.
func (r *Reader) ParseStamp(stamp string) (time.Time, bool) {
	second, zone, fraction := stamp, "", time.Duration(0)
	if dot := strings.IndexByte(stamp, '.'); dot >= 0 {
		second, zone = stamp[:dot], stamp[dot+1:]
		for unit := time.Second / 10; zone != "" && '0' <= zone[0] && zone[0] <= '9'; unit /= 10 {
			fraction, zone = fraction+unit*time.Duration(zone[0]-'0'), zone[1:]
		}
	}
	if last := &r.last; second == "" || second != last.second || zone != last.zone || !r.Written.Equal(last.written) {
		t, ok := r.parse(second + zone)
		if _, offset := t.Zone(); !ok || max(offset, -offset) >= 24*60*60 { // Go reads +24:00, but cannot write it.
			return t, false
		}
		last.second, last.zone, last.written, last.time = second, zone, r.Written, t
	}
	return r.last.time.Add(fraction), true
}

func (r *Reader) parse(stamp string) (time.Time, bool) {
	if isoStamp(stamp) == 0 {
		t, err := time.Parse("Jan _2 15:04:05", stamp)
		if err != nil {
			return time.Time{}, false
		}
		return r.inZone(r.withYear(t)), true
	}
	if stamp[10] == 'T' {
		if t, err := time.Parse(time.RFC3339, stamp); err == nil {
			return t, true
		}
	}
	clock, zone := stamp[11:], ""
	if i := strings.IndexAny(clock, "Z+-"); i >= 0 {
		clock, zone = strings.TrimSuffix(clock[:i], " "), strings.Replace(clock[i:], ":", "", 1)
	}
	if zone != "" {
		t, err := time.Parse("2006-01-02 15:04:05Z0700", stamp[:10]+" "+clock+zone)
		return t, err == nil
	}
	// Of all layouts, only RFC 3339 has a fast parser.
	var t time.Time
	if t.UnmarshalText([]byte(stamp[:10]+"T"+clock+"Z")) != nil {
		return t, false
	}
	return r.inZone(t), true
}

// withYear moves a reading of the clock from year 0 to the year it must be in.
func (r *Reader) withYear(t time.Time) time.Time {
	limit := r.Written
	if limit.Year() < 2000 { // Not set, or lost when the file was copied.
		limit = time.Now()
	}
	limit = limit.Add(ahead)
	for year := limit.Year(); ; year-- {
		if u := t.AddDate(year, 0, 0); u.Day() == t.Day() && !u.After(limit) {
			return u
		}
	}
}

// inZone takes the clock reading in t to be local. When summer time ends, an
// hour's readings occur twice; the one nearer to the previous stamp is meant.
func (r *Reader) inZone(t time.Time) time.Time {
	zone := cmp.Or(r.Location, time.Local)
	year, month, day := t.Date()
	hour, minute, second := t.Clock()
	t = time.Date(year, month, day, hour, minute, second, t.Nanosecond(), zone)
	if gap := t.Sub(r.Previous); gap.Abs() > 30*time.Minute {
		other := t.Add(time.Hour)
		if gap > 0 {
			other = t.Add(-time.Hour)
		}
		// A log runs forward, so the earlier reading must not step back by much.
		if other.Hour() == hour && other.Sub(r.Previous) > -time.Minute {
			t = other
		}
	}
	r.Previous = t
	return t
}

func startsWithStamp(s string) bool { return isoStamp(s) > 0 || traditionalStamp(s) > 0 }

// isoStamp returns the length of the "2026-12-20T04:09:08.7+01:00" that starts s, or 0.
func isoStamp(s string) int {
	if len(s) < 19 || s[4] != '-' || s[7] != '-' || s[13] != ':' || s[16] != ':' || s[10] != 'T' && s[10] != ' ' {
		return 0
	}
	return wordEnd(s, 19)
}

// traditionalStamp returns the length of the "Dec 20 04:09:08" that starts s, or 0.
func traditionalStamp(s string) int {
	if len(s) < 15 || s[3] != ' ' || s[0] < 'A' || s[0] > 'Z' {
		return 0
	}
	for _, colon := range [...]int{9, 8} { // The day may lack its padding.
		if s[colon] == ':' && s[colon+3] == ':' && s[colon-3] == ' ' {
			return wordEnd(s, colon+6)
		}
	}
	return 0
}

func wordEnd(s string, from int) int {
	if from < len(s) && s[from] == ' ' {
		return from
	}
	if i := strings.IndexByte(s[from:], ' '); i >= 0 {
		return from + i
	}
	return len(s)
}
