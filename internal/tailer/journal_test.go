package tailer

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// followWith follows a stand-in for journalctl, which starts with some lines of
// shell, until it has given an entry while following.
func followWith(t *testing.T, start string) {
	t.Helper()
	dir := t.TempDir()
	script := "#!/bin/sh\n" + start + `
case "$*" in *--follow*) echo '{"__CURSOR":"s=1;b=1","_UID":"0"}' ;; esac
`
	if err := os.WriteFile(filepath.Join(dir, "journalctl"), []byte(script), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	journal := Journal{Trusts: func(string) bool { return true }, Log: slog.New(slog.DiscardHandler)}
	err := journal.Follow(ctx, nil, func(c Chunk) error {
		if c.Text != "" {
			cancel()
		}
		return c.Problem
	})
	if err != nil {
		t.Error(err)
	}
}

func TestAJournalWithoutALogWarnsTheDefaultOne(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	var logged strings.Builder
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&logged, nil)))
	err := Journal{}.Follow(t.Context(), nil, func(c Chunk) error { return c.Problem })
	if err == nil || !strings.Contains(logged.String(), "cannot read the journal") {
		t.Errorf("got %v, and logged %q", err, logged.String())
	}
}

func TestTheJournalIsFollowedUnderEverySystemd(t *testing.T) {
	const refuseMerge = `
[ -z "$boot" ] || { echo "Using --boot or --list-boots with --merge is not supported." >&2; exit 1; }`
	for version, start := range map[string]string{
		"239":    `case "$*" in *--boot=all*) echo "Failed to parse boot descriptor 'all'" >&2; exit 1 ;; esac`,
		"RHEL 9": `for arg; do case $arg in --follow) boot=1 ;; --boot=all) boot= ;; esac; done` + refuseMerge,
		"254 on": ``,
	} {
		t.Run(version, func(t *testing.T) { followWith(t, start) })
	}
}

func TestJournalctlCannotSpeakForTheService(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", filepath.Join(t.TempDir(), "notify"))
	t.Setenv("WATCHDOG_USEC", "1000000")
	followWith(t, `[ -z "$NOTIFY_SOCKET$WATCHDOG_USEC" ] || { echo "inherited" >&2; exit 1; }`)
}
