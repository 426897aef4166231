package metrics

import (
	"fmt"
	"strings"
	"testing"
)

func TestLabelsStayTextAndSeriesAreBounded(t *testing.T) {
	var s Set
	f := s.Counter("things_total", "Things.", "name")
	f.Add(12345678, "a\",x=\"y\n\xff\\")
	for i := range maxSeries + 9 {
		f.Add(1, fmt.Sprint(i))
	}
	s.Histogram("wait_seconds", "Waits.", 1).Add(0.5)

	var out strings.Builder
	s.write(&out)
	for _, want := range []string{
		"# HELP things_total Things.\n# TYPE things_total counter\n",
		`things_total{name="a\",x=\"y\n?\\ "} 12345678`,
		`things_total{name="other"} 10`,
		`wait_seconds_bucket{le="1"} 1`,
	} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%s is missing", want)
		}
	}
}
