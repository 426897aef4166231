package web

import (
	"net/http"

	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
)

const reviewStep = 500 // addresses looked at in one read, for the members of a group

type reviewPage struct {
	Groups  []*query.ReviewGroup // the largest
	Omitted int
}

func (s server) review(*http.Request) (reviewPage, error) {
	groups, err := s.service.Query.ReviewGroups()
	shown := min(len(groups), pageSize)
	return reviewPage{groups[:shown], len(groups) - shown}, err
}

func (s server) group(r *http.Request) (listing[query.ReviewMember], error) {
	return gather(r, pageSize, func(after string, _ int) (query.Page[query.ReviewMember], error) {
		return s.service.Query.ReviewMembers(r.PathValue("group"), after, reviewStep)
	})
}

// suppressible is false for an unread report, which is filed under its author and not under an address that failed.
func suppressible(cause policy.Outcome) bool { return cause != policy.UnreadReport }

func (s server) accept(r *http.Request) (string, error) {
	_, err := s.service.DecideReview(r.FormValue("target"), true, actor)
	return "/review?done=accepted", err
}

func (s server) dismiss(r *http.Request) (string, error) {
	_, err := s.service.DecideReview(r.FormValue("target"), false, actor)
	return "/review?done=dismissed", err
}
