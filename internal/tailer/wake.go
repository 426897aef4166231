package tailer

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/fsnotify/fsnotify"
	"github.com/nxadm/tail/watch"
)

// A waker folds the file system events for some names into one hint.
type waker struct {
	wake  chan struct{}
	moved atomic.Bool // an event was something other than a write
	names []string
}

func newWaker() *waker { return &waker{wake: make(chan struct{}, 1)} }

func (w *waker) nudge() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// wakeOn replaces the names that wake w, and reports whether events can be
// expected for all of them. Every watch is made anew, because one on a folder
// that was replaced goes deaf without notice.
func (w *waker) wakeOn(names []string) bool {
	feeds.Lock()
	defer feeds.Unlock()
	for _, name := range w.names {
		unsubscribe(name, w)
	}
	w.names = nil
	if len(names) == 0 || !canWatch() {
		return false
	}
	for _, name := range names {
		w.names = append(w.names, realName(name))
	}
	slices.Sort(w.names)
	w.names = slices.Compact(w.names)
	ok := true
	for _, name := range w.names {
		ok = subscribe(name, w) && ok
	}
	w.nudge() // for what was written while nothing watched
	return ok
}

// canWatch probes for inotify, without which package watch ends the process.
var canWatch = sync.OnceValue(func() bool {
	probe, err := fsnotify.NewWatcher()
	return err == nil && probe.Close() == nil
})

// feeds is global because package watch is: it has one channel for each name in
// the whole process, and a channel that is not drained stalls all the others.
var feeds = struct {
	sync.Mutex
	byName map[string]*feed
}{byName: map[string]*feed{}}

// A feed passes the events for one name to the wakers that want them.
type feed struct {
	watching bool
	drained  chan struct{}

	mu     sync.Mutex // not the lock of feeds, whose holder may wait for drain
	wakers map[*waker]bool
}

func subscribe(name string, w *waker) bool {
	f, known := feeds.byName[name]
	if !known {
		f = &feed{drained: make(chan struct{}), wakers: map[*waker]bool{}}
		feeds.byName[name] = f
	}
	if !f.watching {
		// This watches the folder, and so outlives every rotation of the file.
		f.watching = watch.WatchCreate(name) == nil
	}
	if !known {
		go f.drain(watch.Events(name))
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.wakers[w] = true
	return f.watching
}

func unsubscribe(name string, w *waker) {
	f := feeds.byName[name]
	f.mu.Lock()
	delete(f.wakers, w)
	unused := len(f.wakers) == 0
	f.mu.Unlock()
	// A watch that failed leaves a channel too, but removing it would upset the
	// count of watches on its folder. It stays, drained, for the next try.
	if unused && f.watching {
		_ = watch.RemoveWatchCreate(name) // fails only if the folder is gone
		<-f.drained
		delete(feeds.byName, name)
	}
}

func (f *feed) drain(events <-chan fsnotify.Event) {
	defer close(f.drained)
	for e := range events {
		f.mu.Lock()
		for w := range f.wakers {
			if e.Op != fsnotify.Write {
				w.moved.Store(true)
			}
			w.nudge()
		}
		f.mu.Unlock()
	}
}
