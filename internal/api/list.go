package api

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/late"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/store"
)

// maxImportID is in bytes.
const maxImportID = 64

// The bodies of requests about many things at once, of which there may be maxPage.
type (
	// An Import adds entries.
	Import struct {
		Entries []*policy.Entry `json:"entries"`
		// ID is kept with the entries, so that the import can be undone.
		ID string `json:"id,omitempty"`
		// Bounces has the indexes of the entries that stand for a bounce at their created_at.
		Bounces []int `json:"bounces,omitempty"`
	}
	// A Removal removes addresses.
	Removal struct {
		Addresses []string `json:"addresses"`
		Forget    bool     `json:"forget"`
		// Import, if set, only takes back what the import with this ID did to the addresses.
		Import string `json:"import,omitempty"`
	}
	// An Ingestion hands in what a bounce mail or a complaint claims.
	Ingestion struct {
		store.Report
		Trust bool `json:"trust"`
	}
)

func (s server) listSuppressions(r *http.Request) (any, error) { return s.entries(r) }

// entries returns the page of the list that r asks for.
func (s server) entries(r *http.Request) (none query.Page[*policy.Entry], _ error) {
	after, limit, err := paging(r)
	if err != nil {
		return none, err
	}
	q := r.URL.Query()
	f := query.Filter{
		Search: q.Get("search"), Recipient: q.Get("recipient"), Domain: q.Get("domain"),
		Sender: q.Get("sender"), Provider: q.Get("provider"), Relay: q.Get("relay"), Import: q.Get("import"),
		State: policy.State(q.Get("state")), Reason: classifier.Reason(q.Get("reason")), Source: policy.Source(q.Get("source")),
	}
	f.Since, f.Until, err = period(q)
	if err != nil {
		return none, err
	}
	switch {
	case isAddress(f.Domain):
		return none, notADomain(f.Domain)
	case f.State != "" && !f.State.Valid():
		return none, badRequest("state %q is neither suppressed nor paused", f.State)
	case f.Source != "" && !f.Source.Valid():
		return none, badRequest("source %q is not one of automatic, manual, import", f.Source)
	case f.Reason != "" && f.Reason.Class() == "":
		return none, unknownReason(f.Reason)
	}
	return s.service.Query.Entries(f, after, limit)
}

// isAddress tells an address from a domain, which may be written @example.com.
func isAddress(text string) bool { return strings.LastIndexByte(text, '@') > 0 }

func notADomain(address string) error {
	return badRequest("%q is an address, not a domain; give it by itself, or give only its domain to select everyone there", address)
}

func unknownReason(reason classifier.Reason) error {
	return badRequest("%q is not a reason, such as user_unknown or mailbox_full", reason)
}

func notListed(address string) error {
	return &Error{http.StatusNotFound, fmt.Sprintf("%s is not on the list", address)}
}

func (s server) getSuppression(r *http.Request) (any, error) {
	e, err := s.service.Query.Entry(r.PathValue("address"))
	if e == nil && err == nil {
		err = notListed(r.PathValue("address"))
	}
	return e, err
}

func (s server) addSuppression(r *http.Request) (any, error) {
	var e policy.Entry
	if err := decode(r, &e); err != nil {
		return nil, err
	}
	if address := r.PathValue("address"); address != "" {
		e.Recipient = address
	}
	return s.service.Add(&e, actor(r))
}

func (s server) deleteSuppression(r *http.Request) (any, error) {
	forget, _ := strconv.ParseBool(r.URL.Query().Get("forget")) // Any other value still removes the address.
	done, err := s.service.Remove([]string{r.PathValue("address")}, forget, actor(r))
	if err == nil && done.Removed == 0 && !forget {
		err = notListed(r.PathValue("address"))
	}
	return done, err
}

func (s server) explain(r *http.Request) (any, error) {
	return s.service.Query.Explain(r.Context(), r.PathValue("address"))
}

func (s server) importEntries(r *http.Request) (any, error) {
	var in Import
	if err := decode(r, &in); err != nil {
		return nil, err
	}
	if len(in.ID) > maxImportID {
		return nil, badRequest("the id is over %d bytes long", maxImportID)
	}
	for _, name := range []string{"dry_run", "no_events"} {
		if value := r.URL.Query().Get(name); value != "" && value != "true" && value != "false" {
			return nil, badRequest("%s %q is neither true nor false", name, value)
		}
	}
	q := r.URL.Query()
	options := list.ImportOptions{ID: in.ID, DryRun: q.Get("dry_run") == "true", NoEvents: q.Get("no_events") == "true", Bounces: map[int]bool{}}
	for _, i := range in.Bounces {
		options.Bounces[i] = true
	}
	return s.service.Import(in.Entries, options, actor(r))
}

func (s server) removeEntries(r *http.Request) (any, error) {
	var in Removal
	if err := decode(r, &in); err != nil {
		return nil, err
	}
	if in.Import != "" && in.Forget {
		return nil, badRequest("give only one of import and forget")
	}
	if in.Import != "" {
		return s.service.UndoImport(in.Import, in.Addresses, actor(r))
	}
	return s.service.Remove(in.Addresses, in.Forget, actor(r))
}

func (s server) ingest(r *http.Request) (any, error) {
	var in Ingestion
	if err := decode(r, &in); err != nil {
		return nil, err
	}
	in.By = actor(r)
	items, err := s.service.Ingest(&in.Report, in.Trust)
	return query.Page[late.Result]{Items: items}, err
}
