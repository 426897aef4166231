package logfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/bouncetail/bouncetail/internal/display"
)

// maxSample bounds the sample and its cause, in characters.
const maxSample = 400

// ErrTooLong is why a line over MaxLine is missed.
var ErrTooLong = errors.New("skipped, as it is over 1 MiB long")

// Missed counts the lines that may be delivery results and were not understood.
type Missed struct {
	Lines int `json:"lines"`
	// Sample is the first of them, and Cause says what is wrong with it.
	Sample string `json:"sample,omitempty"`
	Cause  string `json:"cause,omitempty"`
}

// Add counts a line.
func (m *Missed) Add(line string, cause error) {
	m.Lines++
	if m.Sample == "" {
		m.Sample = strings.Clone(display.Clip(line, maxSample))
		m.Cause = display.Clip(cause.Error(), maxSample)
	}
}

// Summary says in a sentence, without its full stop, how many lines were missed.
func (m Missed) Summary() string {
	if m.Lines == 1 {
		return "1 line was not understood, and may hide a bounce"
	}
	return display.Count(m.Lines) + " lines were not understood, and may hide bounces"
}

// String adds the sample to the summary.
func (m Missed) String() string {
	return strings.TrimSuffix(fmt.Sprintf("%s. For example (%s): %s", m.Summary(), m.Cause, m.Sample), ": ")
}
