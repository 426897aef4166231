package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/bouncetail/bouncetail/internal/service"
)

const (
	alertsFile    = "../../packaging/prometheus/alerts.yml"
	dashboardFile = "../../packaging/grafana/dashboard.json"
	metricsPage   = "../../docs/metrics.md"
)

// monitoredHost returns a running daemon that has a series of every metric, and its metrics.
func monitoredHost(t *testing.T) (apiHost, string) {
	const ip = "93.184.216.34" // Public, but only ever part of a name that the test's own server is asked for.
	h := newAPIHost(t, "sending_ip = '"+ip+"'\n", "")
	now := time.Now()
	h.append("mail.log", postfixLine(now, "A1", "backlog@example.com", noSuchUser))
	h.start()
	h.await("the backlog", func(st service.Status) bool { return st.Attempts == 1 && !st.Sources[0].CatchingUp })
	h.append("mail.log", campaign(now, "B", 50, 5)+postfixLine(now, "C1", "gone@example.com", noSuchUser)+
		postfixLine(now, "C2", "retried@example.com", "452 4.2.2 Mailbox full"))
	h.call(200, "POST", stalwartHook, `{"events":[{"id":"1","type":"smtp.delivery.failure","data":
		{"ip":"192.0.2.7","recipient":"hook@example.com","smtp_code":550,"enhanced_code":"5.1.1","reason":"User unknown"}}]}`)
	h.settle(59)
	eventually(t, "the block list check", func() bool { return h.reputation(ip).DNSBL != nil })
	_, metrics := get(t, h.metrics+"/metrics")
	return h, metrics
}

func fileText(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return string(data)
}

// captures returns the first group of each match.
func captures(pattern, text string) (all []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		all = append(all, m[1])
	}
	return all
}

type alertRule struct {
	Alert, Expr         string
	Labels, Annotations map[string]string
}

func alertRules(t *testing.T) (rules []alertRule) {
	var file struct{ Groups []struct{ Rules []alertRule } }
	check(t, yaml.Unmarshal([]byte(fileText(t, alertsFile)), &file))
	for _, g := range file.Groups {
		rules = append(rules, g.Rules...)
	}
	return rules
}

func TestTheMetricsPageMatchesTheDaemon(t *testing.T) {
	t.Parallel()
	_, metrics := monitoredHost(t)
	// Neither the backlog, nor the deferral, nor a webhook without deliveries may skew a rate.
	contains(t, metrics,
		`bouncetail_mails_total{class="delivered",reason="delivered"} 50`+"\n",
		`bouncetail_mails_total{class="hard",reason="user_unknown"} 1`+"\n",
		`bouncetail_mails_total{class="soft",reason="mailbox_full"} 0`+"\n")

	var rows []string
	for _, family := range captures(`# TYPE (.*)`, metrics) {
		name, kind, _ := strings.Cut(family, " ")
		labels := ""
		if series := captures(`(?m)^`+name+`\{(.*)`, metrics); series != nil {
			labels = "`" + strings.Join(captures(`(\w+)="`, series[0]), "`, `") + "` "
		} else if strings.HasPrefix(name, "bouncetail_edge_") { // Only a hub has series of these.
			labels = "`edge` "
		}
		rows = append(rows, fmt.Sprintf("| `%s` | %s | %s|", name, kind, labels))
	}
	for _, r := range alertRules(t) {
		rows = append(rows, fmt.Sprintf("| `%s` | %s |", r.Alert, r.Labels["severity"]))
		if r.Annotations["summary"] == "" || r.Annotations["remedy"] == "" {
			t.Errorf("%s needs a summary and a remedy", r.Alert)
		}
	}
	documented := captures("(?m)^(\\| `[bB]ouncetail.*\\|) [^|]+ \\|$", fileText(t, metricsPage))
	for _, row := range rows {
		if !slices.Contains(documented, row) {
			t.Errorf("the page lacks %s", row)
		}
	}
	for _, row := range documented {
		if !slices.Contains(rows, row) {
			t.Errorf("only the page has %s", row)
		}
	}
}

