package api

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/internal/query"
)

// period reads the parameters since and until, either of which may be missing.
func period(params url.Values) (since, until time.Time, err error) {
	for name, t := range map[string]*time.Time{"since": &since, "until": &until} {
		if text := params.Get(name); text != "" {
			*t, err = moment.Parse(text, time.Now())
			if err != nil {
				return since, until, badRequest("%s: %v", name, err)
			}
		}
	}
	return since, until, nil
}

func attemptFilter(params url.Values) (f history.Filter, err error) {
	f = history.Filter{Q: params.Get("q"), Sender: params.Get("sender"), Domain: params.Get("domain")}
	if isAddress(f.Domain) {
		return f, notADomain(f.Domain)
	}
	f.Status, err = history.ParseStatus(params.Get("status"))
	if err != nil {
		return f, err
	}
	f.Since, f.Until, err = period(params)
	return f, err
}

// historyFilter also takes recipient, the obvious name, for q.
func historyFilter(params url.Values) (history.Filter, error) {
	f, err := attemptFilter(params)
	if f.Q != "" && params.Get("recipient") != "" {
		return f, badRequest("give only one of q and recipient")
	}
	f.Q = cmp.Or(f.Q, params.Get("recipient"))
	return f, err
}

func (s server) listAttempts(r *http.Request) (any, error) {
	before, limit, err := numericPaging(r)
	if err != nil {
		return nil, err
	}
	f, err := historyFilter(r.URL.Query())
	if err != nil {
		return nil, err
	}
	return s.service.Query.Attempts(r.Context(), f, before, limit)
}

func (s server) listMails(r *http.Request) (any, error) {
	_, limit, err := paging(r)
	if err != nil {
		return nil, err
	}
	f, err := historyFilter(r.URL.Query())
	if err != nil {
		return nil, err
	}
	return s.service.Query.Trace(r.Context(), f, limit)
}

func (s server) listFailures(r *http.Request) (any, error) {
	from, limit, err := numericPaging(r)
	if err != nil {
		return nil, err
	}
	params := r.URL.Query()
	f := query.FailureFilter{Recipient: params.Get("recipient"), Class: classifier.Class(params.Get("class")), Reason: classifier.Reason(params.Get("reason"))}
	f.Filter, err = attemptFilter(params)
	switch {
	case err != nil:
		return nil, err
	case f.Reason != "" && f.Reason.Class() == "":
		return nil, unknownReason(f.Reason)
	case !slices.Contains([]classifier.Class{"", classifier.Hard, classifier.Soft, classifier.Block, classifier.Unknown}, f.Class):
		return nil, badRequest("class %q is not one of hard, soft, block, unknown", f.Class)
	}
	return s.service.Query.Failures(f, from, limit)
}
