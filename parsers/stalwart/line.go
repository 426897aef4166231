package stalwart

import "strings"

const (
	escape    = '\x1b'
	stampLen  = len("2026-08-21T10:00:00Z")
	dockerLen = len("2026-08-21T10:00:00.123456789Z")
)

// trimDockerStamp removes the stamp of "docker logs -t", which package syslog
// leaves on a line that does not go on with another.
func trimDockerStamp(s string) string {
	if len(s) > dockerLen && s[dockerLen-1] == 'Z' && s[dockerLen] == ' ' && s[10] == 'T' && s[19] == '.' {
		return s[dockerLen+1:]
	}
	return s
}

// cutHeader splits "STAMP LEVEL Description (event.name) fields".
func cutHeader(s string) (stamp, name, fields string, ok bool) {
	s = trimColour(s)
	if len(s) < stampLen || s[10] != 'T' || s[stampLen-1] != 'Z' {
		return "", "", "", false
	}
	stamp = s[:stampLen]
	s, ok = strings.CutPrefix(trimColour(s[stampLen:]), " ")
	if !ok || !startsWithLevel(trimColour(s)) {
		return "", "", "", false
	}
	for {
		open := strings.IndexByte(s, '(')
		end := strings.IndexByte(s, ')')
		if open < 0 || end < open {
			return "", "", "", false
		}
		name = s[open+1 : end]
		s = s[end+1:]
		if strings.IndexByte(name, '.') > 0 {
			return stamp, name, strings.TrimPrefix(s, " "), true
		}
	}
}

func startsWithLevel(s string) bool {
	switch s[:min(len(s), 4)] {
	case "TRAC", "DEBU", "INFO", "WARN", "ERRO":
		return true
	}
	return false
}

// cutIndent counts the tabs that start s, as written or as rsyslog and journalctl show them.
func cutIndent(s string) (depth int, rest string) {
	for ; ; depth++ {
		switch {
		case strings.HasPrefix(s, "\t"):
			s = s[1:]
		case strings.HasPrefix(s, "#011"):
			s = s[4:]
		case strings.HasPrefix(s, "        "):
			s = s[8:]
		default:
			return depth, s
		}
	}
}

// cutKey splits "key = rest".
func cutKey(s string) (key, rest string, ok bool) {
	s = trimColour(s)
	n := 0
	for n < len(s) && ('a' <= s[n]|0x20 && s[n]|0x20 <= 'z' || '0' <= s[n] && s[n] <= '9') {
		n++
	}
	rest = trimColour(s[n:])
	if n == 0 || len(rest) < 3 || rest[:3] != " = " {
		return "", "", false
	}
	return s[:n], rest[3:], true
}

// trimColour removes the colour code that starts s, if one does.
func trimColour(s string) string {
	if s != "" && (s[0] == escape || s[0] == '#') {
		return afterColour(s)
	}
	return s
}

func afterColour(s string) string {
	if s[0] != escape && !strings.HasPrefix(s, "#033") { // As rsyslog shows it.
		return s
	}
	for i := 3; i < min(len(s), len("#033[37;1m")); i++ {
		if s[i] == 'm' {
			return s[i+1:]
		}
	}
	return s
}
