package daemon

import (
	"context"
	"log/slog"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/late"
	"github.com/bouncetail/bouncetail/internal/mailbox"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/tailer"
)

// A mailboxSource hands the reports in a mailbox to an agent.
type mailboxSource struct {
	reader mailbox.Reader
	// agent is set once that has been made.
	agent *agent.Agent
}

func isMailbox(s config.Source) bool { return s.Type == "imap" }

func newMailboxSource(s config.Source, once bool, log *slog.Logger) (*mailboxSource, error) {
	secret, err := readSecret(s.SecretFile)
	if err != nil {
		return nil, fault.Invalidf("secret_file of the mailbox of %s: %w", s.User, err)
	}
	return &mailboxSource{reader: mailbox.Reader{
		URL: s.URL, User: s.User, Secret: secret, Mailbox: s.Mailbox, CAFile: s.TLSCAFile,
		FromEnd: s.Start == "end", Poll: s.Poll, Once: once, Log: log,
	}}, nil
}

func (m *mailboxSource) source() agent.Source {
	// Reports are matched to deliveries, so the backlog of the logs, and of a hub's edges, comes first.
	return agent.Source{Name: m.reader.Name(), NotALog: true, AfterBacklog: true, Follow: m.follow}
}

func (m *mailboxSource) follow(ctx context.Context, cursor []byte, send func(tailer.Chunk) error) error {
	return m.reader.Follow(ctx, cursor, m.take, func(_ bool, problem error) error {
		return send(tailer.Chunk{CaughtUp: true, Problem: problem})
	})
}

// take commits a mail's effects together with the position after it.
func (m *mailboxSource) take(mail mailbox.Mail) error {
	report := new(store.Report)
	if mail.Body != nil {
		var err error
		if report, err = late.Read(mail.Body); report == nil {
			return err
		}
	}
	report.By = m.reader.Name()
	return m.agent.Update(func(b *batch.Batch) error {
		m.agent.TakeReport(b, report, false)
		b.Sources.SetCursor(m.reader.Name(), mail.Cursor)
		return nil
	})
}
