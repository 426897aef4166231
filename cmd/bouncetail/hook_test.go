package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/api"
)

func TestStalwartsHookRefusesOnlyOurOwnSenders(t *testing.T) {
	t.Parallel()
	h := newAPIHost(t, "", "hook_token_file = 'hook'\nrate_limit = 1\n")
	h.write("hook", "hook-token")
	h.run("suppressions", "add", "gone@example.com")
	h.start()
	const (
		accept = `{"action":"accept"}`
		reject = `{"action":"reject","response":{"status":550,"enhanced_status":"5.7.1","message":"Recipient suppressed by bouncetail"}}`
		ours   = `"stage":"rcpt","client":{"ip":"192.0.2.5"},"sasl":{"login":"app"}`
	)
	ask := func(context, first, last, authorization string) (int, string) {
		body := fmt.Sprintf(`{"context":{%s},"envelope":{"to":[{"address":%q},{"address":%q}]}}`, context, first, last)
		return h.request("POST", api.HookPath, body, "Authorization", authorization)
	}
	for _, c := range [][4]string{
		{ours, "ann@example.com", "gone@example.com", reject},
		{ours, "gone@example.com", "ann@example.com", accept},
		{`"stage":"rcpt","client":{"ip":"10.0.0.5"},"sasl":null`, "", "gone@example.com", reject},
		{`"stage":"rcpt","client":{"ip":"192.0.2.5"}`, "", "gone@example.com", accept},
		{`"stage":"rcpt"`, "", "gone@example.com", accept},
		{`"stage":"data","sasl":{"login":"app"}`, "", "gone@example.com", accept},
	} {
		for _, authorization := range []string{"Bearer hook-token", "Bearer the-token", "Basic " + base64.StdEncoding.EncodeToString([]byte("any:hook-token"))} {
			if _, got := ask(c[0], c[1], c[2], authorization); strings.TrimSpace(got) != c[3] {
				t.Errorf("%v with %s: got %s", c, authorization, got)
			}
		}
	}
	if status, _ := h.request("DELETE", "/api/suppressions/gone@example.com", "", "Authorization", "Bearer hook-token"); status != 401 {
		t.Errorf("the hook's token got %d for an edit", status)
	}
	if status, _ := ask(ours, "", "gone@example.com", "Bearer wrong"); status != 401 {
		t.Errorf("a wrong token got %d", status)
	}
	h.awaitArchived("Requests from 127.0.0.1 to the hook are being refused")
}

func TestStalwartsBacklogIsTakenInOneRequest(t *testing.T) {
	t.Parallel()
	h := newAPIHost(t, "", "stalwart_key_file = 'key'\n")
	h.write("key", "signing-key")
	h.start()
	const messages = 9000
	var events []string
	for i := range messages {
		events = append(events, fmt.Sprintf(`{"createdAt":%q,"type":"delivery.delivered","data":{"queueId":%d,"to":"u%[2]d@example.com","code":250,"details":%q,"total":1}}`,
			time.Now().Format(time.RFC3339), i, strings.Repeat("Ok ", 400)))
	}
	body := `{"events":[` + strings.Join(events, ",") + `]}`
	mac := hmac.New(sha256.New, []byte("signing-key"))
	mac.Write([]byte(body))
	signature := base64.StdEncoding.EncodeToString(mac.Sum(nil))

	if status, _ := h.request("POST", api.WebhookPath, body+" ", "X-Signature", signature); status != 401 {
		t.Errorf("a wrong signature got %d", status)
	}
	h.awaitArchived("to the webhook are being refused: X-Signature does not match")
	_, answer := h.request("POST", api.WebhookPath, body, "X-Signature", signature)
	contains(t, answer, `"processed":9000,"failed":0`)
	contains(t, h.call(200, "POST", api.WebhookPath, body), `"processed":9000,"failed":0`)
	h.settle(messages)
	_, metrics := get(t, h.metrics+"/metrics")
	contains(t, metrics, `bouncetail_requests_refused_total{route="webhook",status="401"} 1`)
}
