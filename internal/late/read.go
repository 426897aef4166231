package late

import (
	"cmp"
	"errors"
	"io"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/dsn"
)

// Read returns what a mail claims, which is nothing if it is no bounce or complaint.
// A mail that is beyond the parser's bounds gives a claim without a recipient, as
// well as an error that wraps parsers.ErrUnreadable.
func Read(mail io.Reader) (*store.Report, error) {
	r, err := dsn.Read(mail)
	if errors.Is(err, parsers.ErrUnreadable) {
		return &store.Report{Attempts: []parsers.Attempt{{Status: classifier.StatusBounced, Diagnostic: err.Error()}}}, err
	}
	if err != nil {
		return nil, err
	}
	for i := range r.Attempts {
		r.Attempts[i].MessageID = cmp.Or(r.MessageID, r.Attempts[i].MessageID)
	}
	return &store.Report{Attempts: r.Attempts, Clues: store.Clues{
		QueueIDs: r.QueueIDs, Addresses: r.Addresses, ReturnPath: r.ReturnPath, From: r.From, Subject: r.Subject, FeedbackType: r.FeedbackType,
	}}, nil
}

// Bound cuts a report, which may come from any program, down to what a mail can give.
func Bound(r *store.Report) {
	const maxQueueIDs, maxAddresses, maxName, maxText = 16, 100, 1000, 4096
	r.QueueIDs = r.QueueIDs[:min(len(r.QueueIDs), maxQueueIDs)]
	r.Addresses = r.Addresses[:min(len(r.Addresses), maxAddresses)]
	names := []*string{&r.ReturnPath, &r.From, &r.Subject, &r.FeedbackType}
	for _, list := range [][]string{r.QueueIDs, r.Addresses} {
		for i := range list {
			names = append(names, &list[i])
		}
	}
	for i := range r.Attempts {
		a := &r.Attempts[i]
		a.Diagnostic = display.Clip(a.Diagnostic, maxText)
		names = append(names, &a.Recipient, &a.OriginalRecipient, &a.QueueID, &a.MessageID, &a.Campaign, &a.AuthUser, &a.Host, &a.Relay)
	}
	for _, name := range names {
		*name = display.Clip(*name, maxName)
	}
}
