package store

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
)

var (
	errDamaged = errors.New("damaged")
	errBug     = errors.New("this is a bug in bouncetail, not damage to the state; please report it")
)

func damaged(path string, cause any) error {
	return fmt.Errorf("state %s is %w (%v) and was left as it is; restore a backup, or move it away to start afresh", path, errDamaged, cause)
}

// guard, deferred and called, turns a panic into an error. bbolt meets a bad page
// with a panic or a memory fault, and those are damage. Any other panic is a bug
// of ours, and its error carries the stack.
func guard(path string, err *error) func() {
	was := debug.SetPanicOnFault(true)
	return func() {
		debug.SetPanicOnFault(was)
		cause := recover()
		_, memoryFault := cause.(interface{ Addr() uintptr })
		switch {
		case cause == nil:
		case memoryFault, panickedInBolt():
			*err = damaged(path, cause)
		default:
			*err = fmt.Errorf("panic: %v; %w:\n%s", cause, errBug, debug.Stack())
		}
	}
}

// panickedInBolt reports whether, going outward from the panic that is being
// recovered, bbolt's code comes before any of ours.
func panickedInBolt() bool {
	callers := make([]uintptr, 64)
	frames := runtime.CallersFrames(callers[:runtime.Callers(0, callers)])
	belowPanic := false
	for {
		frame, more := frames.Next()
		switch {
		case frame.Function == "runtime.gopanic":
			belowPanic = true
		case belowPanic && strings.HasPrefix(frame.Function, "go.etcd.io/bbolt"):
			return true
		case belowPanic && strings.HasPrefix(frame.Function, "github.com/bouncetail/"), !more:
			return false
		}
	}
}
