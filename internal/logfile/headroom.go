package logfile

import "runtime"

// Headroom makes the garbage collector wait for 10 MiB more between its runs,
// until release is called. A backlog's lines pass through a heap that is
// otherwise so small that collecting it would take a fifth of the time. The
// memory that Headroom holds is never touched, so it takes up none.
func Headroom() (release func()) {
	ballast := make([]byte, 10<<20)
	return func() { runtime.KeepAlive(ballast) }
}
