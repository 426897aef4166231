package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"os/user"
	"path/filepath"
	"sync"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/dnsbl"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/store"
)

// client returns the way to the state, which must exist: an empty answer from a
// mistyped folder would mislead.
func (e *env) client() (*api.Client, error) {
	c, err := e.newState()
	if err != nil {
		return nil, err
	}
	if lacksState(c.StateDir) {
		return nil, fmt.Errorf("there is no state in %s; start 'bouncetail run' first, or give the --config or --state-dir that it runs with", c.StateDir)
	}
	return c, nil
}

func lacksState(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, store.FileName))
	return errors.Is(err, fs.ErrNotExist)
}

// newState is like client, for the commands that may be the first to store anything.
// It says so when it starts a state, since the folder's name may be mistyped.
func (e *env) newState() (*api.Client, error) {
	cfg, err := e.load(e.configFile())
	if err != nil {
		return nil, err
	}
	c := clientFor(cfg)
	open := c.Open
	c.Open = func() (*service.Service, *store.Store, error) {
		isNew := lacksState(cfg.StateDir)
		s, st, err := open()
		if isNew && err == nil {
			fmt.Fprintf(os.Stderr, "bouncetail: started a new state in %s; if you meant an existing one, give its --config or --state-dir\n", cfg.StateDir)
		}
		return s, st, err
	}
	return c, nil
}

// clientFor returns the way to the state that a configuration names.
func clientFor(cfg *config.Config) *api.Client {
	rules := sync.OnceValues(func() (*classifier.Classifier, error) { return daemon.LoadRules(cfg.RulesDir) })
	return &api.Client{
		StateDir: cfg.StateDir,
		Options:  api.Options{DNSBL: dnsbl.New(cfg.DNSBL)},
		Actor:    whoAmI(),
		Open: func() (*service.Service, *store.Store, error) {
			c, err := rules()
			if err != nil {
				return nil, nil, err
			}
			return daemon.OpenOffline(cfg, c, buildVersion())
		},
	}
}

// orOnHub returns what to say of an empty answer: note, or on an edge where to look.
func (e *env) orOnHub(note string) string {
	if cfg, err := e.load(e.configFile()); err == nil && cfg.Fleet.Role == "edge" {
		return "This host is an edge of a fleet; ask on the hub."
	}
	return note
}

// whoAmI names the person at the keyboard, for the audit trail.
func whoAmI() string {
	name := fmt.Sprint("uid ", os.Getuid())
	if u, err := user.Current(); err == nil {
		name = u.Username
	}
	return cmp.Or(os.Getenv("SUDO_USER"), name)
}

// fetch makes one request.
func fetch[T any](cmd *cobra.Command, e *env, method, path string, in any) (out T, _ error) {
	c, err := e.client()
	if err != nil {
		return out, err
	}
	err = c.Call(cmd.Context(), method, path, in, &out)
	return out, err
}

// getFromDaemon makes a request that only a running daemon may answer, and never opens the state itself.
func getFromDaemon(cmd *cobra.Command, e *env, path string, out any) error {
	cfg, err := e.load(e.configFile())
	if err != nil {
		return err
	}
	c := clientFor(cfg)
	c.Open = func() (*service.Service, *store.Store, error) {
		return nil, nil, fmt.Errorf("no daemon answers in %s; start it, or run this as its user and with its --config", cfg.StateDir)
	}
	return c.Call(cmd.Context(), http.MethodGet, path, nil, out)
}

// ask makes one request and prints its answer.
func ask[T any](cmd *cobra.Command, e *env, method, path string, in any, text func(*printer, T)) error {
	out, err := fetch[T](cmd, e, method, path, in)
	if err != nil {
		return err
	}
	return e.show(out, func(p *printer) { text(p, out) })
}

// printEach prints every item of a paged listing.
func printEach[T any](cmd *cobra.Command, e *env, path string, params url.Values, p *printer, text func(*printer, T)) error {
	c, err := e.client()
	if err != nil {
		return err
	}
	return p.close(api.Each(cmd.Context(), c, path, params, func(item T) error {
		p.item(item, func() { text(p, item) })
		return p.err
	}))
}

// forEach calls fn with every argument, whatever becomes of the others.
func forEach(args []string, fn func(string) error) error {
	var errs []error
	for _, arg := range args {
		errs = append(errs, fn(arg))
	}
	return errors.Join(errs...)
}
