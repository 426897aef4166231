package web

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/bouncetail/bouncetail/internal/query"
)

type addressPage struct{ *query.Story }

// Suppressible reports whether anything that waits for review could suppress the address.
func (p addressPage) Suppressible() bool {
	for _, item := range p.Review {
		if suppressible(item.Cause) {
			return true
		}
	}
	return false
}

// address returns a story with its latest record first.
func (s server) address(r *http.Request) (addressPage, error) {
	story, err := s.service.Query.Explain(r.Context(), r.FormValue("a"))
	if err == nil {
		slices.Reverse(story.History)
	}
	return addressPage{story}, err
}

func (s server) remove(r *http.Request) (string, error) {
	address := r.FormValue("a")
	_, err := s.service.Remove([]string{address}, false, actor)
	return "/address?done=removed&a=" + url.QueryEscape(address), err
}

func (s server) forget(r *http.Request) (string, error) {
	_, err := s.service.Remove([]string{r.FormValue("a")}, true, actor)
	return "/list?done=forgotten", err
}
