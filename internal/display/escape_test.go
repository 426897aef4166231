package display

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func TestControlsAreEscapedHoweverTheTextIsCut(t *testing.T) {
	const text = "é\u009b2J\u202e\u2066\x7f\U000e0041\x9b 漢\n"
	const want = `é\u009b2J\u202e\u2066\u007f\udb40\udc41` + "\ufffd 漢\n"
	for _, r := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
		var got strings.Builder
		if _, err := io.Copy(EscapeControls(&got), r); err != nil || got.String() != want {
			t.Errorf("got %q, %v", got.String(), err)
		}
	}
}
