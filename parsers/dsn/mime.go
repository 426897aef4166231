package dsn

import (
	"cmp"
	"io"
	"iter"
	"regexp"
	"strings"

	"github.com/emersion/go-message"
	_ "github.com/emersion/go-message/charset" // Decodes text that is not UTF-8.
)

// A letter holds the parts of a mail that matter, decoded. Any may be missing.
type letter struct {
	header   fields
	notice   string // the text for people, without any copy of the returned message
	report   string // the delivery-status part
	feedback string // the feedback-report part
	original fields // the header of the returned message
	enclosed part   // the returned message, if it is a part of its own
}

// readLetter finds the parts of a mail. If cut is set, raw is only its start.
func readLetter(raw string, cut bool) (*letter, error) {
	header, body := cutHeader(unixLines(strings.TrimLeft(raw, bom+"\r\n")))
	whole := part{header, body, cut}
	var w walker
	for _, lenient := range []bool{false, true} {
		w = walker{letter: letter{header: header}, lenient: lenient}
		err := w.walk(whole, 0)
		if w.report != "" || w.feedback != "" {
			return w.finish(), nil // Limits that are passed after the report cost only detail.
		}
		if err != nil {
			return nil, err
		}
	}
	if cut && strings.Contains(strings.ToLower(header.get("Content-Type")), "delivery-status") {
		return nil, errSize
	}
	return w.finish(), nil
}

// A part is a mail or a piece of a multipart.
type part struct {
	header fields
	body   string
	cut    bool // by maxSize
}

// A walker fills in a letter from the first part of each kind.
type walker struct {
	letter
	html    string // stands in for a missing notice
	lenient bool   // about indented boundaries
	parts   int
}

func (w *walker) walk(p part, depth int) error {
	switch kind := p.mediaType(); kind {
	case "message/delivery-status", "message/global-delivery-status":
		if w.report != "" {
			break
		}
		if p.cut {
			return errSize // Half a reply can say the opposite of the whole.
		}
		w.report = p.decode()
	case "message/feedback-report":
		if w.feedback == "" {
			w.feedback = p.decode()
		}
	case "message/rfc822", "message/global", "message/global-headers", "message/rfc822-headers",
		"text/rfc822-headers", "text/rfc822-header":
		if w.original == nil {
			w.original, _ = cutHeader(strings.TrimLeft(p.decode(), "\n"))
			w.enclosed = p
		}
	case "text/plain", "text":
		w.addText(p.decode())
	case "text/html":
		if w.html == "" && w.beforeReport() {
			w.html = p.decode()
		}
	default:
		if strings.HasPrefix(kind, "multipart/") {
			return w.walkMultipart(p, depth+1)
		}
	}
	return nil
}

func (w *walker) walkMultipart(p part, depth int) error {
	if depth > maxDepth {
		return errDepth
	}
	before := w.parts
	for child := range p.children(w.lenient) {
		w.parts++
		if w.parts > maxParts {
			return errParts
		}
		if child.header.has("Received") && !strings.HasPrefix(child.mediaType(), "message/") {
			// The returned message stands here as a part, under its own header.
			if w.original == nil {
				w.original = child.header
			}
			continue
		}
		if err := w.walk(child, depth); err != nil {
			return err
		}
	}
	if w.parts == before {
		w.addText(p.body) // It is a multipart in name only.
	}
	return nil
}

// beforeReport reports whether a text that comes now can still be the notice.
func (w *walker) beforeReport() bool { return w.report == "" && w.original == nil }

// addText takes the first text as the notice. A later one may be the body of the
// returned message, so it counts only for a header or for a report that starts it.
func (w *walker) addText(text string) {
	switch {
	case !w.beforeReport() && w.original == nil:
		_, w.original = cutReturned(text)
	case !w.beforeReport():
	case strings.TrimSpace(w.notice) == "":
		w.notice = text
	default:
		more, original := cutReturned(text)
		w.original = original
		if strings.HasPrefix(strings.TrimSpace(more), "Reporting-MTA:") && len(w.notice) < maxNotice {
			w.notice += "\n\n" + more
		}
	}
}

// finish separates the notice from a returned message that is in the same text.
func (w *walker) finish() *letter {
	if strings.TrimSpace(w.notice) == "" {
		w.notice = htmlText(w.html)
	}
	notice, original := cutReturned(w.notice)
	w.notice = validText(notice)
	if w.original == nil {
		w.original = original
	}
	return &w.letter
}

func (p part) mediaType() string {
	kind, _, _ := strings.Cut(p.header.get("Content-Type"), ";")
	kind, _, _ = strings.Cut(kind, " ")
	return cmp.Or(strings.ToLower(kind), "text/plain")
}

// decode undoes the transfer encoding and the character set, as far as they
// are known and undamaged.
func (p part) decode() string {
	var h message.Header
	for _, name := range []string{"Content-Type", "Content-Transfer-Encoding"} {
		h.Set(name, p.header.get(name))
	}
	entity, _ := message.New(h, strings.NewReader(p.body))
	text, _ := io.ReadAll(entity.Body)
	return unixLines(string(text))
}

var (
	boundaryParam = regexp.MustCompile(`(?i)\bboundary\s*=\s*(?:"([^"]+)"|([^\s";]+))`)
	firstBoundary = regexp.MustCompile(`(?m)^--[^\n]*\w[^\n]*`)
)

// declaredDelimiter returns the line that a Content-Type says will start each part, or "".
func declaredDelimiter(contentType string) string {
	m := boundaryParam.FindStringSubmatch(contentType)
	if m == nil {
		return ""
	}
	return strings.TrimSpace("--" + m[1] + m[2])
}

// guessDelimiter returns the first line that looks like a boundary, or "" if
// that belongs to a returned message.
func guessDelimiter(body string) string {
	body = body[:min(len(body), maxNotice)]
	at := firstBoundary.FindStringIndex(body)
	if at == nil || returnedStart(body[:at[1]]) < at[1] {
		return ""
	}
	return strings.TrimSpace(body[at[0]:at[1]])
}

// children yields the parts of a multipart. Unlike a MIME library it goes on
// after a malformed header, and does without the declared or the closing boundary.
func (p part) children(lenient bool) iter.Seq[part] {
	delimiter := declaredDelimiter(p.header.get("Content-Type"))
	if delimiter == "" || !strings.Contains(p.body, delimiter) {
		delimiter = guessDelimiter(p.body)
	}
	return func(yield func(part) bool) {
		emit := func(text string, cut bool) bool {
			header, body := cutHeader(text)
			if header == nil {
				body = strings.TrimPrefix(text, "\n")
			}
			return yield(part{header, body, cut})
		}
		start, end := 0, 0 // A part cannot start at 0.
		for line := range strings.Lines(p.body) {
			at := end
			end += len(line)
			if lenient {
				line = strings.TrimLeft(line, " \t")
			}
			tail, ok := strings.CutPrefix(line, delimiter)
			tail = strings.TrimSpace(tail)
			if !ok || delimiter == "" || tail != "" && tail != "--" {
				continue
			}
			if start > 0 && !emit(p.body[start:at], false) || tail == "--" {
				return
			}
			start = end
		}
		if start > 0 {
			emit(p.body[start:], p.cut)
		}
	}
}

func unixLines(s string) string { return strings.ReplaceAll(s, "\r\n", "\n") }
