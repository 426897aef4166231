package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/file"
	"github.com/bouncetail/bouncetail/sinks/webhook"
)

// prepare reads a configuration and builds all that it describes, starting nothing.
func (e *env) prepare(path string, f runFlags, log *slog.Logger) (o agent.Options, err error) {
	o.Log = log
	if o.Config, err = e.load(path); err != nil {
		return o, err
	}
	if o.Classifier, err = loadRules(o.Config); err != nil {
		return o, err
	}
	if o.Sources, err = newSources(o.Config, f, log); err != nil {
		return o, usageError{err}
	}
	for _, c := range o.Config.Sinks {
		sink, err := newSink(c)
		if err != nil {
			return o, usagef("sink %s: %w", c.Name, err)
		}
		o.Sinks = append(o.Sinks, agent.Sink{Sink: sink, Name: c.Name, Types: c.EventTypes()})
	}
	if path == "" || f.dryRun {
		types := config.Sink{Events: []string{"suppression.*", "alert.*"}}.EventTypes()
		for _, s := range o.Sinks {
			types = append(types, s.Types...)
		}
		o.Sinks = []agent.Sink{{Sink: stdoutSink{}, Name: "stdout", Types: types}}
	}
	return o, nil
}

func newSources(cfg *config.Config, f runFlags, log *slog.Logger) ([]agent.Source, error) {
	if len(f.logs) > 0 {
		var err error
		if cfg.Sources, err = namedSources(f.logs); err != nil {
			return nil, err
		}
	}
	if len(cfg.Sources) == 0 {
		return nil, usagef("no log to follow: name one, or add a [[source]] to the configuration")
	}
	var sources []agent.Source
	for _, s := range cfg.Sources {
		options, err := cfg.ParserOptions(s)
		if err != nil {
			return nil, err
		}
		t := tailer.File{Path: s.Path, FromEnd: s.Start == "end", Poll: s.Poll, Once: f.once, Log: log}
		sources = append(sources, agent.Source{Name: s.Path, Format: s.Format, Options: options, Follow: t.Follow})
	}
	return sources, nil
}

// namedSources makes sources of the logs on the command line. A shell's mail.log*
// also names the rotated files, which the live one covers.
func namedSources(logs []string) ([]config.Source, error) {
	var paths, covered []string
	for _, name := range logs {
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

func newSink(c config.Sink) (sinks.Sink, error) {
	var secret string
	if c.SecretFile != "" {
		var err error
		if secret, err = readSecret(c.SecretFile); err != nil {
			return nil, fmt.Errorf("secret_file: %w", err)
		}
	}
	switch c.Type {
	case "file":
		return file.New(c.Path), nil
	case "webhook":
		return webhook.New(webhook.Options{URL: c.URL, Secrets: strings.Fields(secret), Headers: c.Headers, Timeout: c.Timeout.Duration})
	}
	return nil, fmt.Errorf("unknown type %q", c.Type)
}

func readSecret(path string) (string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("%w; it must exist and be readable by the user that runs bouncetail", err)
	}
	secret := strings.TrimSpace(strings.TrimPrefix(string(data), "\ufeff"))
	if secret == "" {
		return "", fmt.Errorf("%s is empty; put the secret in it", path)
	}
	return secret, nil
}

// stdoutSink prints events as JSON Lines.
type stdoutSink struct{}

func (stdoutSink) Send(_ context.Context, events []sinks.Event) (int, error) {
	p := (&env{json: true}).printer()
	for _, event := range events {
		_ = p.item(event, nil) // close returns it.
	}
	if err := p.close(nil); err != nil {
		return 0, err
	}
	return len(events), nil
}
