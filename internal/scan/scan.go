// Package scan reads logs and bounce mails once, for the commands that keep no state.
package scan

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/auto"
	"github.com/bouncetail/bouncetail/parsers/dsn"
)

const (
	maxSamples = 5        // unreadable lines shown
	saveEvery  = 16 << 20 // bytes of log that the parser may hold on to
)

// A Scanner turns files into classified attempts. It is good for one Scan.
type Scanner struct {
	// Progress, if set, is told how many bytes are read, and of how many; 0 if not known.
	Progress func(done, total int64)
	// Missed counts the lines that were not understood.
	Missed logfile.Missed

	format string
	zone   *time.Location
	parser *auto.Parser
	rules  *classifier.Classifier
	log    *slog.Logger

	emit        func(*parsers.Attempt) error
	emitErr     error
	done, total int64
	unsaved     int
	attempts    int
	mails       int
}

// New returns a scanner for a format of parsers/auto, or for "dsn".
func New(format string, o parsers.Options, rules *classifier.Classifier, log *slog.Logger) (*Scanner, error) {
	s := &Scanner{format: format, zone: o.Location, rules: rules, log: log}
	if format == "dsn" {
		format = "auto"
	}
	var err error
	s.parser, err = auto.New(format, o)
	return s, err
}

// Scan calls fn with each attempt in the files, oldest file first. A folder stands
// for the files below it, and "-" for stdin. The attempt is valid during the call.
// Trouble with one file does not stop the others; an error from fn does.
func (s *Scanner) Scan(names []string, fn func(*parsers.Attempt) error) error {
	all, err := inputs(names)
	errs := []error{err}
	if len(all) > 1 {
		sortByAge(all, s.zone)
	}
	for _, in := range all {
		s.total += in.size
	}
	s.emit = fn
	defer logfile.Headroom()()
	var foreign []string
	for _, in := range all {
		before := s.signsOfMail()
		err := s.read(in)
		switch {
		case s.emitErr != nil:
			return s.emitErr
		case err != nil:
			errs = append(errs, fmt.Errorf("%s: %w", in.name, err))
		case in.named && s.signsOfMail() == before:
			foreign = append(foreign, in.name)
		}
	}
	if err := errors.Join(errs...); err != nil && s.attempts == 0 {
		return err
	}
	return errors.Join(append(errs, s.conclude(names, foreign))...)
}

// signsOfMail counts the mails and lines so far that came, or seemed to come, from a mail server.
func (s *Scanner) signsOfMail() int { return s.parser.Recognised() + s.mails + s.Missed.Lines }

// conclude says what the user would otherwise have to guess from a short result.
func (s *Scanner) conclude(names, foreign []string) error {
	wanted := "Postfix, Exim or Stalwart log and no bounce mail"
	if s.format != "auto" {
		wanted = "log in the format " + s.format
	}
	switch {
	case s.attempts == 0 && s.Missed.Lines > 0 && (s.format == "auto" || s.parser.Recognised() > 0):
		return fmt.Errorf("no attempt was found, and %d lines could not be read. For example (%s): %s", s.Missed.Lines, s.Missed.Cause, s.Missed.Sample)
	case s.parser.Recognised()+s.mails == 0:
		return fmt.Errorf("%s: no mail log: there is no %s in it; try /var/log/mail.log, or: journalctl -o json SYSLOG_FACILITY=2 | bouncetail scan",
			strings.Join(names, ", "), wanted)
	case s.attempts == 0 && s.mails > 0:
		s.log.Info("no mail is a bounce", "mails", s.mails)
	case s.attempts == 0:
		s.log.Info("the log holds no delivery attempt")
	case s.Missed.Lines > 0:
		s.log.Warn("some lines were not understood", "count", s.Missed.Lines)
	}
	for _, name := range foreign {
		s.log.Warn("no mail log in this file", "file", name)
	}
	return nil
}

func (s *Scanner) read(in *input) error {
	c, err := in.open(&s.done)
	if err != nil {
		return err
	}
	defer c.close()
	if s.format == "dsn" || s.format == "auto" && c.isMail() {
		return s.readMail(in, c)
	}
	s.parser.SetWritten(in.written)
	err = logfile.Read(c, func(text string, skipped int) error { return s.readLines(in, text, skipped) })
	if err != nil {
		return fmt.Errorf("%w; the file is damaged or cut short, and only the lines before that point were read", err)
	}
	return nil
}

func (s *Scanner) readLines(in *input, text string, skipped int) error {
	for range skipped {
		s.complain(in, logfile.ErrTooLong, "")
	}
	s.parser.ParseLines(text, s.pass, func(line string, err error) { s.complain(in, err, line) })
	s.unsaved += len(text)
	if s.unsaved >= saveEvery {
		s.unsaved = 0
		s.parser.Save()
	}
	s.progress()
	return s.emitErr
}

func (s *Scanner) readMail(in *input, c *content) error {
	var first error
	n := 0
	for mail, err := range dsn.Mailbox(c) {
		if err != nil {
			return err
		}
		n++
		report, err := dsn.Read(mail)
		switch {
		case err != nil && first == nil:
			first = fmt.Errorf("mail %d: %w", n, err)
		case err != nil:
			s.log.Warn("mail not understood", "file", in.name, "mail", n, "error", err)
		case report.Kind == dsn.Unread:
			s.log.Warn("mail looks like a bounce, but no recipient was found in it", "file", in.name, "mail", n, "subject", report.Subject)
		default:
			for i := range report.Attempts {
				s.pass(&report.Attempts[i])
			}
		}
		s.mails++
		if s.emitErr != nil {
			break
		}
		s.progress()
	}
	return first
}

// pass hands an attempt to the caller, unless that has had enough.
func (s *Scanner) pass(a *parsers.Attempt) {
	if s.emitErr == nil {
		a.Classify(s.rules)
		s.attempts++
		s.emitErr = s.emit(a)
	}
}

func (s *Scanner) complain(in *input, err error, line string) {
	if errors.Is(err, parsers.ErrGap) {
		s.log.Warn("the log has a gap", "file", in.name, "error", err)
		return
	}
	s.Missed.Add(line, err)
	if s.Missed.Lines <= maxSamples {
		s.log.Warn("line not understood", "file", in.name, "error", err, "line", display.Clip(line, 400))
	}
}

func (s *Scanner) progress() {
	if s.Progress != nil {
		s.Progress(s.done, s.total)
	}
}
