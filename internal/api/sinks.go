package api

import "net/http"

func (s server) retrySink(r *http.Request) (any, error) {
	return s.service.Agent.Outbox.Retry(r.PathValue("name"))
}

func (s server) replaySink(r *http.Request) (any, error) {
	a := s.service.Agent
	return a.Outbox.Replay(r.PathValue("name"), s.service.Query, a.Update)
}

func (s server) discardSink(r *http.Request) (any, error) {
	a := s.service.Agent
	return a.Outbox.Discard(r.PathValue("name"), a.Update)
}
