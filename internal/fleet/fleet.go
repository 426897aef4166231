// Package fleet joins many mail hosts into one list, over NATS JetStream.
//
// An edge publishes reports of its attempts from its outbox into a work queue.
// The hub takes them in order, commits them, and only then acknowledges. It keeps
// a key-value bucket equal to its list, and each edge watches that. To the agent,
// either role is one more source and one more sink.
//
// The broker may repeat anything, as reports are numbered. An edge that is restored
// or cloned uses numbers again, so under a used number the hub goes by fingerprints.
// Reports that the broker loses are gone, and raise an alert. What it loses of the
// list is published again, and edges have their copies checked by the hub.
package fleet

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/agent"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/pace"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/sinks"
)

const (
	listBucket = "bouncetail-list"
	hubBucket  = "bouncetail-hub"

	auditSubject   = "bouncetail.audit"
	contactSubject = "bouncetail.contact"
	hubSubject     = "bouncetail.hub"

	// These name the fleet's source, queues and event. No configured sink can have such a name.
	sourceName  = "fleet"
	reportQueue = "fleet:reports"
	listQueue   = "fleet:list"
	reportEvent = "fleet.report"
	mailEvent   = "fleet.mail"

	requestTimeout = 3 * time.Second
	retryAfter     = time.Second
	checkEvery     = 3 * time.Second
)

// A workQueue is a stream that keeps each message until the hub has it.
type workQueue struct{ name, subject string }

var (
	reportStream = workQueue{"BOUNCETAIL", "bouncetail.reports"}
	// Mails have their own, as a hub of the first release would acknowledge them unread.
	mailStream = workQueue{"BOUNCETAIL_MAILS", "bouncetail.mails"}
)

// A Node is this host's end of the fleet.
type Node struct {
	config  config.Fleet
	options []nats.Option
	once    bool
	log     *slog.Logger

	agent      *agent.Agent
	read       *query.Reader
	heartbeats *Heartbeats
	conn       *nats.Conn
	js         jetstream.JetStream
	// startVersion is the list's version when the node connected. A bucket with a higher one shows
	// that the hub was restored. Once publishWhole has compared them, it is the highest number.
	startVersion uint64
}

// New checks what it can without connecting. Secret is the password if there is a
// user, else a token. With once, the node's source ends when it has caught up.
func New(c config.Fleet, secret string, once bool, log *slog.Logger) (*Node, error) {
	n := &Node{config: c, once: once, log: log}
	if c.User != "" {
		n.options = append(n.options, nats.UserInfo(c.User, secret))
	} else if secret != "" {
		n.options = append(n.options, nats.Token(secret))
	}
	if c.CredentialsFile != "" {
		n.options = append(n.options, nats.UserCredentials(c.CredentialsFile))
	}
	if c.TLSCAFile != "" {
		n.options = append(n.options, nats.RootCAs(c.TLSCAFile))
	}
	if c.TLSCertFile != "" {
		n.options = append(n.options, nats.ClientCert(c.TLSCertFile, c.TLSKeyFile))
	}
	trial := nats.GetDefaultOptions()
	for _, option := range n.options {
		if err := option(&trial); err != nil {
			return nil, fmt.Errorf("fleet: %w", err)
		}
	}
	return n, nil
}

// Parts returns the node as the agent sees it.
func (n *Node) Parts() (agent.Source, outbox.Sink) {
	if n.config.Role == "hub" {
		hub := &hubNode{Node: n}
		return agent.Source{Name: sourceName, NotALog: true, Follow: hub.consume}, outbox.Sink{
			Name: listQueue, Sink: sinkFunc(hub.publishEntries), LongestWait: retryAfter,
			Types: []string{sinks.SuppressionAdded, sinks.SuppressionRemoved, batch.EntryChanged, batch.Forgotten},
		}
	}
	edge := &edgeNode{Node: n}
	return agent.Source{Name: sourceName, NotALog: true, Follow: edge.mirror},
		outbox.Sink{Name: reportQueue, Lossless: true, Sink: sinkFunc(edge.publishReports), LongestWait: retryAfter}
}

type sinkFunc func(context.Context, []sinks.Event) (int, error)

