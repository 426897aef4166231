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

// timeOf chooses between syslog's stamp, which may lack the year, and Exim's own,
// which mostly lacks the zone.
func timeOf(reader *syslog.Reader, rec *syslog.Record, own stamp) (time.Time, bool) {
	if own.second == "" || rec.Tag != "" && own.zone == "" {
		year, _ := cutNumber(own.second)
		if at, ok := reader.Time(rec); own.second == "" || ok && at.Year() == year {
			return at, ok
		}
	}
	at, ok := reader.ParseStamp(own.second + own.zone)
	return at.Add(time.Duration(own.millis) * time.Millisecond), ok
}
