package store_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/brake"
	"github.com/bouncetail/bouncetail/internal/fleet"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

var keepState = flag.String("keep-state", "", "keep the state of TestWriteAState as testdata/state/`NAME`.db.gz")

// The kept states have records under these, so they must not change.
const (
	webhookAttempts = 5
	webhookIP       = "192.0.2.7"
	edgeAttempts    = 1
	manualAddress   = "b@example.com"

	filledName        = "filled"
	filledDomain      = "filled.example"
	filledAddress     = "every-field@filled.example"
	importedAddress   = "imported@filled.example"
	complainedAddress = "complained@filled.example"
	foldedAddress     = "folded@filled.example"
	overturnedAddress = "overturned@filled.example"
	filledIP          = "192.0.2.8"
	filledFingerprint = 0x0123456789abcdef
)

var (
	filledScope    = brake.ID{Kind: brake.Relay, Name: filledDomain, Host: "mx"}
	filledIncident = brake.Incident{From: keptAt.Add(-time.Minute), To: keptAt.Add(time.Minute)}
	filledMinute   = store.Minute{Edge: 7, Start: keptAt.Unix()}
)

// TestWriteAState makes a state with every kind of record. For each release, keep one:
//
//	go test ./internal/store -run TestWriteAState -keep-state release-3
//
// An agent writes it rather than the binary, which would store this host's paths and the time of day.
func TestWriteAState(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(keptAt))
		st, err := store.Open(dir)
		check(t, err)
		defer st.Close()
		useAsAHub(t, st)
		tx := st.Begin()
		defer tx.Release()
		renameAlertsHost(tx)
		addFilledRecords(t, tx)
		check(t, tx.Commit())
	})
	_, _, err := store.Compact(dir)
	check(t, err)
	file, err := os.ReadFile(filepath.Join(dir, store.FileName))
	check(t, err)
	lines := dump(t, dir)
	if lacking := lackingKinds(lines); len(lacking) > 0 {
		t.Fatalf("there is no record of %q; add one to addFilledRecords", lacking)
	}
	if *keepState != "" {
		writeKept(t, *keepState+".db", file)
		writeKept(t, *keepState+".txt", []byte(strings.Join(lines, "\n")))
	}
}

func writeKept(t *testing.T, file string, data []byte) {
	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	_, err := z.Write(data)
	check(t, errors.Join(err, z.Close()))
	check(t, os.WriteFile(testdata+"state/"+file+".gz", packed.Bytes(), 0o644))
}

type refuser struct{}

func (refuser) Send(context.Context, []sinks.Event) (int, error) { return 0, sinks.ErrRefused }

// useAsAHub gives an agent logs, webhooks, an edge's report and a person's commands.
func useAsAHub(t *testing.T, st *store.Store) {
	types := []string{sinks.SuppressionAdded, sinks.SuppressionRemoved}
	s, _ := readLogs(t, st, 1, // The run ends with the error that the sinks take nothing.
		outbox.Sink{Sink: refuser{}, Name: "app", Types: types},
		outbox.Sink{Sink: refuser{}, Name: "customer", Types: types, Senders: policy.NewSenders([]string{"news@example.com"})})
	for i, reply := range [webhookAttempts]string{"Mailbox full", "Mailbox full", "Mailbox full", "Flurble", "Your IP is blocklisted"} {
		at := time.Now().Add(time.Duration(i-webhookAttempts) * time.Hour).UTC().Format(time.RFC3339)
		body := strings.NewReader(fmt.Sprintf(`{"events":[{"id":"%d","createdAt":%q,"type":"smtp.delivery.failure",
			"data":{"ip":%q,"recipient":"a@example.com","smtp_code":550,"reason":%q}}]}`, i, at, webhookIP, reply))
		_, err := s.ApplyStalwartWebhook(io.NewSectionReader(body, 0, body.Size()))
		check(t, err)
	}
	items := [edgeAttempts]fleet.Item{{Recipient: "c@example.com", Time: time.Now().UnixMicro(), MTA: "exim"}}
	check(t, fleet.ApplyReports(s.Agent, []fleet.Report{{Edge: "mx1", State: "ID", Items: items[:]}}))
	_, err := s.Add(&policy.Entry{Recipient: manualAddress, Note: "asked"}, "ada")
	check(t, err)
	_, err = s.Add(&policy.Entry{Recipient: complainedAddress, Reason: classifier.ReasonComplaint}, "ada")
	check(t, err)
	_, err = s.Import([]*policy.Entry{{Recipient: importedAddress}, {Recipient: "also-" + importedAddress}}, list.ImportOptions{ID: "import-1"}, "ada")
	check(t, err)
	_, err = s.Quarantine(webhookIP, true, "moving", "ada")
	check(t, err)
	check(t, s.SetDNSBL(reputation.DNSBLCheck{IP: webhookIP, Listed: true, Listings: []string{"bl.example"}}, "ada"))
	s.Agent.Close()
}

// renameAlertsHost takes this host's name out of the state.
func renameAlertsHost(tx *store.Tx) {
	const host = "mx.example.com"
	for _, alert := range tx.Alerts.Open() {
		alert.Host = host
	}
	for _, alert := range tx.Alerts.Resolved(1000) {
		alert.Host = host
		tx.Alerts.AddResolved(&alert)
	}
}

