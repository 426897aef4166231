package main

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"
)

func configCommand(e *env) *cobra.Command {
	return group("config", "Check the configuration", &cobra.Command{
		Use:   "check",
		Short: "Check the configuration, its secrets, and that this user can read its logs",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return checkConfig(cmd.Context(), e) },
	})
}

// A checked configuration is what config check prints.
type checked struct {
	File     string   `json:"file"`
	StateDir string   `json:"state_dir"`
	Logs     []string `json:"logs"`
	Sinks    []string `json:"sinks"`
	Warnings []string `json:"warnings"`
}

func checkConfig(ctx context.Context, e *env) error {
	path := e.configFile()
	if path == "" {
		return usagef("there is no %s; name a file with --config", systemConfig)
	}
	cfg, _, err := e.rules()
	if err != nil {
		return err
	}
	if _, err := newSinks(cfg, nil, false); err != nil {
		return err
	}
	if _, err := readCredentials(cfg.API); err != nil {
		return err
	}
	sources, err := chooseSources(ctx, cfg, nil, nil, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	c := checked{File: path, StateDir: cfg.StateDir, Logs: []string{}, Sinks: []string{}, Warnings: []string{}}
	var unreadable []error
	for _, source := range sources {
		files, err := checkSource(ctx, source)
		c.Logs = append(c.Logs, files...)
		if errors.Is(err, fs.ErrNotExist) { // It may be between rotations, and will be waited for.
			c.Warnings = append(c.Warnings, err.Error())
		} else {
			unreadable = append(unreadable, err)
		}
	}
	if err := errors.Join(unreadable...); err != nil {
		return usageError{err}
	}
	for _, sink := range cfg.Sinks {
		c.Sinks = append(c.Sinks, sink.Name)
	}
	if len(c.Sinks) == 0 {
		c.Warnings = append(c.Warnings, "no [[sink]] is configured, so events go nowhere")
	}
	return e.show(c, func(p *printer) {
		p.field("config", c.File+" is valid")
		p.field("state", c.StateDir)
		p.paragraph("logs", strings.Join(c.Logs, ", "))
		p.paragraph("sinks", strings.Join(c.Sinks, ", "))
		for _, warning := range c.Warnings {
			p.field("warning", warning)
		}
	})
}
