package syslog

import (
	"cmp"
	"strings"
	"time"
)

// ahead is how far a stamp without a year may lie after the log's last write.
const ahead = 7 * 24 * time.Hour

// Time returns when rec was logged, or false if its headers do not say. The
// innermost stamp counts, since a shipper may read a line long after it was written.
func (r *Reader) Time(rec *Record) (time.Time, bool) {
	own, ok := r.timeOf(rec.logged)
	if !rec.carried.known() {
		return own, ok
	}
	previous := r.Previous
	carried, carriedOK := r.timeOf(rec.carried)
	if !ok {
		return carried, carriedOK
	}
	r.Previous = previous
	if !carriedOK || rec.logged.hasZone() {
		return own, true
	}
	return inZoneOfCarrier(own, carried), true
}

// A moment is a header's time, as a stamp that is parsed only if anyone asks, or as a number.
type moment struct {
	stamp string
	time  time.Time
}

func (m *moment) known() bool { return m.stamp != "" || !m.time.IsZero() }

func (m *moment) hasZone() bool {
	return m.stamp == "" || isoStamp(m.stamp) > 0 && strings.ContainsAny(m.stamp[19:], "Z+-")
}

func (r *Reader) timeOf(m moment) (time.Time, bool) {
	if !m.time.IsZero() {
		return m.time, true
	}
	return r.ParseStamp(m.stamp)
}

// inZoneOfCarrier corrects a stamp without a zone, as a container's clock often shows UTC on
// a host whose clock does not. A runtime stamps a line at once, so a difference of
// whole half hours is that of the zones. Any other difference is left alone.
func inZoneOfCarrier(own, carried time.Time) time.Time {
	const widest, slack = 14 * time.Hour, 3 * time.Second
	inYear := own.AddDate(carried.Year()-own.Year(), 0, 0)
	gap := carried.Sub(inYear)
	offset := gap.Round(30 * time.Minute)
	if offset.Abs() > widest || (gap-offset).Abs() > slack {
		return own
	}
	return inYear.Add(offset)
}

// ParseStamp reads "Dec 20 04:09:08", also with a year before or after it and in
// other European languages, and RFC 3339, also with a space for its T or before
// its zone, with no colon in the zone, or with no zone.
func (r *Reader) ParseStamp(stamp string) (time.Time, bool) {
	second, zone, fraction := stamp, "", time.Duration(0)
	if dot := strings.LastIndexByte(stamp, '.'); dot >= 3 && stamp[dot-3] == ':' { // A month may end in a dot too.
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
		return r.parseTraditional(stamp)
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

func (r *Reader) parseTraditional(stamp string) (time.Time, bool) {
	t, err := time.Parse("Jan _2 15:04:05", stamp)
	if err == nil {
		return r.inZone(r.withYear(t)), true
	}
	parts, n := cutTraditional(stamp)
	month, ok := monthOf(parts.month)
	if !ok || n != len(stamp) {
		return time.Time{}, false
	}
	t, err = time.Parse("2006 January 2 15:04:05", cmp.Or(parts.year, "0000")+" "+month.String()+" "+parts.day+" "+parts.clock)
	if err != nil {
		return time.Time{}, false
	}
	if parts.year == "" {
		t = r.withYear(t)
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

// isoStamp returns the length of the "2026-12-20T04:09:08.7+01:00" that starts s, or 0.
func isoStamp(s string) int {
	if len(s) < 19 || s[4] != '-' || s[7] != '-' || s[13] != ':' || s[16] != ':' || s[10] != 'T' && s[10] != ' ' || !isNumber(s[:4]) {
		return 0
	}
	return wordEnd(s, 19)
}

// traditional is the parts of a stamp such as "Dec 20 04:09:08". The year may be empty.
type traditional struct{ year, month, day, clock string }

// cutTraditional reads the "[2026] Dec 20 04:09:08 [2026]" that starts s, and returns its length, or 0.
func cutTraditional(s string) (t traditional, length int) {
	const longestMonth = 16 // bytes
	rest := s
	if startsWithYear(rest) {
		t.year = rest[:4]
		rest = rest[min(5, len(rest)):]
	}
	rest = strings.TrimPrefix(rest, "de ") // Catalan writes "de gen.".
	t.month, rest = nextWord(rest)
	if len(t.month) < 3 || len(t.month) > longestMonth {
		return t, 0
	}
	t.day, rest = nextWord(strings.TrimLeft(rest, " "))
	if len(t.day) > 2 || !isNumber(t.day) || len(rest) < 8 || rest[2] != ':' || rest[5] != ':' {
		return t, 0
	}
	if strings.ContainsAny(t.month, "0123456789:[<{|\"\t\x1b") {
		return t, 0
	}
	t.clock = rest[:wordEnd(rest, 8)]
	rest = rest[len(t.clock):]
	if t.year == "" && rest != "" && startsWithYear(rest[1:]) {
		t.year = rest[1:5]
		rest = rest[5:]
	}
	return t, len(s) - len(rest)
}

func startsWithYear(s string) bool {
	return (len(s) == 4 || len(s) > 4 && s[4] == ' ') && s[:2] == "20" && isNumber(s[:4])
}

func isNumber(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return s != ""
}

// wordEnd returns the index of the first space or tab from an index on, or len(s).
func wordEnd(s string, from int) int {
	for from < len(s) && s[from] != ' ' && s[from] != '\t' {
		from++
	}
	return from
}

func startsWithStamp(s string) bool {
	_, n := cutTraditional(s)
	return n > 0 || isoStamp(s) > 0
}
