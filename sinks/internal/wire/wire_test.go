package wire

import (
	"bytes"
	"encoding/json"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/bouncetail/bouncetail/sinks"
)

func FuzzAppend(f *testing.F) {
	f.Add("evt_1", sinks.SuppressionAdded, true)
	f.Add("<a\"\\\n>", "é\u2028\xff", false)
	f.Fuzz(func(t *testing.T, id, typ string, withData bool) {
		e := sinks.Event{ID: id, Type: typ, Timestamp: time.Unix(1700000000, 5000).UTC()}
		if withData {
			e.Data = json.RawMessage(`{"diagnostic":"<a@example.org> & more"}`)
		}
		var want bytes.Buffer
		enc := json.NewEncoder(&want)
		enc.SetEscapeHTML(false)
		if err := enc.Encode(e); err != nil {
			t.Fatal(err)
		}
		line := Append(nil, e)
		if string(line)+"\n" != want.String() {
			t.Fatalf("got %s, want %s", line, &want)
		}
		if got, ok := ID(line); !ok || Torn(line) || utf8.ValidString(id) && got != id {
			t.Errorf("%s: ID = %q, %v; Torn = %v", line, got, ok, Torn(line))
		}
		for n := range line {
			if _, ok := ID(line[:n]); ok || !Torn(line[:n]) {
				t.Errorf("%s is not seen as torn", line[:n])
			}
		}
	})
}
