package api

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"

	"github.com/bouncetail/bouncetail/internal/listfile"
)

// exportPath is for the socket alone. It takes a format, and the parameters of the listing.
// The answer's first line says where to go on, and the rest is a page in that format.
// Sending the entries as JSON, for the command to format, takes twice the time.
const exportPath = "/export"

func (s server) export(w http.ResponseWriter, r *http.Request) {
	text, err := s.exportPage(r)
	if err != nil {
		fail(w, err)
		return
	}
	_, _ = w.Write(text) // It fails only if the caller has gone.
}

func (s server) exportPage(r *http.Request) ([]byte, error) {
	page, err := s.entries(r)
	if err != nil {
		return nil, err
	}
	text := bytes.NewBufferString(page.Next + "\n")
	w, err := listfile.NewPartWriter(text, r.URL.Query().Get("format"))
	if err != nil {
		return nil, badRequest("%v", err)
	}
	for _, e := range page.Items {
		if err := w.Write(e); err != nil {
			return nil, err
		}
	}
	err = w.Flush()
	return text.Bytes(), err
}

// Export writes the entries that fit some filters to out, in one of listfile's formats.
func (c *Client) Export(ctx context.Context, out io.Writer, format string, filters url.Values) error {
	w, err := listfile.NewWriter(out, format)
	if err != nil {
		return badRequest("%v", err)
	}
	if err := w.Flush(); err != nil {
		return err
	}
	filters.Set("format", format)
	filters.Set("limit", strconv.Itoa(maxPage))
	var answer bytes.Buffer
	for {
		answer.Reset()
		err := c.Call(ctx, http.MethodGet, exportPath+"?"+filters.Encode(), nil, &answer)
		if err != nil && ErrorFor(err).Status == http.StatusNotFound { // The daemon is an older one.
			return errors.Join(Each(ctx, c, "/api/suppressions", filters, w.Write), w.Flush())
		} else if err != nil {
			return err
		}
		next, text, _ := bytes.Cut(answer.Bytes(), []byte("\n"))
		if _, err := out.Write(text); err != nil || len(next) == 0 {
			return err
		}
		filters.Set("after", string(next))
	}
}
