package exim

import (
	"time"

	"github.com/bouncetail/bouncetail/parsers/syslog"
)

// A stamp is Exim's own "2026-12-20 04:06:25[.594][ +0100]", or zero if it wrote none.
type stamp struct {
	second string
	millis int
	zone   string // with the space before it
}

// hasStamp reports whether s starts like a stamp and has room for a message ID too.
func hasStamp(s string) bool {
	return len(s) > 35 && s[10] == ' ' && s[4] == '-' && s[7] == '-' && s[13] == ':' && s[16] == ':'
}

func cutStamp(s string) (st stamp, rest string) {
	if !hasStamp(s) {
		return st, s
	}
	st.second, s = s[:len(time.DateTime)], s[len(time.DateTime):]
	if s[0] == '.' {
		st.millis, _ = cutNumber(s[1:4])
		s = s[4:]
	}
	if s[1] == '+' || s[1] == '-' {
		st.zone, s = s[:6], s[6:]
	}
	return st, s[1:]
}

// A clock tells the time of records. Parsing a stamp is the dearest step in
// reading a line, so it does that once for each second.
type clock struct {
	reader       *syslog.Reader
	second, zone string
	parsed       time.Time
}

// time chooses between syslog's stamp, which may lack the year, and Exim's own,
// which mostly lacks the zone.
func (c *clock) time(rec *syslog.Record, own stamp) (time.Time, bool) {
	if own.second == "" || rec.Tag != "" && own.zone == "" {
		year, _ := cutNumber(own.second)
		if at, ok := c.reader.Time(rec); own.second == "" || ok && at.Year() == year {
			return at, ok
		}
	}
	if own.second != c.second || own.zone != c.zone {
		at, ok := c.reader.ParseStamp(own.second + own.zone)
		if !ok {
			return at, false
		}
		c.second, c.zone, c.parsed = own.second, own.zone, at
	}
	return c.parsed.Add(time.Duration(own.millis) * time.Millisecond), true
}
