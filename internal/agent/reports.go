package agent

import (
	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/late"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// TakeReport adds to the batch what follows from a bounce mail or a complaint. An
// edge leaves that to its hub, which has the history of the whole fleet, unless the
// report is trusted and so needs none.
func (a *Agent) TakeReport(b *batch.Batch, r *store.Report, trust bool) []late.Result {
	late.Bound(r)
	if a.forwarder == nil || trust {
		return a.desk.Take(b, r, trust)
	}
	a.forwarder.ForwardMail(b, r)
	results := []late.Result{}
	for _, claim := range r.Attempts {
		claim.Classify(a.classifier)
		results = append(results, late.Result{Attempt: claim, Result: "forwarded"})
	}
	return results
}

func isComplaint(a *parsers.Attempt) bool { return a.Status == classifier.StatusComplained }

// countComplaint is count for what is no try, and so enters no rate of failures.
func countComplaint(b *batch.Batch, in *batch.Input) {
	b.Totals().Reports.Complaints++
	b.Tally.AddComplaint(in.Attempt)
	b.Tally.AddSenderMail(batch.SenderDomain(in.Attempt), batch.Login(in.Attempt), in.Class)
	b.Emit(sinks.ComplaintReceived, in.At, in.Attempt)
}
