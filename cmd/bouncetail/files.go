package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/store"
)

// openInput opens the one file that args name, or stdin.
func openInput(args []string) (*os.File, error) {
	if len(args) > 0 && args[0] != "-" {
		return os.Open(args[0])
	}
	if isTerminal(os.Stdin) {
		return nil, fault.Invalidf("name a file, or pipe one in")
	}
	return os.Stdin, nil
}

// isDevice reports whether f is a terminal or the like of /dev/null, and so no pipe or file.
func isDevice(f *os.File) bool {
	info, err := f.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

// hasInput waits for f to have something to read, and reports whether it has.
func hasInput(f *os.File, patience time.Duration) bool {
	polled := []unix.PollFd{{Fd: int32(f.Fd()), Events: unix.POLLIN}}
	_, err := unix.Poll(polled, int(patience.Milliseconds()))
	return err != nil || polled[0].Revents&unix.POLLIN != 0
}

// errCannotWriteIn starts the error about a folder that takes no output file.
var errCannotWriteIn = errors.New("cannot write in")

// writeOutput lets write fill stdout, for the name "-", or a file that takes the
// name only once it is whole. It never replaces the state or the configuration.
func (e *env) writeOutput(stateDir, name string, write func(*os.File) error) error {
	if name == "-" {
		return write(os.Stdout)
	}
	if target, err := os.Lstat(name); err == nil {
		if !target.Mode().IsRegular() {
			return fault.Invalidf("%s is not a regular file; name one, or redirect stdout", name)
		}
		for what, path := range map[string]string{"state": filepath.Join(stateDir, store.FileName), "configuration": e.configFile()} {
			if own, err := os.Stat(path); err == nil && os.SameFile(own, target) {
				return fault.Invalidf("%s is the %s itself; name another file", name, what)
			}
		}
	}
	f, err := os.CreateTemp(filepath.Dir(name), "."+filepath.Base(name)+".*")
	if err != nil {
		return fmt.Errorf("%w %s: %w", errCannotWriteIn, filepath.Dir(name), errors.Unwrap(err))
	}
	defer os.Remove(f.Name())
	if err := errors.Join(write(f), f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), name)
}
