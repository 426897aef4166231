// Package pace lets a sink keep its distance from what it did last.
package pace

import (
	"context"
	"time"
)

// Until waits for t, which may have passed. It fails if ctx ends first.
func Until(ctx context.Context, t time.Time) error {
	select {
	case <-ctx.Done():
	case <-time.After(time.Until(t)):
	}
	return context.Cause(ctx)
}