func (f sinkFunc) Send(ctx context.Context, events []sinks.Event) (int, error) { return f(ctx, events) }

// Connect must come before a runs. It does not wait for the broker. A hub records what it hears in heartbeats.
func (n *Node) Connect(a *agent.Agent, read *query.Reader, heartbeats *Heartbeats) (err error) {
	n.log.Info("joining the fleet", "role", n.config.Role, "name", n.config.Name)
	n.agent = a
	n.read = read
	n.heartbeats = heartbeats
	n.startVersion, err = read.ListVersion()
	if err != nil {
		return err
	}
	n.conn, err = nats.Connect(n.config.URL, append(n.options,
		nats.Name("bouncetail "+n.config.Role+" "+n.config.Name),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(retryAfter), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectBufSize(-1), // What is not sent stays in our outbox, in order.
		nats.PingInterval(2*time.Second), nats.NoEcho(),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { n.log.Debug("broker", "error", err) }),
	)...)
	if err != nil {
		return fmt.Errorf("fleet: %w", err)
	}
	n.js, err = jetstream.New(n.conn, jetstream.WithDefaultTimeout(requestTimeout), jetstream.WithPublishAsyncTimeout(requestTimeout))
	return err
}

// Close ends the connection.
func (n *Node) Close() { n.conn.Close() }

func (n *Node) connected() error {
	if n.conn.IsConnected() {
		return nil
	}
	if err := n.conn.LastError(); err != nil {
		return fmt.Errorf("not connected to the broker: %w", err)
	}
	return errors.New("not connected to the broker; check fleet.url, the credentials, and that nats-server runs with -js")
}

// stream returns the stream of a queue, which it makes if this is its first use.
func (n *Node) stream(ctx context.Context, q workQueue) (jetstream.Stream, error) {
	s, err := n.js.Stream(ctx, q.name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return n.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: q.name, Subjects: []string{q.subject}, Replicas: n.config.Replicas,
			Retention: jetstream.WorkQueuePolicy, Discard: jetstream.DiscardNew,
		})
	}
	return s, err
}

// bucket is like stream, for a key-value bucket.
func (n *Node) bucket(ctx context.Context, name string) (jetstream.KeyValue, error) {
	kv, err := n.js.KeyValue(ctx, name)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		return n.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: name, Replicas: n.config.Replicas})
	}
	return kv, err
}

// keyEncoding turns an address into the few characters that a bucket's key can hold.
var keyEncoding = base64.RawURLEncoding

// addressOf returns the address that a key of the list's bucket stands for, if any.
func addressOf(name string) (string, bool) {
	address, err := keyEncoding.DecodeString(name)
	key, ok := policy.Key(string(address))
	return key, ok && err == nil
}

// maxLoggedErrors bounds the different errors that are logged in one spell out of touch.
const maxLoggedErrors = 10

// persist calls session again and again until ctx ends, or it returns nil or an error that
// is final. It logs each different error once, and anew after session has called inTouch.
func (n *Node) persist(ctx context.Context, session func(inTouch func()) error, failed func(error) error) error {
	logged := map[string]bool{}
	lastInTouch := time.Now()
	inTouch := func() {
		if len(logged) > 0 {
			n.log.Info("in touch with the fleet again")
		}
		clear(logged)
		lastInTouch = time.Now()
	}
	for {
		err := n.connected()
		if err == nil {
			err = session(inTouch)
		}
		if err != nil && !errors.Is(err, errSecondHub) {
			err = cmp.Or(n.connected(), err) // A lost connection says more than its consequences do.
		}
		switch {
		case errors.Is(ctx.Err(), context.Canceled):
			return context.Canceled
		case err == nil, errors.Is(err, errSecondHub), n.once && time.Since(lastInTouch) > 3*requestTimeout:
			return err
		}
		if !logged[err.Error()] && len(logged) < maxLoggedErrors {
			logged[err.Error()] = true
			n.log.Warn("out of touch with the fleet; trying again", "error", err)
		}
		if !n.once {
			if err := failed(err); err != nil {
				return err
			}
		}
		pace.Sleep(ctx, retryAfter)
	}
}
