package daemon

import (
	"cmp"
	"context"
	"errors"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/tailer"
)

// stdinArgument names stdin among the logs on the command line.
const stdinArgument = "-"

var errStdinEnded = errors.New("stdin has ended; start the program that writes it, and bouncetail, again")

// A stdinSource is stdin as the agents follow it, one after another.
type stdinSource struct {
	pipe *tailer.Stdin
	// err is why the input broke off. The run fails with it at its end, as failing at
	// once would drop lines that cannot be read again.
	err error
}

// source returns stdin for one agent. An agent ends with its last source, so where another
// outlasts stdin, the end of stdin is reported as a problem, lest it go unnoticed.
func (s *stdinSource) source(cfg *config.Config, outlasted bool) (agent.Source, error) {
	follow := func(ctx context.Context, cursor []byte, send func(tailer.Chunk) error) error {
		err := s.pipe.Follow(ctx, cursor, send)
		if ctx.Err() != nil {
			return err
		}
		s.err = err
		if outlasted {
			return send(tailer.Chunk{CaughtUp: true, Problem: cmp.Or(err, errStdinEnded)})
		}
		return nil
	}
	options, err := cfg.ParserOptions(config.Source{})
	return agent.Source{Name: "stdin", Options: options, Follow: follow}, err
}
