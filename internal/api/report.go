package api

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/bouncetail/bouncetail/internal/report"
)

func (s server) report(r *http.Request) (any, error) {
	params := r.URL.Query()
	f, err := attemptFilter(params)
	if err != nil {
		return nil, err
	}
	top, err := strconv.Atoi(cmp.Or(params.Get("top"), "10"))
	if err != nil || top < 1 {
		return nil, badRequest("top must be a number from 1")
	}
	if params.Get("compare") != "true" {
		return s.service.Report(r.Context(), f.Since, f.Until, top)
	}
	if f.Since.IsZero() {
		return nil, badRequest("compare needs since")
	}
	return s.service.ComparedReport(r.Context(), report.Period{Since: f.Since, Until: cmp.Or(f.Until, time.Now())}, top)
}
