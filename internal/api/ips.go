package api

import (
	"cmp"
	"errors"
	"net/http"
	"net/netip"
	"time"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/dnsbl"
	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/reputation"
)

// Health is every sending address at a glance.
type Health struct {
	Timestamp time.Time                 `json:"timestamp"`
	Total     int                       `json:"total_ips"`
	ByStatus  map[reputation.Status]int `json:"by_status"`
	IPs       []monitor.Reputation      `json:"ips"`
}

// An ipServer has the routes about sending addresses.
type ipServer server

func (s ipServer) ipHealth(*http.Request) (any, error) {
	all, err := s.service.Reputations()
	h := Health{time.Now(), len(all), map[reputation.Status]int{}, all}
	for _, r := range all {
		h.ByStatus[r.Status]++
	}
	return h, err
}

func (s ipServer) ipReputation(r *http.Request) (any, error) {
	return s.service.Reputation(r.PathValue("ip"))
}

// ipListing answers with a page of a listing for one address.
func ipListing[T any](r *http.Request, list func(ip, after string, limit int) (query.Page[T], error)) (any, error) {
	after, limit, err := paging(r)
	if err != nil {
		return nil, err
	}
	return list(r.PathValue("ip"), after, limit)
}

func (s ipServer) ipHistory(r *http.Request) (any, error) {
	return ipListing(r, s.service.Query.IPHistory)
}

func (s ipServer) ipActions(r *http.Request) (any, error) {
	return ipListing(r, s.service.Query.IPActions)
}

func (s ipServer) ipFailures(r *http.Request) (any, error) {
	var window config.Duration
	if err := window.UnmarshalText([]byte(cmp.Or(r.URL.Query().Get("window"), "15m"))); err != nil {
		return nil, badRequest("window: %v", err)
	}
	return ipListing(r, func(ip, after string, limit int) (query.Page[query.IPFailure], error) {
		return s.service.Query.IPFailures(ip, window.Duration, after, limit)
	})
}

func (s ipServer) quarantine(r *http.Request) (any, error) {
	var in struct{ Reason string }
	if err := decode(r, &in); err != nil {
		return nil, err
	}
	return s.service.Quarantine(r.PathValue("ip"), r.Method == http.MethodPost, in.Reason, actor(r))
}

func (s ipServer) checkDNSBL(r *http.Request) (any, error) {
	ip, err := netip.ParseAddr(r.PathValue("ip"))
	if err != nil {
		return nil, badRequest("%q is not an IP address", r.PathValue("ip"))
	}
	check, err := s.DNSBL.Check(r.Context(), ip.Unmap().WithZone(""))
	if errors.Is(err, dnsbl.ErrBusy) {
		return nil, &Error{http.StatusTooManyRequests, err.Error()}
	} else if err != nil {
		return nil, err
	}
	return check, s.service.SetDNSBL(check, actor(r))
}

func (s ipServer) simulate(r *http.Request) (any, error) {
	const maxCases = 20
	if !s.Testing {
		return nil, &Error{http.StatusNotFound, "this route needs api.testing = true"}
	}
	var in struct {
		monitor.Simulation
		Cases []monitor.Simulation `json:"test_cases"`
	}
	if err := decode(r, &in); err != nil {
		return nil, err
	}
	if len(in.Cases) == 0 {
		in.Cases = append(in.Cases, in.Simulation)
	} else if len(in.Cases) > maxCases {
		return nil, badRequest("send at most %d cases in one request", maxCases)
	}
	var results []monitor.Reputation
	for _, c := range in.Cases {
		result, err := s.service.Simulate(c)
		if err != nil {
			return nil, err
		}
		results = append(results, result)
	}
	return map[string]any{"test": true, "results": results}, nil
}
