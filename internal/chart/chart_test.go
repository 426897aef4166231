package chart

import (
	"encoding/xml"
	"math"
	"strings"
	"testing"
	"time"
)

func TestBarsAreStackedToScale(t *testing.T) {
	got := string(Chart{
		Title: "<b>", Start: time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC), Step: time.Hour,
		Series: []Series{{"a", "hard", []float64{1000, 2000}}, {"<i>", `"><b>`, []float64{3000}}},
	}.HTML())
	for _, want := range []string{
		`class="hard" x="4.00%" y="75.00%" width="42.00%" height="25.00%"`,
		`x="4.00%" y="0.00%" width="42.00%" height="75.00%"`,
		`x="54.00%" y="50.00%" width="42.00%" height="50.00%"><title>2026-01-05 10:00:00, a: 2000<`,
		">4k<", ">09:00<", "&lt;b&gt;",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %s in %s", want, got)
		}
	}
	for _, bad := range []string{"<b>", "<i>", "style"} {
		if strings.Contains(got, bad) {
			t.Errorf("%s in %s", bad, got)
		}
	}
	if err := xml.Unmarshal([]byte(got), new(struct{})); err != nil {
		t.Error(err)
	}
}

func TestNothingToDraw(t *testing.T) {
	for _, values := range [][]float64{nil, {0}, {-1, math.NaN(), math.Inf(1)}} {
		got := string(Chart{Series: []Series{{Values: values}}}.HTML())
		if strings.Contains(got, "<rect") || strings.Contains(got, "NaN") {
			t.Errorf("%v gives %s", values, got)
		}
	}
}
