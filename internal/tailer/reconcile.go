package tailer

import (
	"errors"
	"io/fs"
	"slices"
)

// reconcileStreams finds out which streams are live and which have vanished,
// reports those that took lines with them, and drops those that are long gone.
func (t *follower) reconcileStreams() {
	live := make(map[*stream]bool, len(t.files))
	sure := t.listing.problem == nil || errors.Is(t.listing.problem, fs.ErrNotExist)
	for _, f := range t.files {
		if f.stream != nil {
			f.stream.seen = true
			live[f.stream] = live[f.stream] || f.live
		} else if f.due || f.waiting && f.compressed() {
			sure = false // it could be a view of any stream
		}
	}

	now := t.now()
	for _, s := range t.streams {
		isLive, present := live[s]
		switch {
		case present && (s.live != isLive || s.goneAt != 0):
			s.live = isLive
			s.goneAt = 0
			t.dirty = true
		case !present && sure && s.goneAt == 0:
			if s.unread {
				t.gap("log vanished before it was read to its end", "source", t.Path)
			} else if s.live && !s.seen {
				t.gap("log was replaced while it was not followed, and no copy is left; lines may be lost", "source", t.Path)
			}
			s.live = false
			s.unread = false
			s.goneAt = now.Unix()
			t.dirty = true
		}
	}

	// With no file at all, the likely cause is a disk that is not mounted yet.
	before := len(t.streams)
	extra := before - maxStreams
	t.streams = slices.DeleteFunc(t.streams, func(s *stream) bool {
		if _, present := live[s]; present || extra <= 0 && (len(t.files) == 0 || !s.expired(now)) {
			return false
		}
		extra--
		return true
	})
	t.dirty = t.dirty || len(t.streams) < before
}
