// Package sinks defines the events that bouncetail emits and the contract of a
// destination for them. The packages below it each implement one destination.
package sinks

import (
	"context"
	"encoding/json"
	"errors"
	"time"
)

// The types of event.
const (
	SuppressionAdded   = "suppression.added"
	SuppressionRemoved = "suppression.removed"
	AlertRaised        = "alert.raised"
	AlertResolved      = "alert.resolved"
	AttemptFailed      = "attempt.failed"
	ComplaintReceived  = "complaint.received"
	Digest             = "digest"
)

// An Event is one thing that happened. Its ID is the same on every resend.
type Event struct {
	ID        string          `json:"id"`
	Type      string          `json:"type"`
	Timestamp time.Time       `json:"timestamp"`
	Data      json.RawMessage `json:"data"`
}

// A Sink delivers events to one destination. It is used by one goroutine at a time.
type Sink interface {
	// Send delivers the first n events, in order, and may stop early: n is at
	// least 1 unless err is not nil, and err is about events[n]. The caller
	// offers the rest again, and after a crash also some that were delivered.
	Send(ctx context.Context, events []Event) (n int, err error)
}

// ErrRefused is wrapped by the error for an event that the destination will
// never take. Any other error from a Sink is temporary.
var ErrRefused = errors.New("refused for good")

// ErrGone is wrapped by the error of a destination that wants no more events. It is
// temporary, as a person may mend that.
var ErrGone = errors.New("the receiver wants no more events")

// A BusyError is a temporary failure of a destination that said when to come back.
type BusyError struct {
	Err        error
	RetryAfter time.Duration
}

func (e *BusyError) Error() string { return e.Err.Error() }
func (e *BusyError) Unwrap() error { return e.Err }
