package web

import (
	"net/http"

	"github.com/bouncetail/bouncetail/internal/listfile"
	"github.com/bouncetail/bouncetail/internal/query"
)

const exportStep = 1000 // entries in one read

// export sends the entries that fit the list's search form, as CSV that import reads.
func (s server) export(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="suppressions.csv"`)
	filter, _ := searchFilter(r)
	if err := s.writeEntries(w, filter); err != nil {
		// Part of a list must not pass for all of it, so the download is broken off.
		panic(http.ErrAbortHandler)
	}
}

func (s server) writeEntries(w http.ResponseWriter, filter query.Filter) error {
	out, err := listfile.NewWriter(w, "csv")
	if err != nil {
		return err
	}
	for after := ""; ; {
		page, err := s.service.Query.Entries(filter, after, exportStep)
		if err != nil {
			return err
		}
		for _, entry := range page.Items {
			if err := out.Write(entry); err != nil {
				return err
			}
		}
		if page.Next == "" {
			return out.Flush()
		}
		after = page.Next
	}
}
