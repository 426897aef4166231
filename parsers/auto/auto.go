// Package auto reads delivery attempts from any log that bouncetail knows.
//
// The format is told line by line, so a file may mix MTAs, hosts and layouts
// with the lines of other programs.
package auto

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/exim"
	"github.com/bouncetail/bouncetail/parsers/postfix"
	"github.com/bouncetail/bouncetail/parsers/stalwart"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

// These are the keys of what the parser itself keeps in Options.State.
const (
	clockKey      = "clock"
	unfinishedKey = "unfinished"
	formatKey     = "format"
)

// A Parser reads the lines of one log, in order.
type Parser struct {
	reader     syslog.Reader
	mtas       []mta
	recognised int
	state      parsers.State
	saved      time.Time // reader.Previous, as the state has it

	// names has the name of each of mtas.
	names []string
	// elsewhere names the MTAs whose lines here are copies of those in another log.
	elsewhere []string
	// unfinished is the reader's split lines, as the state has them.
	unfinished []byte
	// formatFits says that the state remembers a line of the one MTA that the format names.
	formatFits bool
}

// mta is the parser of one MTA's records.
type mta interface {
	Parse(*syslog.Record) (attempts []parsers.Attempt, ours bool, err error)
	Save()
}

// New returns a parser for a format: "postfix", "exim" or "stalwart", several of
// them with commas between, or "auto" or "" for all.
//
// A minus before a name, as in "exim,-postfix", says that this MTA is read from
// another log. Its lines here are recognised, and give no attempts and no errors.
func New(format string, o parsers.Options) (*Parser, error) {
	if format == "auto" || format == "" {
		format = "postfix,exim,stalwart"
	}
	p := &Parser{reader: syslog.Reader{Location: o.Location}, state: o.State}
	if o.State != nil {
		_ = p.saved.UnmarshalText(o.State.Get(clockKey)) // Without it, the first stamp is a guess.
		p.reader.Previous = p.saved
		p.unfinished = bytes.Clone(o.State.Get(unfinishedKey))
		p.reader.Resume(p.unfinished)
		p.formatFits = string(o.State.Get(formatKey)) == format
	}
	for name := range strings.SplitSeq(format, ",") {
		switch name {
		case "-postfix", "-exim", "-stalwart":
			p.elsewhere = append(p.elsewhere, name[1:])
			continue
		case "postfix":
			p.mtas = append(p.mtas, postfix.New(&p.reader, o))
		case "exim":
			p.mtas = append(p.mtas, exim.New(&p.reader, o))
		case "stalwart":
			p.mtas = append(p.mtas, stalwart.New(&p.reader, o))
		default:
			return nil, fmt.Errorf("unknown format %q: use auto, postfix, exim or stalwart", name)
		}
		p.names = append(p.names, name)
	}
	return p, nil
}

// Spare reports whether some MTA is read from another log, so that this one may well hold no mail.
func (p *Parser) Spare() bool { return len(p.elsewhere) > 0 }

// SetWritten tells when the file now being read was last written to, from which
// follows the year of stamps that have none. The default is the present.
func (p *Parser) SetWritten(t time.Time) { p.reader.Written = t }

// Parse returns the attempts that a line completes, unclassified and valid until
// the next call. An error wraps parsers.ErrUnreadable and concerns this line only.
// A line that looks like a delivery result and that no MTA's parser reads is such an error.
func (p *Parser) Parse(line string) ([]parsers.Attempt, error) { return p.parse(clean(line)) }

// ParseLines is like Parse for each line of text, but faster. It passes on each
// attempt, valid during the call, and each error, and returns the number of lines.
func (p *Parser) ParseLines(text string, attempt func(*parsers.Attempt), unreadable func(line string, err error)) (n int) {
	dirty := !isClean(text)
	for ; text != ""; n++ {
		line := text
		if i := strings.IndexByte(text, '\n'); i >= 0 {
			line, text = text[:i], text[i+1:]
		} else {
			text = ""
		}
		if dirty {
			line = clean(line)
		}
		attempts, err := p.parse(line)
		if err != nil {
			unreadable(line, err)
		}
		for i := range attempts {
			attempt(&attempts[i])
		}
	}
	return n
}

func (p *Parser) parse(line string) ([]parsers.Attempt, error) {
	record := p.reader.Read(line)
	if !strings.HasSuffix(line, "}") || !hasLaterResult(record) {
		return p.parseRecord(record, line)
	}
	// The later lines may as well be a stranger's reply, so they are neither believed nor taken for part of it.
	first := *record
	first.Text, _, _ = strings.Cut(record.Text, "\n")
	attempts, _ := p.parseRecord(&first, line)
	return attempts, errSeveralLines
}

func (p *Parser) parseRecord(record *syslog.Record, line string) ([]parsers.Attempt, error) {
	if !record.Program.MayBeMTA() {
		return nil, p.unread(record, "")
	}
	for i, m := range p.mtas {
		attempts, ours, err := m.Parse(record)
		if !ours {
			continue
		}
		p.recognised++
		if len(attempts) == 0 && err == nil {
			err = p.unread(record, p.names[i])
		}
		return attempts, err
	}
	if p.isReadElsewhere(record) || isEximsOwnLine(record) && slices.Contains(p.names, "exim") {
		p.recognised++
		return nil, nil
	}
	err := p.unread(record, "")
	if err == nil && strings.HasPrefix(line, "{") {
		err = p.unreadField(record, line)
	}
	return nil, err
}

// isReadElsewhere reports whether rec has the tag of an MTA that is read from another log.
func (p *Parser) isReadElsewhere(rec *syslog.Record) bool {
	return slices.ContainsFunc(p.elsewhere, func(name string) bool {
		return strings.Contains(rec.Tag, name) || name == "postfix" && rec.Program == syslog.Postfix
	})
}

// namesOneMTA reports whether the format is the name of one MTA and nothing else.
func (p *Parser) namesOneMTA() bool { return len(p.names) == 1 && len(p.elsewhere) == 0 }

// Recognised returns how many lines so far were an MTA's, whether or not about a delivery.
func (p *Parser) Recognised() int { return p.recognised }

// Save writes what has changed about the messages in flight to Options.State.
// Until then the parser may hold on to the lines that it was given.
func (p *Parser) Save() {
	for _, m := range p.mtas {
		m.Save()
	}
	if p.state == nil {
		return
	}
	if unfinished := p.reader.Unfinished(); !bytes.Equal(unfinished, p.unfinished) {
		p.unfinished = unfinished
		p.state.Put(unfinishedKey, bytes.Clone(unfinished))
	}
	if p.namesOneMTA() && p.recognised > 0 && !p.formatFits {
		p.formatFits = true
		p.state.Put(formatKey, []byte(p.names[0]))
	}
	if now := p.reader.Previous; !now.Equal(p.saved) {
		p.saved = now
		p.state.Put(clockKey, now.AppendFormat(nil, time.RFC3339))
	}
}
