package api

import "net/http"

func (s server) retrySink(r *http.Request) (any, error) {
	a := s.service.Agent
	return a.Outbox.Retry(r.PathValue("name"), s.service.Query, a.Update)
}

func (s server) replaySink(r *http.Request) (any, error) {
	a := s.service.Agent
	return a.Outbox.Replay(r.PathValue("name"), s.service.Query, a.Update)
}

func (s server) discardSink(r *http.Request) (any, error) {
	a := s.service.Agent
	return a.Outbox.Discard(r.PathValue("name"), a.Update)
}
