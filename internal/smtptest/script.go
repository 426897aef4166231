package smtptest

import (
	"regexp"
	"strings"
)

const ok = "250 OK"

var script = regexp.MustCompile(`^(helo|mail|rcpt|data|rset|noop|starttls|quit)([2-5]\d\d)(?:_(\d\.\d+\.\d+))?\b`)

func neutral(codes string) string { return codes + " Scripted reply" }

// scripted returns the reply at a step that Refuse, or else the first of names
// to speak of it, asks for; or "".
func (s *Server) scripted(step string, names ...string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if reply := s.refusals[step]; reply != "" {
		return reply
	}
	for _, name := range names {
		if m := script.FindStringSubmatch(strings.ToLower(name)); m != nil && m[1] == step {
			return neutral(strings.TrimSpace(m[2] + " " + m[3]))
		}
	}
	return ""
}
