package display

import (
	"strings"
	"testing"
)

func TestText(t *testing.T) {
	for got, want := range map[string]string{
		Line("a\tb\n\x1b[2J\u202eé\xff"):          "a b \ufffd[2J\ufffdé\ufffd",
		Clip("größer", 6):                         "größer",
		Clip("größere", 6):                        "größe…",
		strings.Join(Wrap("a bb cccccc", 4), "|"): "a bb|cccc|cc",
		Count(-1234567):                           "-1,234,567",
		Count(-123):                               "-123",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
