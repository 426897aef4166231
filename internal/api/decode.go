package api

import (
	"encoding/json"
	"io"
	"net/http"

	"github.com/bouncetail/bouncetail/internal/display"
)

// maxDepth is how deeply the lists and objects of a body may be nested.
const maxDepth = 100

// decode reads a request's JSON body, whose lists may have maxPage items each, into v.
// An empty body leaves v alone.
func decode(r *http.Request, v any) error { return decodeUpTo(r, v, maxPage) }

// decodeUpTo is like decode, for lists of up to maxItems.
func decodeUpTo(r *http.Request, v any, maxItems int) error {
	body, err := io.ReadAll(r.Body)
	if err != nil || len(body) == 0 {
		return err
	}
	if err := checkLists(body, maxItems); err != nil {
		return err
	}
	if err := json.Unmarshal(body, v); err != nil {
		return badRequest("the body is not the JSON that this route takes: %s", display.Clip(err.Error(), 300))
	}
	return nil
}

// checkLists refuses JSON in which any list is too long. It must come before decoding,
// which makes hundreds of bytes out of an item as short as {}. It allocates nothing, and
// leaves it to the decoder to find other faults.
func checkLists(body []byte, maxItems int) error {
	// For each list or object that is open, this has its first byte and its commas so far.
	var open [maxDepth + 1]struct {
		bracket byte
		commas  int
	}
	depth := 0
	inString := false
	for i := 0; i < len(body); i++ {
		switch c := body[i]; {
		case c == '"':
			inString = !inString
		case inString:
			if c == '\\' {
				i++
			}
		case c == '[', c == '{':
			if depth == maxDepth {
				return badRequest("the body is nested more than %d deep", maxDepth)
			}
			depth++
			open[depth].bracket = c
			open[depth].commas = 0
		case c == ']', c == '}':
			depth = max(0, depth-1)
		case c == ',' && open[depth].bracket == '[':
			open[depth].commas++
			if open[depth].commas == maxItems {
				return badRequest("send at most %s in one request", display.Count(maxItems))
			}
		}
	}
	return nil
}
