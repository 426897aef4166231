package table

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/bouncetail/bouncetail/internal/child"
)

const (
	maxOutput = 500 // bytes quoted from a command
	grace     = 10 * time.Second
)

// run runs a command, and kills it after limit. If ctx ends, the command has a
// short grace: postmap works in place, and would leave Postfix a broken map.
func run(ctx context.Context, command []string, limit time.Duration) error {
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()

	output := &child.Output{Limit: maxOutput}
	cmd := exec.CommandContext(limited, command[0], command[1:]...)
	cmd.Env = child.Environ()
	cmd.Stdout = output
	cmd.Stderr = output
	cmd.WaitDelay = grace
	cmd.Cancel = func() error {
		if ctx.Err() != nil {
			return os.ErrProcessDone // WaitDelay kills it otherwise.
		}
		return cmd.Process.Kill()
	}
	err := cmd.Run()
	if err == nil || errors.Is(err, exec.ErrWaitDelay) { // It succeeded, but a child holds its output open.
		return nil
	}
	if limited.Err() != nil && ctx.Err() == nil {
		err = fmt.Errorf("not finished within %v", limit)
	}
	if text := output.String(); text != "" {
		return fmt.Errorf("run %s: %w: %q", command[0], err, text)
	}
	return fmt.Errorf("run %s: %w", command[0], err)
}
