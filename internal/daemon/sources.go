package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/discover"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/fleet"
	"github.com/bouncetail/bouncetail/internal/tailer"
)

var (
	// mailEntries are syslog's mail facility, and Stalwart's console output.
	mailEntries = []string{"SYSLOG_FACILITY=2", "+", "SYSLOG_IDENTIFIER=stalwart", "SYSLOG_IDENTIFIER=stalwart-mail"}
	mailUsers   = []string{"root", "postfix", "Debian-exim", "exim", "mailnull", "stalwart", "stalwart-mail"}
)

// chooseSources returns the logs that are named, else the configured ones, else
// those that it finds and any configured mailboxes. Known are the sources that have been read before.
func chooseSources(ctx context.Context, cfg *config.Config, named, known []string, log *slog.Logger) ([]config.Source, error) {
	if len(named) > 0 {
		return namedSources(named)
	}
	namesALog := slices.ContainsFunc(cfg.Sources, func(s config.Source) bool { return !isMailbox(s) })
	if namesALog || cfg.Fleet.Role == "hub" {
		return cfg.Sources, nil
	}
	var journalErr error
	found := discover.Host{
		ReadJournal: slices.Contains(known, "journal"),
		Journal: func() bool {
			journalErr = tailer.Journal{Matches: mailEntries}.Check(ctx)
			return journalErr == nil
		},
	}.Sources()
	if len(found)+len(cfg.Sources) == 0 {
		return nil, fault.Invalidf("found no mail log in the usual places: name one, or add a [[source]] to the configuration\n%w", journalErr)
	}
	for _, s := range found {
		log.Info("no source is configured; found one", "source", sourceName(s), "for", s.Format)
	}
	return append(found, cfg.Sources...), nil
}

// namedSources makes sources of the files on the command line. A shell's mail.log*
// also names the rotated files, which the live one covers.
func namedSources(logs []string) ([]config.Source, error) {
	var paths, covered []string
	for _, name := range logs {
		if name == stdinArgument {
			continue
		}
		path, err := filepath.Abs(name)
		if err != nil {
			return nil, err
		}
		paths = append(paths, path)
		files, _ := tailer.File{Path: path}.Check() // Following it will say what is wrong.
		covered = append(covered, slices.DeleteFunc(files, func(f string) bool { return f == path })...)
	}
	slices.Sort(paths)
	var sources []config.Source
	for _, path := range slices.Compact(paths) {
		if !slices.Contains(covered, path) {
			sources = append(sources, config.Source{Type: "file", Path: path})
		}
	}
	return sources, nil
}

// newNode returns nil for a host that is in no fleet.
func newNode(c config.Fleet, once bool, log *slog.Logger) (*fleet.Node, error) {
	if c.URL == "" {
		return nil, nil
	}
	secret, err := readSecret(c.SecretFile)
	if err != nil {
		return nil, fault.Invalidf("fleet.secret_file: %w", err)
	}
	node, err := fleet.New(c, secret, once, log)
	if err != nil {
		return nil, fault.Invalid(err)
	}
	return node, nil
}

// sourceName is the name under which a source's cursor is stored.
func sourceName(s config.Source) string {
	if s.Type == "journal" {
		return strings.TrimSuffix("journal:"+s.Path, ":")
	}
	return s.Path
}

// NewSource returns a configured source as the agent follows it.
func NewSource(cfg *config.Config, s config.Source, once bool, log *slog.Logger) (agent.Source, error) {
	options, err := cfg.ParserOptions(s)
	if err != nil {
		return agent.Source{}, err
	}
	follow, err := newFollower(s, once, log)
	if err != nil {
		return agent.Source{}, err
	}
	reread := func(ctx context.Context, send func(tailer.Chunk) error) error {
		whole := s
		whole.Start = "beginning"
		follow, err := newFollower(whole, true, slog.New(slog.DiscardHandler))
		if err != nil {
			return err
		}
		return follow(ctx, nil, send)
	}
	return agent.Source{Name: sourceName(s), Format: s.Format, Options: options, Follow: follow, Reread: reread}, nil
}

func newFollower(s config.Source, once bool, log *slog.Logger) (func(context.Context, []byte, func(tailer.Chunk) error) error, error) {
	if s.Type != "journal" {
		return tailer.File{Path: s.Path, FromEnd: s.Start == "end", Poll: s.Poll, Once: once, Log: log}.Follow, nil
	}
	j, err := newJournal(s)
	j.Once = once
	j.Log = log
	return j.Follow, err
}

func newJournal(s config.Source) (tailer.Journal, error) {
	j := tailer.Journal{Directory: s.Path, Matches: s.Matches, FromEnd: s.Start == "end"}
	if len(j.Matches) == 0 {
		j.Matches = mailEntries
	}
	names := s.TrustedUsers
	if names == nil {
		names = mailUsers
	}
	trusted := map[string]bool{}
	for _, name := range names {
		if _, err := strconv.ParseUint(name, 10, 32); err == nil {
			trusted[name] = true
		} else if _, err := user.Lookup(name); err != nil && !slices.Contains(mailUsers, name) {
			return j, fmt.Errorf("trusted_users: %w; give a user in /etc/passwd, or a numeric ID", err)
		}
	}
	// Names are looked up late, as an MTA may be installed after we start.
	j.Trusts = func(uid string) bool {
		if !trusted[uid] {
			if u, err := user.LookupId(uid); err == nil && slices.Contains(names, u.Username) {
				trusted[uid] = true
			}
		}
		return trusted[uid]
	}
	return j, nil
}

// checkSource returns what a source would read, or why this user cannot.
func checkSource(ctx context.Context, s config.Source) ([]string, error) {
	if isMailbox(s) {
		m, err := newMailboxSource(s, true, slog.New(slog.DiscardHandler))
		if err != nil {
			return nil, err
		}
		return []string{m.reader.Name()}, m.reader.Check(ctx)
	}
	if s.Type != "journal" {
		return tailer.File{Path: s.Path}.Check()
	}
	j, err := newJournal(s)
	if err != nil {
		return nil, err
	}
	return []string{sourceName(s)}, j.Check(ctx)
}

// LogFiles returns the files of the logs that a daemon would follow, rotated ones included.
func LogFiles(ctx context.Context, cfg *config.Config) (files []string) {
	sources, _ := chooseSources(ctx, cfg, nil, nil, slog.New(slog.DiscardHandler)) // The caller says what to do without any.
	for _, s := range sources {
		if s.Type == "journal" || isMailbox(s) {
			continue
		}
		found, err := tailer.File{Path: s.Path}.Check()
		if err != nil {
			found = []string{s.Path} // Reading it will say what is wrong.
		}
		files = append(files, found...)
	}
	return files
}
