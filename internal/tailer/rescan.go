package tailer

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"
)

// rescan finds all the files of the source and reads what is new in them.
func (t *follower) rescan() error {
	if t.skipping {
		t.forget() // an earlier try may have skipped only some of the files
	}
	t.trouble = nil
	t.listing = list(t.Path)
	t.merge(t.listing.entries)
	defer t.release()

	// Newest first: once the size of a file is noted, the older ones have all that
	// was written before that.
	held := 0
	var ready []*file
	for _, f := range slices.Backward(t.files) {
		if f.fd == nil && !f.due && !f.shadowed && (!f.waiting || !t.quiet(f, t.finalAfter)) {
			continue
		}
		err := f.note(t.now())
		f.stream = nil // until its content says so again
		if err == nil {
			ready = append(ready, f)
		} else if err := t.tolerate(f, err); err != nil {
			return err
		}
		if f.fd != nil && t.worthHolding(f) && (held < maxOpen || f.gone) {
			held++
		} else if !f.gone {
			f.close()
		}
	}
	if !t.listing.equal(list(t.Path)) {
		return errMoved
	}
	slices.Reverse(ready)
	placeDeleted(ready)
	if err := t.readAll(ready); err != nil {
		return err
	}

	t.trouble = cmp.Or(t.trouble, t.listing.problem)
	t.next.Problem = t.trouble
	if t.skipping {
		t.endSkipping()
	}
	t.reconcileStreams()
	return nil
}

// placeDeleted moves each deleted file with unread lines back to just after its
// archive, whose name tells its place in the order better than its own time does.
func placeDeleted(files []*file) {
	for i := len(files) - 1; i >= 0; i-- {
		f := files[i]
		if !f.gone || f.lag == 0 {
			continue
		}
		if n := slices.IndexFunc(files[i:], f.archivedIn); n > 0 {
			copy(files[i:], files[i+1:i+n+1])
			files[i+n] = f
		}
	}
}

// archivedIn reports whether a is an archive that starts as f does.
func (f *file) archivedIn(a *file) bool {
	if !a.compressed() || a.open() != nil {
		return false
	}
	defer a.close()
	h := decodeHead(a)
	return len(h) > 0 && f.head.extends(h)
}

// catchUp reads what was appended to the open files, and returns errMoved if
// anything else happened to them.
func (t *follower) catchUp() error {
	var ready []*file
	for _, f := range slices.Backward(t.files) {
		if f.fd == nil {
			continue
		}
		info, err := f.fd.Stat()
		if err != nil || info.Size() < f.info.Size() {
			return errMoved
		}
		if !f.changed(info) {
			continue
		}
		was := f.head
		if err := f.note(t.now()); err != nil || !slices.Equal(f.head, was) {
			return errMoved
		}
		ready = append(ready, f)
	}
	slices.Reverse(ready)
	return t.readAll(ready)
}

func (t *follower) readAll(files []*file) error {
	for _, f := range files {
		held := f.fd != nil
		err := t.read(f)
		if !held {
			f.close()
		}
		if err == nil {
			f.due, f.lag = false, 0
		} else if err := t.tolerate(f, err); err != nil {
			return err
		}
	}
	return nil
}

// tolerate records err and returns nil if it only concerns f, which stays due.
func (t *follower) tolerate(f *file, err error) error {
	if _, ok := errors.AsType[*readError](err); !ok {
		return err
	}
	f.lag = f.info.Size()
	if t.originalOf(f) == nil { // gzip keeps an archive private until it is done
		t.trouble = cmp.Or(t.trouble, err)
	}
	return nil
}

// merge makes t.files the listed files and those that are gone but still open.
// It keeps what is known of files that have not changed.
func (t *follower) merge(entries []entry) {
	now := t.now()
	known := make(map[inode]*file, len(t.files))
	for _, f := range t.files {
		known[inodeOf(f.info)] = f
		if f.live {
			f.active = now
		}
	}
	t.files = make([]*file, 0, len(entries))
	for _, e := range entries {
		f := known[inodeOf(e.info)]
		delete(known, inodeOf(e.info))
		switch {
		case f == nil || f.fd == nil && f.path != e.path: // the inode may have been reused
			f = &file{active: e.info.ModTime(), due: true}
			if f.active.After(now) {
				f.active = now
			}
		case f.changed(e.info):
			f.active, f.due = now, true
		case f.live != e.live:
			f.due = true
		}
		f.entry, f.gone = e, false
		t.files = append(t.files, f)
	}
	for _, f := range known {
		if f.fd == nil {
			continue
		}
		if info, err := f.fd.Stat(); err == nil && f.changed(info) {
			f.info, f.active = info, now
		}
		f.live, f.gone = false, true
		t.files = append(t.files, f)
	}
	sortOldestFirst(t.files)

	if extra := len(t.files) - maxFiles; extra > 0 {
		for _, f := range t.files[:extra] {
			f.close()
		}
		t.files = t.files[extra:]
		t.trouble = fmt.Errorf("%s names over %d files, so the oldest are not read; narrow the glob or move old logs away", t.Path, maxFiles)
	}
}

// quiet reports whether f is rotated and has not been written to for d.
func (t *follower) quiet(f *file, d time.Duration) bool {
	return !f.live && t.now().Sub(f.active) >= d
}

func (t *follower) worthHolding(f *file) bool {
	return !f.compressed() && (!t.quiet(f, grace) || f.gone && f.due)
}

// release closes the files that no writer is expected to come back to.
func (t *follower) release() {
	for _, f := range t.files {
		if !t.worthHolding(f) {
			f.close()
		}
	}
}

// endSkipping ends the pass that FromEnd asks for. If the log was there but
// closed to us, the pass is void, since otherwise its past would be read once it opens.
func (t *follower) endSkipping() {
	liveFileFailed := slices.ContainsFunc(t.files, func(f *file) bool { return f.live && f.due })
	skippedAny := slices.ContainsFunc(t.files, func(f *file) bool { return !f.due })
	troubled := t.trouble != nil && !errors.Is(t.trouble, fs.ErrNotExist)
	if liveFileFailed || troubled && !skippedAny {
		t.forget()
	} else {
		t.skipping, t.dirty = false, true
	}
}

func (t *follower) forget() {
	t.streams, t.dirty = nil, false
	for _, f := range t.files {
		f.stream, f.due = nil, true
	}
}
