package api

import (
	"cmp"
	"net/http"
	"strconv"

	"github.com/bouncetail/bouncetail/internal/query"
)

const (
	defaultPage = 100
	maxPage     = 5000
)

func paging(r *http.Request) (after string, limit int, err error) {
	params := r.URL.Query()
	limit = defaultPage
	if text := params.Get("limit"); text != "" {
		limit, err = strconv.Atoi(text)
		if err != nil || limit < 1 || limit > maxPage {
			return "", 0, badRequest("limit must be a number from 1 to %d", maxPage)
		}
	}
	return params.Get("after"), limit, nil
}

func numericPaging(r *http.Request) (from uint64, limit int, err error) {
	after, limit, err := paging(r)
	if err != nil {
		return 0, 0, err
	}
	from, err = strconv.ParseUint(cmp.Or(after, "0"), 10, 64)
	if err != nil {
		return 0, 0, badRequest(`after must be the "next" of the page before`)
	}
	return from, limit, nil
}

// pageOf returns the part of all that r asks for.
func pageOf[T any](r *http.Request, all []T) (query.Page[T], error) {
	from, limit, err := numericPaging(r)
	start := int(min(from, uint64(len(all))))
	end := min(start+limit, len(all))
	page := query.Page[T]{Items: append([]T{}, all[start:end]...)}
	if end < len(all) {
		page.Next = strconv.Itoa(end)
	}
	return page, err
}
