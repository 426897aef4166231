package classifier

import (
	"strconv"
	"strings"

	"golang.org/x/net/idna"
)

// reading is what was found in one reply. Its buffers serve reply after reply.
type reading struct {
	prose // the reply's words, then its codes, then the words of its links
	facts
	links []string // hosts and URLs
	hits  []hit    // in the order of their first words
	sets  []setID  // those with a hit
	seen  []bool   // the same, by set

	spareHits []hit // room for the hits outside asides
}

// facts are what a reply says apart from its words.
type facts struct {
	source   string // the reply, unwrapped
	phase    Phase
	code     int
	enhanced string
	url      string

	transient      bool // a status or any code, even a quoted one, says "not final"
	senderCode     bool // X.1.7 or X.1.8
	smarthost      bool // the peer sends mail on for us
	namesRecipient bool
	namesSender    bool
	namesOtherHost bool // one that is not the recipient's domain
}

func (rd *reading) read(r *Reply, lex *lexicon) {
	rd.reset()
	rd.links = rd.links[:0]
	rd.facts = facts{code: r.Code, transient: wrappedAsDeferral(r.Text)}
	rd.source, rd.phase = unwrap(r.Text)
	if r.Phase != "" {
		rd.phase = r.Phase
	}
	rd.smarthost = r.Smarthost || isSmarthostName(r.MX)
	rd.scan(r)

	// The caller's code is the weaker. Some bounce mails give 4.0.0 for anything.
	if e := r.EnhancedCode; isEnhanced(e) {
		if rd.enhanced == "" || vague(rd.enhanced) && !vague(e) {
			rd.enhanced = e
		}
		rd.senderCode = rd.senderCode || blamesSender(e)
		rd.transient = rd.transient || e[0] == '4' && (!vague(e) || r.Status == "")
	}
	if rd.code/100 == 4 || r.Status == StatusDeferred || r.Status == StatusExpired {
		rd.transient = true
	}
	rd.addCodes(r.Status)

	firstLink := len(rd.words)
	for _, link := range rd.links {
		rd.clause++
		rd.addText(link)
	}
	lex.mark(rd, firstLink)
}

func (rd *reading) scan(r *Reply) {
	var prev string // the piece before, marks aside
	afterCode := false
	for rest := rd.source; rest != ""; {
		if rest[0] <= ' ' {
			rest = rest[1:]
			continue
		}
		named := rd.phase == PhaseDNS && prev == "name"
		if !named {
			if n := rd.addSimple(rest); n > 0 {
				prev, afterCode, rest = rest[:n], false, rest[min(n+1, len(rest)):]
				continue
			}
		}
		kind, s, n := nextPiece(rest)
		rest = rest[n:]
		if kind == pieceText && named && s != "not" && s != "service" {
			kind = pieceHost // Postfix's "name=relay", which need not have a dot
		}
		switch kind {
		case pieceMark:
			rd.paused = true
			if s == "." || s == ";" || s == "!" {
				rd.clause++
			}
			continue
		case pieceText:
			rd.addText(s)
		case pieceCode:
			rd.noteCode(s, prev)
		case pieceEnhanced:
			rd.noteEnhanced(s, afterCode)
		case pieceAddress:
			rd.noteAddress(s, r)
		case pieceHost:
			rd.noteHost(s, r)
		case pieceIP:
			rd.addWord(wordIP)
		case pieceURL:
			rd.links = append(rd.links, s)
			if rd.url == "" && (strings.HasPrefix(s, "https://") || strings.HasPrefix(s, "http://")) {
				rd.url = s
			}
		}
		prev, afterCode = s, kind == pieceCode
	}
}

