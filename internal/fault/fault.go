// Package fault has the kinds of error that are the asker's to mend. The API
// turns them into statuses, and the commands into exit codes.
package fault

import (
	"errors"
	"fmt"
)

var (
	// ErrInvalid is wrapped by the error for a request, a command line or a
	// configuration that cannot be carried out as it is.
	ErrInvalid = errors.New("invalid")
	// ErrNotFound is wrapped by the error for a request about something that is not there.
	ErrNotFound = errors.New("not found")
	// ErrEdge is the error for a change that is asked of an edge.
	ErrEdge = errors.New("this host is an edge of a fleet; make the change on the hub")
)

type invalid struct{ error }

func (e invalid) Unwrap() []error { return []error{e.error, ErrInvalid} }

// Invalid returns an error that reads like err and also wraps ErrInvalid.
func Invalid(err error) error { return invalid{err} }

// Invalidf is like fmt.Errorf, for an error that also wraps ErrInvalid.
func Invalidf(format string, args ...any) error { return invalid{fmt.Errorf(format, args...)} }
