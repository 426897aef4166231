package api

import (
	"encoding/json"
	"io"
	"net/http"
	"net/netip"
	"strconv"

	"github.com/bouncetail/bouncetail/internal/enforce"
)

const (
	// WebhookPath takes Stalwart's events.
	WebhookPath = "/api/webhooks/stalwart/delivery-failure"
	// HookPath answers Stalwart's MTA hook.
	HookPath = "/api/hooks/stalwart"
	// maxHookBody is room for a message with several thousand recipients.
	maxHookBody = 1 << 20
	// maxHookRecipients is more than that many bytes can name.
	maxHookRecipients = 60_000
)

// spoolBody makes sure that the body which next gets is a spooled one.
func (s server) spoolBody(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, done := r.Body.(*spooled); !done {
			body, err := s.Spool.keep(w, r, io.Discard)
			if err != nil {
				fail(w, err)
				return
			}
			defer body.Close()
			r = withBody(r, body)
		}
		next.ServeHTTP(w, r)
	})
}

// withBody leaves r as it is, since the server looks at its body afterwards.
func withBody(r *http.Request, body io.ReadCloser) *http.Request {
	r = r.Clone(r.Context())
	r.Body = body
	return r
}

func (s server) receiveWebhook(r *http.Request) (any, error) {
	return s.service.ApplyStalwartWebhook(r.Body.(*spooled).SectionReader)
}

// OnRefusal calls refused for each request that next does not answer with success.
func OnRefusal(next http.Handler, refused func(client, status, why string)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answer := &watchedAnswer{ResponseWriter: w}
		next.ServeHTTP(answer, r)
		if answer.status >= http.StatusBadRequest {
			refused(clientAddress(r), strconv.Itoa(answer.status), answer.failure.Message)
		}
	})
}

type watchedAnswer struct {
	http.ResponseWriter
	status  int
	failure Error
}

func (a *watchedAnswer) Unwrap() http.ResponseWriter { return a.ResponseWriter }

func (a *watchedAnswer) WriteHeader(status int) {
	a.status = status
	a.ResponseWriter.WriteHeader(status)
}

func (a *watchedAnswer) Write(body []byte) (int, error) {
	_ = json.Unmarshal(body, &a.failure) // Any other body leaves it empty.
	return a.ResponseWriter.Write(body)
}

// A hookRequest is what we need of the question that Stalwart asks at each RCPT TO.
type hookRequest struct {
	Context struct {
		Stage  string
		Client struct{ IP string }
		SASL   struct{ Login string }
	}
	// To holds all recipients so far. The last is the one in question.
	Envelope struct{ To []struct{ Address string } }
}

type hookAnswer struct {
	Action   string        `json:"action"`
	Response *hookResponse `json:"response,omitempty"`
}

type hookResponse struct {
	Status   int    `json:"status"`
	Enhanced string `json:"enhanced_status"`
	Message  string `json:"message"`
}

// answerHook refuses a listed recipient, but only to our own senders.
func (s server) answerHook(r *http.Request) (any, error) {
	var in hookRequest
	if err := decodeUpTo(r, &in, maxHookRecipients); err != nil {
		return nil, err
	}
	accept := hookAnswer{Action: "accept"}
	to := in.Envelope.To
	_, badClient := netip.ParseAddr(in.Context.Client.IP)
	question := enforce.Request{Client: in.Context.Client.IP, Login: in.Context.SASL.Login}
	unknownSender := badClient != nil && question.Login == ""
	if in.Context.Stage != "rcpt" || len(to) == 0 || question.FromOutside() || unknownSender {
		return accept, nil
	}
	question.Recipient = to[len(to)-1].Address
	refusal := s.Enforcer.RefusalFor(question)
	if refusal == nil {
		return accept, nil
	}
	return hookAnswer{"reject", &hookResponse{refusal.Code, refusal.Enhanced, refusal.Text}}, nil
}
