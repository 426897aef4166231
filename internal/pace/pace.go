// Package pace has the waits that end early with their context.
package pace

import (
	"context"
	"time"
)

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// Until waits for t, which may have passed. It fails if ctx ends first.
func Until(ctx context.Context, t time.Time) error {
	Sleep(ctx, time.Until(t))
	return context.Cause(ctx)
}
