package classifier

import "strings"

const maxWording = 300

// Wording returns the reply with addresses, hosts, URLs, IP addresses, ids and
// numbers masked and its status codes kept, in at most 300 bytes of UTF-8.
// Replies that differ only in such details have the same wording.
func Wording(text string) string {
	s, _ := unwrap(text)
	var b strings.Builder
	var code, enhanced string
	for space := false; s != "" && b.Len() < maxWording; {
		if s[0] <= ' ' {
			s, space = s[1:], b.Len() > 0
			continue
		}
		kind, piece, n := nextPiece(s)
		s = s[n:]
		switch {
		case kind == pieceCode && code == "":
			code, s = piece, " "+strings.TrimPrefix(s, "-")
		case kind == pieceEnhanced && piece != enhanced:
			enhanced = piece
		case piece == code || piece == enhanced: // the prefix of a further line
			s = strings.TrimPrefix(s, "-")
			continue
		case masks[kind] != "":
			piece = masks[kind]
		case strings.ContainsAny(piece, "0123456789"):
			piece = "#"
		}
		if space {
			b.WriteByte(' ')
		}
		b.WriteString(piece)
		space = false
	}
	return strings.ToValidUTF8(b.String()[:min(b.Len(), maxWording)], "?")
}

var masks = map[pieceKind]string{
	pieceAddress: "<address>",
	pieceHost:    "<host>",
	pieceIP:      "<ip>",
	pieceURL:     "<url>",
}
