package web

import (
	"net/http"

	"github.com/bouncetail/bouncetail/internal/query"
)

const (
	pageSize = 50
	maxReads = 50 // for one page; a search that needs more offers to go on
)

// A listing is one page of something long, with links to others where there are any.
type listing[T any] struct {
	Items       []T
	First, Next string
}

// gather reads from the request's "after" until it has size items. One read may
// give few or none before the end.
func gather[T any](r *http.Request, size int, read func(after string, limit int) (query.Page[T], error)) (listing[T], error) {
	var l listing[T]
	params := r.URL.Query()
	after := params.Get("after")
	params.Del("after")
	params.Del("done")
	if after != "" {
		l.First = "?" + params.Encode()
	}
	for range maxReads {
		page, err := read(after, size-len(l.Items))
		l.Items = append(l.Items, page.Items...)
		after = page.Next
		if err != nil || after == "" {
			return l, err
		}
		if len(l.Items) >= size {
			break
		}
	}
	params.Set("after", after)
	l.Next = "?" + params.Encode()
	return l, nil
}
