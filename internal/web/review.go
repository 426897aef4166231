package web

import (
	"net/http"

	"github.com/bouncetail/bouncetail/internal/agent"
)

const reviewStep = 500 // addresses looked at in one read, for the members of a group

type reviewPage struct {
	Groups  []*agent.ReviewGroup // the largest
	Omitted int
}

func (s server) review(*http.Request) (reviewPage, error) {
	groups, err := s.agent.ReviewGroups()
	shown := min(len(groups), pageSize)
	return reviewPage{groups[:shown], len(groups) - shown}, err
}

func (s server) group(r *http.Request) (listing[agent.Held], error) {
	return gather(r, pageSize, func(after string, _ int) (agent.Page[agent.Held], error) {
		return s.agent.HeldAddresses(r.PathValue("group"), after, reviewStep)
	})
}

func (s server) accept(r *http.Request) (string, error) {
	_, err := s.agent.Resolve(r.FormValue("target"), true, actor)
	return "/review?done=accepted", err
}

func (s server) dismiss(r *http.Request) (string, error) {
	_, err := s.agent.Resolve(r.FormValue("target"), false, actor)
	return "/review?done=dismissed", err
}
