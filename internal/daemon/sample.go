package daemon

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"strings"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/auto"
)

// sampleSize is how many bytes of a log are tried.
const sampleSize = 1 << 20

// checkSample parses some of a source, and warns if the daemon would not understand it.
func (c *Checked) checkSample(ctx context.Context, cfg *config.Config, s config.Source) error {
	options, err := cfg.ParserOptions(s)
	if err != nil {
		return err
	}
	parser, err := auto.New(s.Format, options)
	if err != nil {
		return err
	}
	text, err := sample(ctx, s)
	if err != nil {
		return err
	}
	var missed logfile.Missed
	parser.ParseLines(text, func(*parsers.Attempt) {}, missed.Add)
	switch {
	case missed.Lines > 0:
		c.warn("in a sample of %s, %s", sourceName(s), missed)
	case parser.Recognised() == 0 && !parser.Spare() && len(text) > agent.EnoughToTell:
		c.warn("in a sample of %s, no line is from Postfix, Exim or Stalwart; is this the right log?", sourceName(s))
	}
	return nil
}

// sample returns whole lines: the end of a plain file, or the start of any other source.
func sample(ctx context.Context, s config.Source) (string, error) {
	if info, err := os.Stat(s.Path); err == nil && s.Type != "journal" && info.Size() > sampleSize {
		return linesFrom(s.Path, info.Size()-sampleSize)
	}
	s.Start = "beginning"
	follow, err := newFollower(s, true, slog.New(slog.DiscardHandler))
	if err != nil {
		return "", err
	}
	var text strings.Builder
	enough := errors.New("enough")
	err = follow(ctx, nil, func(c tailer.Chunk) error {
		text.WriteString(c.Text)
		if text.Len() >= sampleSize {
			return enough
		}
		return nil
	})
	if errors.Is(err, enough) {
		err = nil
	}
	return text.String(), err
}

func linesFrom(path string, offset int64) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	data, err := io.ReadAll(io.NewSectionReader(f, offset, sampleSize))
	_, text, _ := strings.Cut(string(data), "\n")
	return text[:strings.LastIndexByte(text, '\n')+1], err
}
