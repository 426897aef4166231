package api

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"
)

const (
	// maxWebhookBody is five minutes of about 700 messages a second.
	maxWebhookBody = 512 << 20
	// maxInMemory is the size above which a body goes to a file.
	maxInMemory = 1 << 20
	// These bound the bodies that are kept at once, whose senders may not yet be known.
	maxBodies       = 16
	maxBodiesOnDisk = 2
	// largeBodyTime is how long a body in a file may take to arrive and be applied.
	largeBodyTime = 10 * time.Minute
)

// A Spool keeps the bodies of webhook requests. One has to be read three times:
// for its signature, to put its events in order, and to apply them.
type Spool struct {
	dir           string
	bodies, files chan struct{}
}

// NewSpool returns a spool that keeps large bodies in nameless files in dir.
func NewSpool(dir string) *Spool {
	return &Spool{dir: dir, bodies: make(chan struct{}, maxBodies), files: make(chan struct{}, maxBodiesOnDisk)}
}

// A spooled body keeps its place in the spool until it is closed.
type spooled struct {
	*io.SectionReader
	file   *os.File
	places []chan struct{}
}

// keep reads the body of a request, which it also writes to digest.
func (s *Spool) keep(w http.ResponseWriter, r *http.Request, digest io.Writer) (*spooled, error) {
	body := new(spooled)
	if err := s.fill(body, w, io.TeeReader(http.MaxBytesReader(w, r.Body, maxWebhookBody), digest)); err != nil {
		return nil, errors.Join(err, body.Close())
	}
	return body, nil
}

func (s *Spool) fill(body *spooled, w http.ResponseWriter, r io.Reader) error {
	if err := body.takePlace(s.bodies); err != nil {
		return err
	}
	head, err := io.ReadAll(io.LimitReader(r, maxInMemory))
	if err != nil || len(head) < maxInMemory {
		body.SectionReader = io.NewSectionReader(bytes.NewReader(head), 0, int64(len(head)))
		return err
	}
	if err := body.takePlace(s.files); err != nil {
		return err
	}
	// These fail only for a request in process, which has no deadline to put off.
	control := http.NewResponseController(w)
	deadline := time.Now().Add(largeBodyTime)
	_ = control.SetReadDeadline(deadline)
	_ = control.SetWriteDeadline(deadline)
	body.file, err = os.CreateTemp(s.dir, "webhook-")
	if err != nil {
		return fmt.Errorf("keep a large request: %w", err)
	}
	if err := os.Remove(body.file.Name()); err != nil {
		return err
	}
	size, err := io.Copy(body.file, io.MultiReader(bytes.NewReader(head), r))
	body.SectionReader = io.NewSectionReader(body.file, 0, size)
	return err
}

func (b *spooled) takePlace(places chan struct{}) error {
	select {
	case places <- struct{}{}:
		b.places = append(b.places, places)
		return nil
	default:
		return &Error{http.StatusTooManyRequests, "too many requests at once"}
	}
}

func (b *spooled) Close() error {
	for _, places := range b.places {
		<-places
	}
	b.places = nil
	if b.file == nil {
		return nil
	}
	return b.file.Close()
}
