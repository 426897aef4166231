// Package stalwart reads delivery attempts from the log of Stalwart 0.9 to 1.x,
// as its file and console tracers write it: plain or coloured, on one line or many.
//
// No single line is an attempt. A success or a refusal is logged twice, a
// deferral may name nobody, and notices repeat results that are days old. So
// text is first read into events, the events of one try (one pass of the queue
// over a message) are collected, and its end decides on at most one attempt for
// each recipient. A try that a crash left open is decided when the message is
// next tried, and never if it is not.
//
// At its default level, 1.x logs neither the start nor the end of a try. Then a
// recipient is decided by its delivery or its failure notice, and those who are
// left when the message is rescheduled. Local deliveries go unseen, and so may a
// deferral of a whole domain in a message to several, as few failures name theirs.
//
// Before 1.0 Stalwart does not escape quotes, so a reply can imitate any keys. They are
// read in order up to the reply, which runs to the last quote of the line. An
// address can imitate keys too: a message with one that imitates the list of
// recipients is unreadable, and one that holds `", "` is read as two.
//
// The log has no Message-ID or headers, and enhanced codes only where a notice
// quotes the reply. Version 0.9.0 does not list the recipients of a try, so a
// deferral of their whole domain goes unseen.
//
// A [Webhook] reads the same events from the requests of Stalwart's webhook.
package stalwart

import (
	"errors"
	"fmt"
	"strings"

	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/internal/inflight"
	"github.com/bouncetail/bouncetail/parsers/syslog"
)

// A Parser reads the records of one log, in order.
type Parser struct {
	reader *syslog.Reader
	queue  *queue

	// Each writer has the event that it is in the middle of, or a nameless one.
	events  *inflight.Table[event]
	writer  writer // of the latest line
	current *event // that writer's; nil after a Save
}

type writer struct{ host, tag string }

// New returns a parser for the records that reader produces.
func New(reader *syslog.Reader, o parsers.Options) *Parser {
	return &Parser{reader: reader, queue: newQueue(o), events: inflight.New[event]("stalwart-event", o.State)}
}

// Parse returns the attempts that rec completes, which are valid until the next
// call, and whether rec is Stalwart's. Most multiline events end only at the
// next header, so an error may concern the lines before rec.
func (p *Parser) Parse(rec *syslog.Record) (attempts []parsers.Attempt, ours bool, err error) {
	text := trimDockerStamp(rec.Text)
	if text == "" {
		return nil, false, nil
	}
	p.queue.attempts = p.queue.attempts[:0]
	switch text[0] {
	case '2', escape, '\t', ' ', '#':
		if depth, rest := cutIndent(text); depth > 0 {
			ours, err = p.field(rec, depth, rest)
		} else {
			ours, err = p.header(rec, text)
		}
	}
	return p.queue.attempts, ours, err
}

// Save writes what has changed about the tries in flight to Options.State.
func (p *Parser) Save() {
	if p.current != nil && p.current.Name == "" {
		p.events.Delete(p.writer.host, p.writer.tag)
	}
	p.writer, p.current = writer{}, nil
	p.events.Save()
	p.queue.tries.Save()
}

// header reads the line that starts an event, and is all of it unless it is multiline.
func (p *Parser) header(rec *syslog.Record, text string) (ours bool, err error) {
	stamp, name, fields, ok := cutHeader(text)
	if !ok {
		return false, nil
	}
	e := p.event(rec)
	if e.Name != "" {
		err = p.finish(rec, e)
	}
	if name == eventsDropped {
		return true, errors.Join(err, errDropped)
	}
	k, ok := kinds[name]
	if !ok || k.role == failsIfStrict && fields != "" && !strings.Contains(fields, "= true") {
		return true, err
	}
	*e = event{Name: name, Pending: e.Pending[:0]}
	e.Time, _ = p.reader.ParseStamp(stamp) // The queue objects to a zero time.
	switch {
	case fields == "":
		return true, err
	case !e.readFields(fields), (k.role == starts || k.role == ends) && !e.hasOneList(fields):
		if k.role == starts && isNumber(e.QueueID) {
			e.Ambiguous = true
			err = errors.Join(err, p.finish(rec, e))
		}
		e.Name = ""
		return true, errors.Join(err, unreadable(name, "is cut short or ambiguous"))
	}
	return true, errors.Join(err, p.finish(rec, e))
}

// field reads a later line of a multiline event.
func (p *Parser) field(rec *syslog.Record, depth int, text string) (ours bool, err error) {
	key, value, ok := cutKey(text)
	if !ok {
		return false, nil
	}
	e := p.event(rec)
	switch {
	case e.Name == "":
		return false, nil
	case key == "elapsed" && (e.Name == attemptEnd || e.Name == delivered), key == "expires" && e.Name == rescheduled:
		// It is the last key, and the next header may be hours away.
		return true, p.finish(rec, e)
	case !e.set(depth > 1, key, validText(value)):
		err = unreadable(e.Name, "is cut short")
		e.Name = ""
	}
	return true, err
}

// event returns the event that rec's writer is in the middle of.
func (p *Parser) event(rec *syslog.Record) *event {
	if w := (writer{rec.Host, rec.Tag}); p.current == nil || w != p.writer {
		p.writer, p.current = w, p.events.Get(w.host, w.tag)
	}
	return p.current
}

func (p *Parser) finish(rec *syslog.Record, e *event) error {
	err := p.queue.add(rec.Host, rec.Tag, e)
	e.Name = ""
	return err
}

var errDropped = fmt.Errorf("%w: Stalwart has dropped events that it could not write in time", parsers.ErrGap)

func unreadable(name, fault string) error {
	return fmt.Errorf("%w: Stalwart's %s %s", parsers.ErrUnreadable, name, fault)
}
