package fleet

import (
	"crypto/rand"
	"math"
	"slices"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

const (
	// A report is sent when it has this many items, or might have this many bytes.
	maxReportItems = 2000
	maxReportSize  = 900_000
)

// A Reporter numbers an edge's attempts and queues them for the hub, in the batch
// that holds their cursor. It needs no broker.
type Reporter struct {
	name string
	run  string
	// next is the report that is being filled, with its deliveries and the most that the rest of it can take.
	next       Report
	deliveries store.BlockWriter
	size       int
}

// NewReporter returns the reporter of the edge with that name.
func NewReporter(name string) *Reporter { return &Reporter{name: name, run: rand.Text()[:10]} }

// Forward adds an attempt to the next report.
func (r *Reporter) Forward(b *batch.Batch, in *batch.Input) {
	item := newItem(in.Attempt)
	item.Origin = in.Origin
	item.Past = in.Past
	r.makeRoom(b, &item)
	if in.Untried() {
		r.next.Untried = append(r.next.Untried, item.Failure)
		return
	}
	r.next.Items = append(r.next.Items, item)
	if item.isDelivery() {
		r.deliveries.Add(in.Attempt, b.Now)
	}
	if in.Class == classifier.Hard {
		b.HasEvents = true // It should not wait.
	}
}

// Learn tells the hub of a delivery that it has counted already.
func (r *Reporter) Learn(b *batch.Batch, in *batch.Input) {
	item := Item{Recipient: in.Recipient, Time: in.Time.UnixMicro(), Route: in.Route}
	r.makeRoom(b, &item)
	r.next.Learned = append(r.next.Learned, item)
}

// ForwardMail queues a bounce mail or a complaint, in pieces that each fit a report of their own.
func (r *Reporter) ForwardMail(b *batch.Batch, mail *store.Report) {
	const claimsPerPiece = 2
	for claims := range slices.Chunk(mail.Attempts, claimsPerPiece) {
		piece := *mail
		piece.Attempts = claims
		if len(claims) < len(mail.Attempts) {
			piece.ReturnPath = "" // It tells the recipient only of a report that has one claim.
		}
		r.Flush(b)
		b.Fleet().Identify()
		report := Report{Edge: r.name, State: b.Fleet().ID, Mails: []store.Report{piece}}
		b.Outbox.EmitTo(reportQueue, mailEvent, b.Now, report, math.MaxInt)
		b.HasEvents = true
	}
}

func (r *Reporter) makeRoom(b *batch.Batch, item *Item) {
	size := item.size()
	inBase64 := r.deliveries.Size() * 4 / 3
	if r.next.count() >= maxReportItems || r.size+inBase64+size > maxReportSize {
		r.Flush(b)
	}
	r.size += size
}

// Flush queues the next report. None is ever dropped: when there are too many, reading waits instead.
func (r *Reporter) Flush(b *batch.Batch) {
	if r.next.count() == 0 {
		return
	}
	fleet := b.Fleet()
	fleet.Identify()
	fleet.Run = r.run
	report := r.next
	report.Edge = r.name
	report.State = stateAndRun(fleet)
	report.First = fleet.Reported
	report.FirstUntried = fleet.ReportedUntried
	if r.deliveries.Len() > 0 {
		report.Deliveries = r.deliveries.Bytes()
	}
	b.Outbox.EmitTo(reportQueue, reportEvent, b.Now, report, math.MaxInt)
	b.HasEvents = true
	fleet.Reported += len(report.Items)
	fleet.ReportedUntried += len(report.Untried)
	r.next = Report{}
	r.deliveries.Reset()
	r.size = 0
}

// stateAndRun returns the State of the last report.
func stateAndRun(fleet *store.Fleet) string {
	if fleet.Run == "" {
		return fleet.ID
	}
	return fleet.ID + "." + fleet.Run
}

// handIn queues for the hub the list of a host that has just become an edge. A crash
// makes it start over, and the hub merges what it gets twice.
func (r *Reporter) handIn(update batch.Updater) error {
	for after := ""; ; {
		err := update(func(b *batch.Batch) error {
			if b.Fleet().IsEdge {
				return nil
			}
			after = b.Recipients.Each(after, maxReportItems, func(key string, s policy.RecipientState) {
				item := Item{Recipient: key, State: &s}
				r.makeRoom(b, &item)
				r.next.Items = append(r.next.Items, item)
			})
			r.Flush(b)
			if after == "" {
				b.Fleet().IsEdge = true
				b.Fleet().HandedIn = b.Fleet().Reported
				b.Sources.SetCursor(sourceName, nil) // It is from an earlier time in a fleet.
			}
			return nil
		})
		if err != nil || after == "" {
			return err
		}
	}
}

// Join records in the state which role the host has now, where "" is none. It must come before the agent runs.
func Join(role, name string, update batch.Updater) error {
	err := update(func(b *batch.Batch) error {
		if role != "" {
			b.Fleet().Identify()
		}
		if role != "edge" {
			b.Fleet().IsEdge = false
		}
		joinRuns(b.Fleet().Edges)
		return nil
	})
	if err != nil || role != "edge" {
		return err
	}
	return NewReporter(name).handIn(update)
}
