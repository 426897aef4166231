package daemon

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/sinks"
	"github.com/bouncetail/bouncetail/sinks/email"
	"github.com/bouncetail/bouncetail/sinks/file"
	"github.com/bouncetail/bouncetail/sinks/listmonk"
	"github.com/bouncetail/bouncetail/sinks/pagerduty"
	"github.com/bouncetail/bouncetail/sinks/slack"
	"github.com/bouncetail/bouncetail/sinks/table"
	"github.com/bouncetail/bouncetail/sinks/webhook"
)

// newSinks returns the configured sinks or, if asked to print, one that prints
// what they would have got.
func newSinks(cfg *config.Config, st *store.Store, printInstead bool) ([]outbox.Sink, error) {
	var all []outbox.Sink
	types := config.Sink{Events: []string{"suppression.*", "alert.*"}}.EventTypes()
	for _, c := range cfg.Sinks {
		sink, err := NewSink(c, query.New(st, policy.New(cfg.Policy)))
		if err != nil {
			return nil, fault.Invalidf("sink %s: %w", c.Name, err)
		}
		queue := queueOf(c)
		queue.Sink = sink
		all = append(all, queue)
		types = append(types, c.EventTypes()...)
	}
	if printInstead {
		all = []outbox.Sink{{Sink: stdoutSink{}, Name: "stdout", Types: types}}
	}
	return all, nil
}

// queueOf returns all that the outbox knows of a sink but the destination itself.
func queueOf(c config.Sink) outbox.Sink {
	s := outbox.Sink{Name: c.Name, Types: c.EventTypes(), Senders: policy.NewSenders(c.Senders), Mirror: c.Type == "table", Local: c.Path != ""}
	if c.Type == "email" {
		s.LongestWait = 5 * time.Minute // Mail servers ban a client that fails often.
	}
	return s
}

// NewSink returns a configured sink. A table reads the list through list, except for a test event.
func NewSink(c config.Sink, list *query.Reader) (sinks.Sink, error) {
	secret, err := readSecret(c.SecretFile)
	if err != nil {
		return nil, fmt.Errorf("secret_file: %w", err)
	}
	switch c.Type {
	case "file":
		return file.New(c.Path), nil
	case "webhook":
		return webhook.New(webhook.Options{
			URL: c.URL, Secrets: webhook.SplitSecrets(secret), Headers: c.Headers, Timeout: c.Timeout.Duration, Concurrency: c.Concurrency,
		})
	case "table":
		senders := policy.NewSenders(c.Senders)
		listed := func(yield func(recipient string, paused bool)) error { return list.ListedFor(senders, yield) }
		return table.New(table.Options{
			Path: c.Path, Format: cmp.Or(c.Format, "postfix"), IncludePaused: c.IncludePaused, Command: c.Command, List: listed, Version: list.ListVersion,
		})
	case "listmonk":
		return listmonk.New(listmonk.Options{URL: c.URL, User: c.User, Token: secret, Timeout: c.Timeout.Duration})
	case "email":
		return email.New(email.Options{URL: c.URL, From: c.From, To: c.To, User: c.User, Password: secret, Timeout: c.Timeout.Duration})
	case "slack":
		return slack.New(slack.Options{URL: cmp.Or(secret, c.URL), Timeout: c.Timeout.Duration})
	case "pagerduty":
		return pagerduty.New(pagerduty.Options{URL: c.URL, RoutingKey: secret, Timeout: c.Timeout.Duration})
	}
	return nil, fmt.Errorf("unknown type %q", c.Type)
}

// weakSecret is the warning for a sink of which hasWeakSecret is true.
const weakSecret = `the secret is under 24 bytes, so its signatures can be forged; make one with: echo "whsec_$(openssl rand -base64 32)"`

func hasWeakSecret(s outbox.Sink) bool {
	hook, ok := s.Sink.(*webhook.Sink)
	return ok && hook.HasWeakSecret()
}

// readSecret returns "" for the path "".
func readSecret(path string) (string, error) {
	if path == "" {
		return "", nil
	}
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
	out := bufio.NewWriterSize(os.Stdout, 64<<10)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	for _, event := range events {
		if err := encoder.Encode(event); err != nil {
			return 0, err
		}
	}
	if err := out.Flush(); err != nil {
		return 0, err
	}
	return len(events), nil
}
