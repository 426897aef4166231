package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/bouncetail/bouncetail/internal/display"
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
	var in struct {
		Recipients json.RawMessage `json:"recipients"`
	}
	if err := decode(r, &in); err != nil {
		return nil, err
	}
	addresses, err := decodeList[string](in.Recipients, MaxChecked)
	if err != nil {
		return nil, badRequest(`send {"recipients":["ada@example.com", ...]}: %v`, err)
	}
	listed, err := s.service.Query.Check(addresses)
	return query.Page[query.Checked]{Items: listed}, err
}

// decodeList reads a JSON array, and counts while it does, so that one of too many items costs no more than a full one.
func decodeList[T any](data []byte, limit int) ([]T, error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	if start, _ := decoder.Token(); start != json.Delim('[') {
		return nil, errors.New("the list is missing")
	}
	var items []T
	for decoder.More() {
		if len(items) == limit {
			return nil, fmt.Errorf("one request takes at most %s", display.Count(limit))
		}
		var item T
		if err := decoder.Decode(&item); err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}
