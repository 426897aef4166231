package api

import (
	"net/http"

	"github.com/bouncetail/bouncetail/internal/query"
)

const (
	checkPath = "/api/check"
	// MaxChecked is how many addresses one request may ask about.
	MaxChecked = 100_000
	// maxCheckBody has room for that many of the longest addresses.
	maxCheckBody = 32 << 20
)

// A Check asks which of some addresses are listed.
type Check struct {
	Recipients []string `json:"recipients"`
}

func (s server) check(r *http.Request) (any, error) {
	var in Check
	if err := decodeUpTo(r, &in, MaxChecked); err != nil {
		return nil, err
	}
	if in.Recipients == nil {
		return nil, badRequest(`send {"recipients":["ada@example.com", ...]}: the list is missing`)
	}
	listed, err := s.service.Query.Check(in.Recipients)
	return query.Page[query.Checked]{Items: listed}, err
}