// noteCode takes a number that may be the basic code, its repetition on a
// further line, the code of a quoted reply, or just a number.
func (rd *reading) noteCode(s, prev string) {
	code := leadingCode(s)
	quoted := false
	switch prev {
	case "", "said", "returned", "Code", "error", "response", "smtp", "SMTP":
		quoted = true
	}
	switch {
	case code == rd.code:
	case rd.code == 0 && (prev == "" || code >= 500 || code >= 400 && quoted || code/10 == 45 || code == 421):
		rd.code = code
	default:
		rd.transient = rd.transient || quoted && code/100 == 4
		rd.addWord(s)
	}
}

// noteEnhanced keeps the first telling code, unless a whole reply is quoted
// later: the inner one is the cause.
func (rd *reading) noteEnhanced(s string, quoted bool) {
	if rd.enhanced == "" || !vague(s) && s[0] != '2' && (quoted || vague(rd.enhanced)) {
		rd.enhanced = s
	}
	rd.transient = rd.transient || s[0] == '4'
	rd.senderCode = rd.senderCode || blamesSender(s)
}

func vague(enhanced string) bool { return enhanced[1:] == ".0.0" }

func blamesSender(enhanced string) bool { return enhanced[1:] == ".1.7" || enhanced[1:] == ".1.8" }

func (rd *reading) noteAddress(s string, r *Reply) {
	switch {
	case sameAddress(s, r.Recipient):
		rd.namesRecipient = true
	case sameAddress(s, r.Sender):
		rd.namesSender = true
		rd.addWord(wordSender)
		return
	}
	rd.addWord(wordAddress)
}

func (rd *reading) noteHost(s string, r *Reply) {
	rd.addWord(wordHost)
	if sameHost(s, domainOf(r.Recipient)) || rd.phase != PhaseDNS && sameHost(s, r.MX) {
		return
	}
	rd.links = append(rd.links, s)
	rd.namesOtherHost = r.Recipient != ""
}

func sameHost(a, b string) bool {
	b = strings.TrimSuffix(b, ".")
	if strings.EqualFold(a, b) {
		return true
	}
	if !strings.Contains(a, "xn--") && !strings.Contains(b, "xn--") {
		return false
	}
	a, errA := idna.Lookup.ToASCII(a)
	b, errB := idna.Lookup.ToASCII(b)
	return errA == nil && errB == nil && a == b
}

func domainOf(addr string) string { return addr[strings.LastIndexByte(addr, '@')+1:] }

// addCodes appends the codes as words, so that rules match them like any other.
func (rd *reading) addCodes(status Status) {
	bare := rd.isBare()
	// Postfix defers after a 5xx to its greeting or HELO, but the peer has still refused.
	turnedAway := rd.code/100 == 5 && (rd.phase == PhaseGreeting || rd.phase == PhaseHelo)

	rd.clause++
	if rd.transient && !turnedAway {
		rd.addWord("#4xx")
	} else {
		rd.addWord("#5xx")
	}
	if bare {
		rd.addWord("#bare")
	}
	if rd.smarthost {
		rd.addWord("#smarthost")
	}
	if status == StatusExpired {
		rd.addWord("#expired")
	}
	if at := len(rd.text); rd.code != 0 {
		rd.text = strconv.AppendInt(append(rd.text, '#'), int64(rd.code), 10)
		rd.endWord(at)
	}
	if at := len(rd.text); rd.enhanced != "" {
		rd.text = append(append(rd.text, '#'), rd.enhanced...)
		rd.endWord(at)
	}
}

// isBare reports whether the reply has at most one word beside its codes, addresses and hosts.
func (rd *reading) isBare() bool {
	count := 0
	for _, w := range rd.words {
		isStandIn := w.end-w.at == 1 && rd.text[w.at] < 'a'
		if !isStandIn {
			count++
		}
		if count > 1 {
			return false
		}
	}
	return true
}

// succeeded reports whether the codes are those of a delivery.
func (rd *reading) succeeded() bool {
	return rd.code/100 == 2 || rd.code == 0 && strings.HasPrefix(rd.enhanced, "2")
}
