package api

import "net/http"

func (s server) listReview(r *http.Request) (any, error) {
	groups, err := s.service.Query.ReviewGroups()
	if err != nil {
		return nil, err
	}
	return pageOf(r, groups)
}

func (s server) listHeld(r *http.Request) (any, error) {
	after, limit, err := paging(r)
	if err != nil {
		return nil, err
	}
	return s.service.Query.ReviewMembers(r.URL.Query().Get("group"), after, limit)
}

func (s server) acceptReview(r *http.Request) (any, error) {
	return s.service.DecideReview(r.PathValue("target"), true, actor(r))
}

func (s server) dismissReview(r *http.Request) (any, error) {
	return s.service.DecideReview(r.PathValue("target"), false, actor(r))
}
