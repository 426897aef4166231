package stalwart

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/bouncetail/bouncetail/parsers"
)

func checkRealTruth(t *testing.T, name string, attempts []parsers.Attempt) {
	t.Helper()
	var want map[string]string
	if err := json.Unmarshal([]byte(samples(t, "stalwart/real/truth.json")["truth.json"]), &want); err != nil {
		t.Fatal(err)
	}
	got := map[string]string{}
	for _, a := range attempts {
		if a.Route == parsers.Remote {
			got[a.Recipient] = strings.TrimPrefix(fmt.Sprint(got[a.Recipient], ", ", a.Status, " ", cmp.Or(a.Phase, "-"), " ", a.SMTPCode), ", ")
		}
	}
	if !maps.Equal(got, want) {
		t.Errorf("%s: got\n%q\nwant\n%q", name, got, want)
	}
}

func TestLogsOfARealServer(t *testing.T) {
	for name, log := range samples(t, "stalwart/real/*.log") {
		attempts, err := parse(t, log)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
		checkRealTruth(t, name, attempts)
	}
}

func TestWebhookBodiesOfARealServer(t *testing.T) {
	for name, bodies := range samples(t, "stalwart/real/*.webhook.jsonl") {
		var attempts []parsers.Attempt
		r := newReceiver(t)
		for body := range strings.Lines(bodies + bodies) { // The second time, they must change nothing.
			w := NewWebhook(parsers.Options{State: r.state})
			err := w.Parse([]byte(body), r.see, func(e WebhookEvent) {
				attempts = append(attempts, e.Attempts...)
				if e.Err != nil {
					t.Errorf("%s: %v", name, e.Err)
				}
			})
			if err != nil {
				t.Fatal(err)
			}
			w.Save()
		}
		checkRealTruth(t, name, attempts)
	}
}
