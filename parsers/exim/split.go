package exim

import (
	"strings"

	"github.com/bouncetail/bouncetail/parsers/syslog"
)

const (
	partSize    = 870 // Exim splits a record for syslog after this many bytes
	maxStripped = 16  // spaces that are given back to a part that is short of that
)

// A part is "[n/total] text", or "[n\total] text" if a newline followed.
type part struct {
	n, total int
	endsLine bool
	text     string
}

// A split is the parts so far of a record that a process is still writing.
type split struct {
	Parts int    `json:"parts"`
	Total int    `json:"total"`
	Text  []byte `json:"text"` // may end within a character
}

func readPart(s string) (p part, ok bool) {
	if s, ok = strings.CutPrefix(s, "["); !ok {
		return p, false
	}
	p.n, s = cutNumber(s)
	if !hasAnyPrefix(s, "/", `\`) {
		return p, false
	}
	newline := s[0] == '\\'
	p.total, s = cutNumber(s[1:])
	s, ok = strings.CutPrefix(s, "]")
	p.endsLine = newline || p.n >= p.total
	p.text = strings.TrimPrefix(s, " ")
	return p, ok
}

// join returns the first line of a record once next completes it, else "".
// Further lines are the headers of a refused message, and are dropped.
func (p *Parser) join(rec *syslog.Record, next part) (text string, err error) {
	s := p.splits.Get(rec.Host, rec.PID)
	if next.n != s.Parts+1 || next.total != s.Total {
		if l, ok := readLine(string(s.Text)); ok && isResultFlag(l.flag) {
			err = errParts
		}
		*s = split{Total: next.total}
	}
	if next.n != s.Parts+1 {
		p.splits.Delete(rec.Host, rec.PID)
		return "", err
	}
	s.Parts++
	s.Text = append(s.Text, next.text[:min(len(next.text), max(0, maxText-len(s.Text)))]...)
	if next.endsLine {
		text = string(s.Text)
		p.splits.Delete(rec.Host, rec.PID)
		return text, err
	}
	// The journal strips spaces from the end of a part.
	if short := partSize - len(next.text); 0 < short && short <= maxStripped && len(s.Text) < maxText {
		s.Text = append(s.Text, strings.Repeat(" ", short)...)
	}
	return "", err
}
