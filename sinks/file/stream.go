package file

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/bouncetail/bouncetail/internal/display"
)

// inherited returns the standard stream that path names, or nil. Opening one
// anew would fail under systemd, where it is a socket.
func inherited(path string) *os.File {
	switch path {
	case "/dev/stdout":
		return os.Stdout
	case "/dev/stderr":
		return os.Stderr
	}
	return nil
}

// isStream reports whether path can only be written to, and not read back.
func isStream(path string) bool {
	if inherited(path) != nil {
		return true
	}
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular()
}

// escapeControls returns lines of JSON with the same values, fit for a terminal.
func escapeControls(lines []byte) []byte {
	var escaped bytes.Buffer
	_, _ = display.EscapeControls(&escaped).Write(lines) // A Buffer takes everything.
	return escaped.Bytes()
}

// stream writes lines to a pipe or device and returns how many went out whole.
func stream(ctx context.Context, path string, lines []byte) (int, error) {
	f := inherited(path)
	if f == nil {
		// Without O_NONBLOCK, opening a FIFO waits for a reader, deaf to ctx.
		var err error
		f, err = os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0)
		if errors.Is(err, syscall.ENXIO) {
			return 0, fmt.Errorf("%w; if it is a FIFO, start its reader", err)
		}
		if err != nil {
			return 0, err
		}
		defer f.Close()
		stop := context.AfterFunc(ctx, func() { _ = f.SetWriteDeadline(time.Now()) })
		defer stop()
	}
	n, err := f.Write(lines)
	return bytes.Count(lines[:n], []byte{'\n'}), err
}
