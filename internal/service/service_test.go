package service

import (
	"log/slog"
	"testing"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAClosedAgentChangesNothing(t *testing.T) {
	st, err := store.Open(t.TempDir())
	check(t, err)
	defer st.Close()
	rules, err := classifier.New(nil)
	check(t, err)
	s, err := New(agent.Options{Config: config.Default(), Store: st, Classifier: rules, Counters: stats.NewCounters(""), Log: slog.New(slog.DiscardHandler)})
	check(t, err)
	s.Agent.Close()
	_, err = s.Add(&policy.Entry{Recipient: "a@example.com"}, "ada")
	if e, _ := s.Query.Entry("a@example.com"); err == nil || e != nil {
		t.Errorf("got %+v, %v", e, err)
	}
}
