package main

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/internal/dnstest"
	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/sinks"
)

const stalwartHook = "/api/webhooks/stalwart/delivery-failure"

// An apiHost is a host with the API on TCP, and a DNS server for block lists.
type apiHost struct {
	*host
	url string
	dns *dnstest.Server
}

func newAPIHost(t *testing.T, top, apiKeys string) apiHost {
	address := freeAddress(t)
	dns := dnstest.Start(t, "2.0.0.127.bl.example. A 127.0.0.2")
	h := newHost(t, fmt.Sprintf("%s%s%s[dnsbl]\nzones = ['bl.example']\nresolver = '%s'\n[api]\nlisten = '%s'\ntoken_file = 'token'\n%s",
		top, followMailLog, archiveSink, dns.Addr, address, apiKeys))
	h.write("token", "the-token\n")
	h.append("mail.log", "")
	return apiHost{h, "http://" + address, dns}
}

func (h apiHost) request(method, path, body string, header ...string) (int, string) {
	h.t.Helper()
	req, err := http.NewRequest(method, h.url+path, strings.NewReader(body))
	check(h.t, err)
	for i := 0; i < len(header); i += 2 {
		req.Header.Set(header[i], header[i+1])
	}
	resp, err := http.DefaultClient.Do(req)
	check(h.t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	check(h.t, err)
	return resp.StatusCode, string(text)
}

// call makes a request with the token, which must get a given status.
func (h apiHost) call(want int, method, path, body string) string {
	h.t.Helper()
	status, text := h.request(method, path, body, "Authorization", "Bearer the-token")
	if status != want {
		h.t.Fatalf("%s %s: got %d %s, want %d", method, path, status, text, want)
	}
	return text
}

func (h apiHost) reputation(ip string) monitor.Reputation {
	h.t.Helper()
	return jsonLines[monitor.Reputation](h.t, h.call(200, "GET", "/api/ips/"+ip+"/reputation", ""))[0]
}

func (h *host) alerts(kind string) []sinks.Alert {
	var all []sinks.Alert
	for _, e := range jsonLines[sinks.Event](h.t, h.read("events.jsonl")) {
		if e.Type == kind {
			all = append(all, jsonLines[sinks.Alert](h.t, string(e.Data))...)
		}
	}
	return all
}

// campaign returns the log of some deliveries and some refusals by three major providers.
func campaign(at time.Time, prefix string, delivered, refused int) string {
	var b strings.Builder
	for i := range delivered + refused {
		domain, reply := []string{"gmail.com", "outlook.com", "yahoo.com"}[i%3], "250 Ok"
		if i >= delivered {
			reply = "554 5.7.1 Client host blocked using bl.example"
		}
		b.WriteString(postfixLine(at, fmt.Sprint(prefix, i), fmt.Sprintf("user%d@%s", i, domain), reply))
	}
	return b.String()
}

func TestReputationAcrossARestart(t *testing.T) {
	t.Parallel()
	const ip = "192.0.2.25"
	h := newAPIHost(t, "sending_ips = {postfix = '"+ip+"'}\n", "")
	h.append("mail.log", campaign(time.Now().Add(-5*time.Hour), "A", 0, 60)+campaign(time.Now().Add(-time.Minute), "B", 470, 15))
	h.start()
	h.settle(545)
	if r := h.reputation(ip); r.Status != reputation.Quarantine || r.Metrics.TotalSent != 485 {
		t.Errorf("got %+v", r)
	}
	h.kill()
	contains(t, h.run("reputation"), ip+"  quarantine  15 of 485 rejected")

	h.append("mail.log", campaign(time.Now(), "C", 0, 15))
	h.start()
	h.settle(560)
	r := h.reputation(ip)
	if m := r.Metrics; r.Status != reputation.Blacklisted || m.TotalSent != 500 || *m.RejectionRatio != 0.06 || m.Codes["5.7.1"] != 30 || len(m.MajorProviders) != 3 {
		t.Errorf("got %+v", r)
	}
	// The alert of five hours ago was over before we saw it, and the present one is sent once.
	if got := h.alerts(sinks.AlertRaised); len(got) != 1 || got[0].IP != ip || got[0].Severity != "critical" || len(got[0].Providers) != 3 ||
		!strings.Contains(got[0].Sample, "bl.example") || got[0].Remedy == "" || len(h.alerts(sinks.AlertResolved)) > 0 {
		t.Errorf("got %+v", got)
	}
	contains(t, h.call(200, "GET", "/api/alerts", ""), `"resolved":[{"key":"reputation `+ip)
	contains(t, h.call(200, "GET", "/api/ips/"+ip+"/history", ""), `"total_rejected":60`)
	contains(t, h.call(200, "GET", "/api/dashboard/ip-health", ""), `"by_status":{"blacklisted":1}`)
	if n := strings.Count(h.call(200, "GET", "/api/ips/"+ip+"/failures?window=15m", ""), `"queue_id"`); n != 30 {
		t.Errorf("got %d failures, want 30", n)
	}
	_, metrics := get(t, h.metrics+"/metrics")
	contains(t, metrics, `bouncetail_ip_status{ip="192.0.2.25",status="blacklisted"} 1`,
		`bouncetail_smtp_failures_total{ip="192.0.2.25",enhanced_code="5.7.1",domain="gmail.com"} 5`)
	if st := h.status(); st.Suppressed > 0 || len(h.dns.Queries()) > 0 {
		t.Errorf("blocks listed %d addresses, or an address that is not public was looked up: %v", st.Suppressed, h.dns.Queries())
	}

	contains(t, h.call(200, "POST", "/api/ips/2001:DB8::1/quarantine", `{"reason":"moving"}`), `"ip":"2001:db8::1","status":"quarantine"`)
	h.stop()
	h.start()
	contains(t, h.call(200, "DELETE", "/api/ips/2001:db8::1/quarantine", ""),
		`"action":"release","previous_status":"quarantine","new_status":"healthy"`, `"reason":"moving","triggered_by":"api 127.0.0.1"`)
	h.call(400, "GET", "/api/ips/mx1/reputation", "")
}

func TestAQuietLogEndsTheStatusAndTheAlert(t *testing.T) {
	t.Parallel()
	h := newAPIHost(t, "reputation = {window = '3s', resolve_after = '4s'}\n", "")
	h.start()
	h.append("mail.log", campaign(time.Now().Add(time.Minute), "A", 0, 50))
	eventually(t, "the alert to end", func() bool { return len(h.alerts(sinks.AlertResolved)) == 1 })
	if r := h.reputation("unknown"); r.Status != reputation.Healthy || len(r.Actions) != 2 || len(h.alerts(sinks.AlertRaised)) != 1 {
		t.Errorf("got %+v", r)
	}
}

func TestBlockListsAreAskedUnbiddenAndOnDemand(t *testing.T) {
	t.Parallel()
	const ip = "93.184.216.34" // Public, but only ever part of a name that the test's own server is asked for.
	h := newAPIHost(t, "sending_ip = '"+ip+"'\n", "")
	h.append("mail.log", campaign(time.Now(), "A", 0, 50))
	h.run("run", "--once", "--state-dir", "other")
	h.write("mail.log", "")
	h.write("events.jsonl", "")
	if len(h.dns.Queries()) > 0 {
		t.Errorf("--once asked %v", h.dns.Queries())
	}
	h.start()
	eventually(t, "the first check", func() bool { return h.reputation(ip).DNSBL != nil })

	h.dns.Set("2.0.0.127.bl.example. A 127.0.0.2", "34.216.184.93.bl.example. A 127.0.0.2")
	h.append("mail.log", campaign(time.Now(), "B", 0, 50))
	eventually(t, "a check on the change of status", func() bool { return strings.Contains(h.read("events.jsonl"), `"key":"dnsbl `+ip) })
	contains(t, h.run("dnsbl", ip), "listed by bl.example")

	h.dns.Set("2.0.0.127.bl.example. A 127.0.0.2")
	contains(t, h.call(200, "POST", "/api/ips/"+ip+"/dnsbl-check", ""), `"listed":false,"listings":[]`)
	eventually(t, "the alert to end", func() bool { return len(h.alerts(sinks.AlertResolved)) == 1 })
	contains(t, h.run("reputation", ip), "dnsbl_check", "1 clean")
}

func TestStalwartsWebhook(t *testing.T) {
	t.Parallel()
	h := newAPIHost(t, "", "stalwart_key_file = 'key'\n")
	h.write("key", "example-signing-key")
	h.start()
	body := sample(t, "stalwart/v0.16-batch.webhook.json")
	if status, _ := h.request("POST", stalwartHook, body+" ", "X-Signature", "wvX87FxODRnYSpoOyxi0uwVtPVgW6qmjB1wikRnPJMo="); status != 401 {
		t.Errorf("a wrong signature got %d", status)
	}
	_, answer := h.request("POST", stalwartHook, body, "X-Signature", "wvX87FxODRnYSpoOyxi0uwVtPVgW6qmjB1wikRnPJMo=")
	contains(t, answer, `"status":"success"`, `"failed":0`)

	failure := `{"id":"%d","type":"smtp.delivery.failure","data":{"ip":"192.0.2.7","recipient":"%s","smtp_code":550,"enhanced_code":"5.1.1","reason":"User unknown"}}`
	batch := `{"events":[` + fmt.Sprintf(failure, 1, "") + "," + fmt.Sprintf(failure, 2, "gone@example.com") + "]}"
	contains(t, h.call(200, "POST", stalwartHook, batch), `"processed":1,"failed":1,"total":2`)
	attempts := strings.Count(sample(t, "stalwart/v0.16-batch.truth.jsonl"), "\n") + 1
	h.awaitArchived(`"cause":"expired"`) // The sample is old, and has a provisional entry.
	// The wrong signature and the bad event each raise an alert, which is announced a moment later.
	h.awaitArchived("source refused webhook")
	h.awaitArchived("source lines webhook")
	h.settle(attempts)
	list, events := h.run("suppressions", "list", "--json"), h.read("events.jsonl")
	contains(t, list, "gone@example.com")

	h.kill()
	h.start()
	h.call(200, "POST", stalwartHook, body)
	h.call(200, "POST", stalwartHook, batch)
	h.call(400, "POST", stalwartHook, "[]")
	h.settle(attempts)
	if h.run("suppressions", "list", "--json") != list || h.read("events.jsonl") != events {
		t.Error("posting the events again changed the list or the events")
	}
	contains(t, h.call(200, "GET", "/api/ips/192.0.2.7/reputation", ""), `"rejection_ratio":null`)
	_, metrics := get(t, h.metrics+"/metrics")
	contains(t, metrics, `bouncetail_webhook_events_total{event_type="smtp.delivery.failure",status="duplicate"} 1`)
}

func TestSimulatedFailuresAreMarkedAndListNobody(t *testing.T) {
	t.Parallel()
	const body = `{"ip":"192.0.2.9","total_sent":100,"failures":[
		{"count":3,"domain":"gmail.com","enhanced_code":"5.7.1","reason":"Your IP is blocklisted"},
		{"count":9,"domain":"gmail.com","enhanced_code":"5.1.1","reason":"User unknown"}]}`
	off := newAPIHost(t, "", "")
	off.start()
	off.call(404, "POST", "/api/testing/simulate-failures", body)

	h := newAPIHost(t, "", "testing = true\n")
	h.start()
	contains(t, h.call(200, "POST", "/api/testing/simulate-failures", body), `"status":"warning"`, `"total_sent":100`, `"triggered_by":"test"`)
	eventually(t, "the alert", func() bool { return len(h.alerts(sinks.AlertRaised)) > 0 })
	if st := h.status(); !h.alerts(sinks.AlertRaised)[0].Test || st.Suppressed+st.Attempts+st.Review > 0 {
		t.Errorf("got %+v", st)
	}
	contains(t, h.run("status"), "TEST ALERT")
}

func TestTheListOverHTTP(t *testing.T) {
	t.Parallel()
	h := newAPIHost(t, "", "")
	h.start()
	h.call(404, "GET", "/api/suppressions/a@example.com", "")
	h.call(200, "PUT", "/api/suppressions/A%2Fb@example.com", "")
	h.call(200, "POST", "/api/suppressions", `{"recipient":"c@example.com","reason":"user_unknown"}`)
	h.call(400, "POST", "/api/suppressions", `{"recipient":"d@example.com","reason":"rude"}`)
	h.call(400, "PUT", "/api/suppressions/d@example.com", `{"expires_at":"2090-01-01T00:00:00+24:00"}`)
	h.call(413, "POST", "/api/suppressions", strings.Repeat(" ", 8<<20+1))
	var page query.Page[json.RawMessage]
	check(t, json.Unmarshal([]byte(h.call(200, "GET", "/api/suppressions?limit=1", "")), &page))
	contains(t, h.call(200, "GET", "/api/suppressions?after="+page.Next, ""), `{"items":[{"recipient":"c@example.com","state":"suppressed","class":"hard"`)
	h.call(200, "DELETE", "/api/suppressions/a%2Fb@example.com", "")
	h.call(404, "DELETE", "/api/suppressions/a%2Fb@example.com", "")
	h.call(200, "DELETE", "/api/suppressions/a%2Fb@example.com?forget=1", "")
	contains(t, h.call(200, "GET", "/api/explain/a%2Fb@example.com", ""), `"history":[]`)

	// Neither a zone that cannot be written nor an imported pause without end keeps a dead address off the list.
	h.call(200, "POST", "/api/suppressions/import", `{"entries":[{"recipient":"e@example.com","state":"paused","reason":"mailbox_full"}]}`)
	line := postfixLine(time.Now(), "A1", "e@example.com", noSuchUser)
	h.append("mail.log", "2026-12-20T04:09:08+24:00"+line[strings.IndexByte(line, ' '):]+line)
	h.settle(1)
	contains(t, h.call(200, "GET", "/api/suppressions/e@example.com", ""), `"state":"suppressed"`)
	if strings.Contains(h.read("daemon.log"), "the-token") {
		t.Error("the token is in the log")
	}
}

// newCertificate returns a file with a certificate for 127.0.0.1 and its key, and a client that trusts it.
func newCertificate(t *testing.T) (string, *http.Client) {
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	check(t, err)
	path := filepath.Join(t.TempDir(), "tls.pem")
	check(t, os.WriteFile(path, append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...), 0o600))
	return path, lender.Client()
}

func TestTLSAndTheRateLimit(t *testing.T) {
	t.Parallel()
	file, client := newCertificate(t)
	h := newAPIHost(t, "", fmt.Sprintf("tls_cert_file = '%s'\ntls_key_file = '%[1]s'\nrate_limit = 1\n", file))
	h.start()
	statuses := map[int]bool{}
	eventually(t, "the limit", func() bool {
		resp, err := client.Get(strings.Replace(h.url, "http", "https", 1) + "/api/status")
		check(t, err)
		resp.Body.Close()
		statuses[resp.StatusCode] = true
		return statuses[http.StatusTooManyRequests]
	})
	if len(statuses) != 2 || !statuses[http.StatusUnauthorized] {
		t.Errorf("got %v", statuses)
	}
}
