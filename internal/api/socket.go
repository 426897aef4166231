package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/store"
)

const (
	socketName    = "bouncetail.sock"
	maxSocketPath = 100 // sun_path holds 104 or 108 bytes
)

// Listen opens the unix socket in a state folder, for its owner and root. The
// caller has the state open, so a socket that is there already is a stale one.
func Listen(stateDir string) (*net.UnixListener, error) {
	l, err := atSocket(stateDir, func(path string) (*net.UnixListener, error) {
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		l, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
		if err != nil {
			return nil, err
		}
		l.SetUnlinkOnClose(false) // By then the path may lead somewhere else.
		if err := os.Chmod(path, 0o600); err != nil {
			return nil, errors.Join(err, l.Close())
		}
		return l, nil
	})
	if err != nil {
		return nil, fmt.Errorf("listen in %s: %w", stateDir, err)
	}
	return l, nil
}

// Running reports whether a daemon has the state in that folder.
func Running(ctx context.Context, stateDir string) bool {
	conn, err := dial(ctx, stateDir)
	return err == nil && conn.Close() == nil
}

func dial(ctx context.Context, stateDir string) (net.Conn, error) {
	return atSocket(stateDir, func(path string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", path)
	})
}

// atSocket calls fn with a path to the socket that is short enough for the kernel.
func atSocket[T any](stateDir string, fn func(path string) (T, error)) (none T, err error) {
	if path := filepath.Join(stateDir, socketName); len(path) <= maxSocketPath {
		return fn(path)
	}
	dir, err := os.Open(stateDir)
	if err != nil {
		return none, err
	}
	defer dir.Close()
	return fn(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), socketName))
}

const (
	// HealthPath answers as it does beside the metrics, but with the reason in JSON.
	HealthPath = "/healthz"
	backupPath = "/backup"
	// maxBackups is how many copies of the state may wait on the disk for their readers, each for backupTime.
	maxBackups = 2
	backupTime = 15 * time.Minute
)

// WithSocketRoutes adds the routes that are for the commands alone: the daemon's health, an export, and a copy of the state.
func WithSocketRoutes(next http.Handler, s *service.Service, st *store.Store) http.Handler {
	backups := semaphore.NewWeighted(maxBackups)
	mux := http.NewServeMux()
	mux.Handle("/", next)
	mux.HandleFunc("GET "+HealthPath, func(w http.ResponseWriter, _ *http.Request) {
		if err := s.Health(); err != nil {
			fail(w, &Error{http.StatusServiceUnavailable, err.Error()})
		}
	})
	mux.HandleFunc("GET "+exportPath, server{service: s}.export)
	mux.HandleFunc("GET "+backupPath, func(w http.ResponseWriter, _ *http.Request) {
		if !backups.TryAcquire(1) {
			fail(w, &Error{http.StatusTooManyRequests, "too many backups at once; let the others end"})
			return
		}
		defer backups.Release(1)
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(backupTime)) // In process there is none.
		snapshot, err := st.Snapshot()
		if err != nil {
			fail(w, err)
			return
		}
		defer snapshot.Close()
		if _, err := io.Copy(w, snapshot); err != nil {
			panic(http.ErrAbortHandler) // So that half a copy does not pass for a whole one.
		}
	})
	return mux
}
