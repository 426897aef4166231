// Package scan reads whole files once, for the commands that keep no state.
package scan

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/auto"
)

// A Scanner turns files into classified attempts.
type Scanner struct {
	parser *auto.Parser
	rules  *classifier.Classifier
	log    *slog.Logger
}

// New returns a scanner for a format of parsers/auto.
func New(format string, o parsers.Options, rules *classifier.Classifier, log *slog.Logger) (*Scanner, error) {
	parser, err := auto.New(format, o)
	return &Scanner{parser, rules, log}, err
}

// Scan calls fn with each attempt in the files, or in stdin if there are none.
func (s *Scanner) Scan(files []string, fn func(*parsers.Attempt) error) error {
	if len(files) == 0 {
		files = []string{"/dev/stdin"}
	}
	var errs []error
	for _, name := range files {
		if err := s.file(name, fn); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", name, err))
		}
	}
	return errors.Join(errs...)
}

func (s *Scanner) file(name string, fn func(*parsers.Attempt) error) error {
	f, err := os.Open(name)
	if err != nil {
		return err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil {
		s.parser.SetWritten(info.ModTime())
	}
	r, err := logfile.Decompress(f)
	if err != nil {
		return err
	}
	defer r.Close()
	return logfile.Read(r, func(text string, _ int) error {
		for line := range strings.Lines(text) {
			attempts, err := s.parser.Parse(line)
			if err != nil {
				s.log.Warn("line not understood", "error", err, "line", display.Clip(line, 400))
			}
			for i := range attempts {
				attempts[i].Classify(s.rules)
				if err := fn(&attempts[i]); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
