// Package child has what is needed to run another program from the daemon.
package child

import (
	"os"
	"slices"
	"strings"
)

// Environ returns our environment without the way to the service manager. With it, a
// child such as journalctl reports to systemd in our name, or makes it log a warning.
func Environ() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "NOTIFY_SOCKET=") || strings.HasPrefix(variable, "WATCHDOG_")
	})
}

// An Output keeps the start of what a child writes, to quote in an error.
type Output struct {
	// Limit is how many bytes are kept. The rest are taken and dropped.
	Limit int
	kept  []byte
}

func (o *Output) Write(p []byte) (int, error) {
	room := o.Limit - len(o.kept)
	o.kept = append(o.kept, p[:min(len(p), room)]...)
	return len(p), nil
}

// String returns what was kept, without the space around it.
func (o *Output) String() string { return strings.TrimSpace(string(o.kept)) }
