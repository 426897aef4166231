package logfile

import "runtime"

// Headroom makes the garbage collector wait for 16 MiB more between its runs,
// until release is called. A backlog's lines pass through a heap that is
// otherwise so small that collecting it would take a fifth of the time. The
// memory that Headroom holds is never touched, so it takes up none.
func Headroom() (release func()) {
	ballast := make([]byte, 16<<20)
	return func() { runtime.KeepAlive(ballast) }
}
