package main

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/store"
)

const systemConfig = "/etc/bouncetail/config.toml"

// env holds the flags that every command takes.
type env struct {
	configPath string
	stateDir   string
	json       bool
}

func newLogger() *slog.Logger { return slog.New(slog.NewTextHandler(os.Stderr, nil)) }

// configFile returns the configuration file in force, or "".
func (e *env) configFile() string {
	if e.configPath != "" {
		return e.configPath
	}
	if _, err := os.Stat(systemConfig); errors.Is(err, fs.ErrNotExist) {
		return ""
	}
	return systemConfig
}

// load reads a configuration file. With none, it returns the defaults with a
// state folder of the user's.
func (e *env) load(path string) (*config.Config, error) {
	cfg := config.Default()
	if path != "" {
		var err error
		if cfg, err = config.Load(path); err != nil {
			return nil, usageError{err}
		}
	}
	var err error
	switch home := os.Getenv("HOME"); {
	case e.stateDir != "":
		cfg.StateDir, err = filepath.Abs(e.stateDir)
	case path != "":
	case filepath.IsAbs(os.Getenv("XDG_STATE_HOME")):
		cfg.StateDir = filepath.Join(os.Getenv("XDG_STATE_HOME"), "bouncetail")
	case home != "":
		cfg.StateDir = filepath.Join(home, ".local", "state", "bouncetail")
	}
	return cfg, err
}

// rules returns the configuration in force and its classifier.
func (e *env) rules() (*config.Config, *classifier.Classifier, error) {
	cfg, err := e.load(e.configFile())
	if err != nil {
		return nil, nil, err
	}
	c, err := loadRules(cfg)
	return cfg, c, err
}

func loadRules(*config.Config) (*classifier.Classifier, error) { return classifier.New(nil) }

// client returns the way to the state, which must exist.
func (e *env) client() (*api.Client, error) {
	cfg, err := e.load(e.configFile())
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(filepath.Join(cfg.StateDir, store.FileName)); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no state in %s; start 'bouncetail run', or give its --config or --state-dir", cfg.StateDir)
	}
	return &api.Client{StateDir: cfg.StateDir, Open: func() (*agent.Agent, *store.Store, error) { return openAgent(cfg) }}, nil
}

// openAgent opens the state for a command, while no daemon runs.
func openAgent(cfg *config.Config) (*agent.Agent, *store.Store, error) {
	rules, err := loadRules(cfg)
	if err != nil {
		return nil, nil, err
	}
	st, err := store.Open(cfg.StateDir)
	if err != nil {
		return nil, nil, err
	}
	a, err := agent.New(agent.Options{
		Config: cfg, Store: st, Classifier: rules, Counters: agent.NewCounters(buildVersion()), Log: slog.New(slog.DiscardHandler),
	})
	if err == nil {
		err = a.Expire()
	}
	if err != nil {
		return nil, nil, errors.Join(err, st.Close())
	}
	return a, st, nil
}

// ask makes one request and prints its answer.
func ask[T any](cmd *cobra.Command, e *env, method, path string, in any, text func(*printer, T)) error {
	c, err := e.client()
	if err != nil {
		return err
	}
	var out T
	if err := c.Call(cmd.Context(), method, path, in, &out); err != nil {
		return err
	}
	return e.show(out, func(p *printer) { text(p, out) })
}
