package main

import (
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/fault"
)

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
	if _, err := os.Stat(daemon.SystemConfig); errors.Is(err, fs.ErrNotExist) {
		return ""
	}
	return daemon.SystemConfig
}

// load reads a configuration file. With none, it returns the defaults with a
// state folder of the user's.
func (e *env) load(path string) (*config.Config, error) {
	cfg := config.Default()
	if path != "" {
		var err error
		if cfg, err = config.Load(path); err != nil {
			return nil, fault.Invalid(err)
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
	c, err := daemon.LoadRules(cfg.RulesDir)
	return cfg, c, err
}
