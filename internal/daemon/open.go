package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
)

// awaitStore opens the state, waiting for any command that has it.
func awaitStore(ctx context.Context, dir string, log *slog.Logger) (*store.Store, error) {
	for tries := 0; ; tries++ {
		var st *store.Store
		err := store.Survey(dir)
		if err == nil {
			st, err = store.Open(dir)
		}
		switch {
		case err == nil:
			log.Info("state opened", "dir", dir)
			return st, nil
		case !errors.Is(err, store.ErrLocked), ctx.Err() != nil:
			return nil, err
		case api.Running(ctx, dir):
			return nil, fmt.Errorf("another bouncetail is running on the state in %s; stop it, or choose another --state-dir", dir)
		case tries == 10:
			log.Info("waiting for another process to release the state", "dir", dir)
		}
	}
}

// scratchStore returns a state that is gone when the process ends, however it does.
func scratchStore() (*store.Store, error) {
	dir, err := os.MkdirTemp("", "bouncetail")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	return store.Open(dir)
}

// OpenOffline opens the state for one command, while no daemon runs. The caller closes the store.
func OpenOffline(cfg *config.Config, rules *classifier.Classifier, version string) (*service.Service, *store.Store, error) {
	st, err := store.Open(cfg.StateDir)
	if err != nil {
		return nil, nil, err
	}
	s, err := service.New(agent.Options{
		Config: cfg, Store: st, Classifier: rules, Counters: stats.NewCounters(version), Log: slog.New(slog.DiscardHandler),
	})
	if err == nil {
		var queues []outbox.Sink
		for _, sink := range cfg.Sinks {
			queues = append(queues, queueOf(sink))
		}
		err = s.Agent.PrepareOffline(queues)
	}
	if err != nil {
		return nil, nil, errors.Join(err, st.Close())
	}
	return s, st, nil
}

// LoadRules returns the built-in rules with the operator's from dir, if that is not "".
func LoadRules(dir string) (*classifier.Classifier, error) {
	if dir == "" {
		return classifier.New(nil)
	}
	c, err := classifier.New(os.DirFS(dir))
	if err != nil {
		return nil, fault.Invalidf("rules in %s: %w", dir, err)
	}
	return c, nil
}