func promtool(t *testing.T, stdin string, args ...string) {
	t.Helper()
	cmd := exec.Command(need(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(stdin)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", args, err, out)
	}
}

func TestAlertRulesFireAtTheirThresholds(t *testing.T) {
	t.Parallel()
	tests := filepath.Join(filepath.Dir(alertsFile), "alerts_test.yml")
	promtool(t, "", "check", "rules", "--lint-fatal", alertsFile)
	promtool(t, "", "test", "rules", tests)
	tested := captures(`alertname="(\w+)"`, fileText(t, tests))
	for _, r := range alertRules(t) {
		if !slices.Contains(tested, r.Alert) {
			t.Errorf("%s has no test", r.Alert)
		}
	}
}

// startPrometheus scrapes h with the configuration from the manual. The function
// that it returns runs a query, and gives the labels of each result.
func startPrometheus(t *testing.T, h *host) func(query string) []map[string]string {
	rules, err := filepath.Abs(alertsFile)
	check(t, err)
	config := strings.NewReplacer("127.0.0.1:19925", strings.TrimPrefix(h.metrics, "http://"), "/usr/share/bouncetail/alerts.yml", rules).
		Replace(captures("(?s)```yaml\n(.*?)```", fileText(t, metricsPage))[0])
	h.write("prometheus.yml", config+"global: {scrape_interval: 1s}\n")
	address, log := freeAddress(t), h.open("daemon.log")
	defer log.Close()
	cmd := exec.Command(need(t, "prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", "--web.listen-address="+address)
	cmd.Dir, cmd.Stderr = h.dir, log
	check(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	eventually(t, "Prometheus", func() bool {
		resp, err := http.Get("http://" + address + "/-/ready")
		return err == nil && resp.Body.Close() == nil && resp.StatusCode == http.StatusOK
	})
	return func(query string) (all []map[string]string) {
		status, body := get(t, "http://"+address+"/api/v1/query?query="+url.QueryEscape(query))
		if status != http.StatusOK {
			t.Fatalf("%s: %s", query, body)
		}
		var answer struct {
			Data struct {
				Result []struct{ Metric map[string]string }
			}
		}
		check(t, json.Unmarshal([]byte(body), &answer))
		for _, r := range answer.Data.Result {
			all = append(all, r.Metric)
		}
		return all
	}
}

func TestPrometheusRunsEveryQuery(t *testing.T) {
	t.Parallel()
	h, metrics := monitoredHost(t)
	promtool(t, metrics, "check", "metrics")
	ask := startPrometheus(t, h.host)
	eventually(t, "a scrape", func() bool { return ask("up == 1") != nil })

	// A misspelt name is no error to Prometheus, so each selector must find a
	// series, and each label that the query or its text uses must be on one.
	verify := func(query string, labels []string) {
		ask(query)
		var found []map[string]string
		for _, selector := range captures(`\b((?:bouncetail_\w+|up\b)(?:\{.*?\})?)`, query) {
			series := ask(selector)
			if series == nil {
				t.Errorf("nothing matches %s", selector)
			}
			found = append(found, series...)
		}
		if found == nil {
			t.Errorf("%s reads no metric", query)
		}
		for _, list := range captures(`(?:\b(?:by|without|on|ignoring) \(|\{)([^)}]*)`, query) {
			labels = append(labels, captures(`(?:^|,) *(\w+)`, list)...)
		}
		for _, label := range labels {
			if !slices.ContainsFunc(found, func(series map[string]string) bool { return series[label] != "" }) {
				t.Errorf("there is no label %s in %s", label, query)
			}
		}
	}
	for _, r := range alertRules(t) {
		verify(r.Expr, captures(`\$labels\.(\w+)`, fmt.Sprint(r.Annotations)))
	}

	var dashboard struct {
		Panels []struct {
			Targets []struct{ Expr, LegendFormat string }
		}
	}
	text := fileText(t, dashboardFile)
	check(t, json.Unmarshal([]byte(text), &dashboard))
	variables := strings.NewReplacer("$instance", ".*", "$__rate_interval", "1m", "$__range", "1d")
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			verify(variables.Replace(target.Expr), captures(`\{\{(\w+)`, target.LegendFormat))
		}
	}
	metric, label, _ := strings.Cut(captures(`label_values\((.*)\)`, text)[0], ", ")
	verify(metric, []string{label})
}
