package tailer

import (
	"context"
	"errors"
)

// Follow sends chunks until ctx ends, and then returns nil.
func (f File) Follow(ctx context.Context, cursor []byte, send func(Chunk) error) error {
	return errors.ErrUnsupported
}

// Check reports the files that Follow would read.
func (f File) Check() ([]string, error) { return nil, errors.ErrUnsupported }
