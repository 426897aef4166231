package mailbox

import (
	"fmt"
	"time"

	"github.com/emersion/go-imap/v2/imapclient"

	"github.com/bouncetail/bouncetail/internal/pace"
)

// idleInterval is the longest time between two looks with IDLE. It bounds the
// delay when a server announces nothing or a connection has silently died.
const idleInterval = 2 * time.Minute

// arrivalPause follows an announcement, so that a server that repeats it after every
// command cannot make a busy loop.
const arrivalPause = 250 * time.Millisecond

// pollInterval is the time between two looks without IDLE. Tests shorten it.
var pollInterval = 15 * time.Second

// noteArrival runs in the client's goroutine, and must not block.
func (s *session) noteArrival(news *imapclient.UnilateralDataMailbox) {
	if news.NumMessages == nil {
		return
	}
	select {
	case s.arrived <- struct{}{}:
	default:
	}
}

// awaitMail returns when it is time to look at the mailbox again.
func (s *session) awaitMail() error {
	if !s.useIdle {
		s.sleep(pollInterval)
		return nil
	}
	err := s.idle()
	if isRefusal(err) {
		// The server offers IDLE but does not grant it, so this session polls.
		s.useIdle = false
		return nil
	}
	if err != nil {
		return fmt.Errorf("wait for mail: %w", s.explain(err))
	}
	return nil
}

func (s *session) idle() error {
	s.conn.expectReply()
	command, err := s.client.Idle()
	if err != nil {
		return err
	}
	s.sleep(idleInterval)
	s.conn.expectReply()
	if err := command.Close(); err != nil {
		return err
	}
	return command.Wait()
}

// sleep waits for d, or until mail is announced or the connection ends.
func (s *session) sleep(d time.Duration) {
	s.conn.expectNothing()
	select {
	case <-time.After(d):
	case <-s.arrived:
		pace.Sleep(s.conn.ctx, arrivalPause)
	case <-s.client.Closed():
	}
}
