// Package peer reads what every MTA logs alike about the other end of a
// delivery: the codes of its reply, and whether it is one of our own relays.
package peer

// Codes returns the basic code that starts an SMTP reply and the enhanced code
// that directly follows it, or 0 and "" for what is not there.
func Codes(reply string) (code int, enhanced string) {
	if digits(reply) != 3 || reply[0] < '2' || reply[0] > '5' {
		return 0, ""
	}
	code = int(reply[0]-'0')*100 + int(reply[1]-'0')*10 + int(reply[2]-'0')
	if len(reply) == 3 {
		return code, ""
	}
	if reply[3] != ' ' && reply[3] != '-' {
		return 0, ""
	}
	return code, Enhanced(reply[4:])
}

// Enhanced returns the enhanced status code (RFC 3463) that starts s, or "".
func Enhanced(s string) string {
	if s == "" || s[0] != '2' && s[0] != '4' && s[0] != '5' {
		return ""
	}
	end := 1
	for range 2 {
		if end == len(s) || s[end] != '.' {
			return ""
		}
		n := digits(s[end+1:])
		if n < 1 || n > 3 {
			return ""
		}
		end += 1 + n
	}
	if end < len(s) && s[end] == '.' && digits(s[end+1:]) > 0 {
		return "" // An IP address.
	}
	return s[:end]
}

// digits counts the digits that start s.
func digits(s string) int {
	n := 0
	for n < len(s) && '0' <= s[n] && s[n] <= '9' {
		n++
	}
	return n
}
