package api

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/monitor"
	"github.com/bouncetail/bouncetail/internal/outbox"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/service"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

func TestOpenAPIAgreesWithTheCode(t *testing.T) {
	var spec struct {
		Paths      map[string]map[string]any
		Components struct {
			Schemas map[string]struct{ Properties map[string]any }
		}
	}
	data, err := os.ReadFile("../../docs/openapi.yaml")
	if err == nil {
		err = yaml.Unmarshal(data, &spec)
	}
	if err != nil {
		t.Fatal(err)
	}
	same := func(what string, documented, actual []string) {
		t.Helper()
		slices.Sort(documented)
		if slices.Sort(actual); !slices.Equal(documented, actual) {
			t.Errorf("%s:\nthe file has %v\nthe code has %v", what, documented, actual)
		}
	}

	var routes []string
	for path, item := range spec.Paths {
		for method, operation := range item {
			if method == "parameters" {
				continue
			}
			route := strings.ToUpper(method) + " " + path
			routes = append(routes, route)
			var params []string
			for _, match := range regexp.MustCompile(`(?:parameters/|in:query name:)(\w+)`).FindAllStringSubmatch(fmt.Sprint(operation), -1) {
				params = append(params, match[1])
			}
			same(route, params, strings.Fields(server{}.routes()[route].params))
		}
	}
	same("routes", routes, slices.Collect(maps.Keys(server{}.routes())))

	for name, v := range map[string]any{
		"Attempt": parsers.Attempt{}, "Entry": policy.Entry{}, "Status": service.Status{}, "Alert": sinks.Alert{}, "Story": query.Story{},
		"Record": store.Record{}, "ReviewGroup": query.ReviewGroup{}, "Held": query.ReviewMember{}, "Reviewed": list.Reviewed{},
		"Imported": list.Imported{}, "Removed": list.Removed{}, "Queued": outbox.Queued{}, "Received": service.Received{},
		"Reputation": monitor.Reputation{}, "Metrics": reputation.Metrics{}, "Action": reputation.Action{}, "DNSBLCheck": reputation.DNSBLCheck{},
		"Health": Health{}, "Mail": history.Mail{}, "Simulation": monitor.Simulation{},
	} {
		var fields []string
		for _, f := range reflect.VisibleFields(reflect.TypeOf(v)) {
			if name, _, _ := strings.Cut(f.Tag.Get("json"), ","); name != "" && name != "-" {
				fields = append(fields, name)
			}
		}
		same(name, slices.Collect(maps.Keys(spec.Components.Schemas[name].Properties)), fields)
	}
	for _, ref := range regexp.MustCompile(`#/components/schemas/(\w+)`).FindAllStringSubmatch(string(data), -1) {
		if _, ok := spec.Components.Schemas[ref[1]]; !ok {
			t.Errorf("%s is not defined", ref[0])
		}
	}
}

func TestEveryRouteNeedsTheToken(t *testing.T) {
	h := GuardWebhook(Handler(nil, Options{}), "token", "key", NewSpool(t.TempDir()))
	for route := range (server{}).routes() {
		for _, header := range []http.Header{{}, {"Authorization": {"Bearer "}}, {"Authorization": {"Bearer toke"}}, {"X-Signature": {"AAAA"}}} {
			method, path, _ := strings.Cut(route, " ")
			r, w := httptest.NewRequest(method, path, nil), httptest.NewRecorder()
			r.Header = header
			if h.ServeHTTP(w, r); w.Code != http.StatusUnauthorized {
				t.Errorf("%s with %v: got %d", route, header, w.Code)
			}
		}
	}
}
