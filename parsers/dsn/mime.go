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

// A bounce holds the parts of a mail that matter, decoded. Any may be missing.
type bounce struct {
	header   fields
	notice   string // the part for people
	report   string // the delivery-status part
	original fields // the header of the returned message
}

// readBounce finds the parts in the first maxSize bytes of a mail.
func readBounce(raw string) (*bounce, error) {
	cut := len(raw) == maxSize
	header, body := cutHeader(unixLines(strings.TrimLeft(raw, bom+"\r\n")))
	for _, lenient := range []bool{false, true} {
		w := walker{bounce: bounce{header: header}, lenient: lenient}
		err := w.walk(part{header, body, cut}, 0)
		if w.report != "" {
			return &w.bounce, nil // Limits that are passed after the report cost only detail.
		}
		if err != nil {
			return nil, err
		}
	}
	if cut && strings.Contains(strings.ToLower(header.get("Content-Type")), "delivery-status") {
		return nil, errSize
	}
	return &bounce{}, nil
}

// A part is a mail or a piece of a multipart.
type part struct {
	header fields
	body   string
	cut    bool // by maxSize
}

// A walker fills in a bounce from the first part of each kind.
type walker struct {
	bounce
	lenient bool // about indented boundaries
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
	case "message/rfc822", "message/global", "message/global-headers", "message/rfc822-headers", "text/rfc822-headers":
		if w.original == nil {
			w.original, _ = cutHeader(strings.TrimLeft(p.decode(), "\n"))
		}
	case "text/plain":
		if w.notice == "" && w.report == "" && depth > 0 {
			w.notice = p.decode()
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
	for child := range p.children(w.lenient) {
		if w.parts++; w.parts > maxParts {
			return errParts
		}
		if err := w.walk(child, depth); err != nil {
			return err
		}
	}
	return nil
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

// children yields the parts of a multipart. Unlike a MIME library it goes on
// after a malformed header, and does without the declared or the closing boundary.
func (p part) children(lenient bool) iter.Seq[part] {
	delimiter := declaredDelimiter(p.header.get("Content-Type"))
	if delimiter == "" || !strings.Contains(p.body, delimiter) {
		delimiter = strings.TrimSpace(firstBoundary.FindString(p.body))
	}
	return func(yield func(part) bool) {
		emit := func(text string, cut bool) bool {
			header, body := cutHeader(text)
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
			if tail = strings.TrimSpace(tail); !ok || delimiter == "" || tail != "" && tail != "--" {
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
