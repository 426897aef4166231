package web

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/internal/query"
)

const mailsPerPage = 20

type tracePage struct {
	query.Trace
	Search string
	// Problem says what is wrong with the search.
	Problem string
	// Earlier is the link to the mails before these, if there are any.
	Earlier string
}

func (s server) trace(r *http.Request) (tracePage, error) {
	p := tracePage{Search: strings.TrimSpace(r.FormValue("q"))}
	f, err := parseSearch(p.Search, time.Now())
	if err != nil {
		p.Problem = err.Error()
	}
	if p.Problem != "" {
		return p, nil
	}
	if before, err := time.Parse(time.RFC3339Nano, r.FormValue("before")); err == nil {
		f.Until = before
	}
	p.Trace, err = s.service.Query.Trace(r.Context(), f, mailsPerPage)
	if p.More && len(p.Mails) > 0 {
		p.Earlier = "?" + url.Values{"q": {p.Search}, "before": {nextPageEnd(p.Mails, f).Format(time.RFC3339Nano)}}.Encode()
	}
	return p, err
}

// nextPageEnd returns the time before which the next page's attempts lie. Where it can,
// it includes the second of the last mail shown, in which there may have been others.
func nextPageEnd(mails []*history.Mail, f history.Filter) time.Time {
	matcher := f.Matcher()
	var ends []time.Time
	for _, m := range mails {
		end := m.SubmittedAt
		for _, a := range m.Attempts {
			if matcher.Fits(a) {
				end = a.Time
			}
		}
		ends = append(ends, end)
	}
	end := slices.MinFunc(ends, time.Time.Compare)
	if end.Nanosecond() == 0 && slices.MaxFunc(ends, time.Time.Compare).After(end) {
		return end.Add(time.Second)
	}
	return end
}

// parseSearch reads the search box: an address or an ID, a domain, and words such as status:bounced.
func parseSearch(text string, now time.Time) (f history.Filter, err error) {
	var plain []string
	for word := range strings.FieldsSeq(text) {
		colon := strings.IndexByte(word, ':') + 1
		value := word[colon:]
		switch strings.ToLower(word[:colon]) {
		case "from:", "sender:":
			f.Sender = value
		case "domain:":
			f.Domain = value
		case "status:":
			f.Status, err = history.ParseStatus(value)
		case "since:":
			f.Since, err = moment.Parse(value, now)
		case "until:":
			f.Until, err = moment.Parse(value, now)
		case "to:", "mailto:":
			plain = append(plain, value)
		default:
			plain = append(plain, word)
		}
		if err != nil {
			return f, err
		}
	}
	f.Q = strings.Join(plain, " ")
	if history.IsDomain(f.Q) {
		f.Domain = f.Q
		f.Q = ""
	}
	return f, nil
}