// addFilledRecords adds a record of each kind in which no field is empty, so that
// a later release cannot drop or rename one unnoticed. No run of a daemon would fill them all.
func addFilledRecords(t *testing.T, tx *store.Tx) {
	attempt := store.Filled[parsers.Attempt](t)
	attempt.Recipient = filledAddress
	addFilledMeta(t, tx)
	addFilledRecipient(t, tx, attempt)
	addFilledHistory(t, tx, attempt)
	addFilledMonitoring(t, tx)

	tx.Sources.SetWaiting(filledName, []parsers.Attempt{*attempt})
	tx.Sources.SetMissed(filledName, *store.Filled[logfile.Missed](t))
	tx.Sources.Seen(filledName)
	tx.Reports.Add(store.Filled[store.Report](t))
	tx.AddTaken(filledMinute, []uint64{1, filledFingerprint})
}

// addFilledMeta leaves alone the figures that must agree with other records.
func addFilledMeta(t *testing.T, tx *store.Tx) {
	totals := store.Filled[store.Totals](t)
	tx.Totals().Reports = totals.Reports
	tx.Totals().LastDigest = totals.LastDigest
	tx.Totals().Outage = totals.Outage

	filled := store.Filled[store.Fleet](t)
	maps.Copy(filled.Edges, tx.Fleet().Edges)
	*tx.Fleet() = *filled

	tx.History.Meta().Unlearned = []string{filledName}
	tx.Alerts.Open()[filledName] = store.Filled[store.OpenAlert](t)
}

func addFilledRecipient(t *testing.T, tx *store.Tx, attempt *parsers.Attempt) {
	state := store.Filled[policy.RecipientState](t)
	state.Entry.Recipient = filledAddress
	state.Entry.State = policy.Suppressed
	state.Entry.Reason = classifier.UserUnknown
	state.Entry.Source = policy.Import
	state.Entry.ProvisionalReason = policy.DoubtNoWitness
	state.Entry.ExpiresAt = new(keptAt.AddDate(5, 0, 0))
	tx.Recipients.Set(filledAddress, *state)
	tx.Recipients.SetShares(filledAddress, []*parsers.Attempt{attempt})
	tx.Recipients.SetOverruled(filledAddress, attempt.Time)
	tx.Review.Set(filledAddress, []store.ReviewItem{*store.Filled[store.ReviewItem](t)})
	tx.Trail.Add(filledAddress, *store.Filled[store.Record](t))
	tx.Trail.AddToAll([]string{importedAddress, filledAddress}, store.Record{At: keptAt, What: "added"})
	tx.Outbox.KeepDropped("app", filledAddress, keptAt, batch.Removal{Entry: state.Entry, Cause: "manual"})
}

// addFilledHistory fills a sealed block, the open block and a piece, and both a shard and the journal of Known.
func addFilledHistory(t *testing.T, tx *store.Tx, attempt *parsers.Attempt) {
	for range store.BlockRows {
		tx.History.Add(attempt)
	}
	check(t, tx.Commit())
	tx.History.Add(attempt)

	hoursAgo := func(n time.Duration) time.Time { return keptAt.Add(-n * time.Hour) }
	tx.Known.Add(store.HashOf(foldedAddress), hoursAgo(1), true)
	for range store.MaxJournal {
		tx.Known.Add(store.HashOf(foldedAddress), hoursAgo(2), false)
	}
	check(t, tx.Commit())
	check(t, tx.Known.Fold())
	tx.Known.Add(store.HashOf(filledAddress), hoursAgo(3), true)
	tx.Known.Add(store.HashOf(filledAddress), hoursAgo(4), false)
	tx.Known.Add(store.HashOf(overturnedAddress), hoursAgo(5), false)
	tx.Known.Overturn(store.HashOf(overturnedAddress), hoursAgo(6), hoursAgo(7))

	tx.Domains.AddDelivery(filledDomain, hoursAgo(8))
	tx.Recent.Load(time.Hour, 1000)
	tx.Recent.Add(filledAddress, attempt.Time)
}

func addFilledMonitoring(t *testing.T, tx *store.Tx) {
	ip := store.Filled[reputation.IP](t)
	ip.Address = filledIP
	ip.Status = reputation.Quarantine
	tx.IPs.Set(filledIP, ip)
	tx.IPs.AddAction(filledIP, *store.Filled[reputation.Action](t))
	window := store.Filled[reputation.Metrics](t)
	window.IP = filledIP
	tx.IPs.AddWindow(*window)

	tx.Alerts.AddResolved(store.Filled[sinks.Alert](t))
	*tx.Rates.Counts(keptAt, filledName) = *store.Filled[store.Counts](t)
	*tx.Trends.Group("sender", filledDomain) = *store.Filled[store.Group](t)
	tx.Trends.SetDeferred(store.HashOf(filledName), true)
	*tx.Brake.Change(filledScope) = *store.Filled[brake.Scope](t)
	tx.Brake.AddBounce(filledAddress, brake.Event{At: keptAt}, []brake.ID{filledScope})
}
