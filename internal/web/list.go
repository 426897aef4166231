package web

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/listfile"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
)

type listPage struct {
	query.Filter
	Entries listing[*policy.Entry]
	Address string // the search, if it is a whole address
	Selects []choice
}

// A choice is one of the search form's menus.
type choice struct {
	Name, Chosen string
	Options      []string
}

func (s server) list(r *http.Request) (p listPage, err error) {
	filter, address := searchFilter(r)
	p.Filter = filter
	p.Search = strings.TrimSpace(r.FormValue("q"))
	p.Address = address
	p.Selects = []choice{
		{"state", string(p.State), names(policy.Suppressed, policy.Paused)},
		{"reason", string(p.Reason), listedReasons},
		{"source", string(p.Source), names(policy.Automatic, policy.Manual, policy.Import)},
	}
	p.Entries, err = gather(r, pageSize, func(after string, limit int) (query.Page[*policy.Entry], error) {
		return s.service.Query.Entries(filter, after, limit)
	})
	return p, err
}

// searchFilter reads the search form. It returns the address too, if the search is a whole one.
func searchFilter(r *http.Request) (f query.Filter, address string) {
	f = query.Filter{
		Search: strings.TrimSpace(r.FormValue("q")), State: policy.State(r.FormValue("state")),
		Reason: classifier.Reason(r.FormValue("reason")), Source: policy.Source(r.FormValue("source")),
	}
	if key, ok := policy.Key(f.Search); ok {
		f.Search = key
		address = key
	}
	return f, address
}

func (s server) add(r *http.Request) (string, error) {
	address, err := listfile.ParseAddress(strings.TrimSpace(r.FormValue("a")))
	if err != nil {
		return "", fault.Invalid(err)
	}
	entry := policy.Entry{Recipient: address, Reason: classifier.Reason(r.FormValue("reason")), Note: strings.TrimSpace(r.FormValue("note"))}
	_, err = s.service.Add(&entry, actor)
	return "/address?done=added&a=" + url.QueryEscape(address), err
}

// Filtered reports whether the page may leave out some of the list.
func (p listPage) Filtered() bool { return p.Filter != query.Filter{} }

// listedReasons are those for which the policy or a person lists an address.
var listedReasons = names(
	classifier.UserUnknown, classifier.MailboxDisabled, classifier.DomainUnknown, classifier.BadAddress, classifier.UserMoved,
	classifier.MailboxFull, classifier.MailboxUnavailable, classifier.Greylisted, classifier.ConnectionFailed, classifier.DNSFailure,
	classifier.ServerError, classifier.Expired, classifier.Temporary, classifier.ReasonUnknown, classifier.ReasonComplaint, classifier.Unsubscribed,
)

func names[T ~string](values ...T) (all []string) {
	for _, v := range values {
		all = append(all, string(v))
	}
	return all
}
