// Package metrics serves /metrics for Prometheus and /healthz.
//
// It adds to VictoriaMetrics/metrics what labels taken from a log call for: values
// are escaped, and each family has a bounded number of series. It also writes the
// HELP text that the library leaves empty.
package metrics

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"

	vm "github.com/VictoriaMetrics/metrics"
)

const (
	// maxSeries bounds a family. Once it is full, further series are counted
	// under one whose labels are all "other".
	maxSeries = 5000
	maxValue  = 256 // bytes of a label's value
)

// A Set is a group of metric families. The zero value is empty. Families must be
// declared before the Set is served; adding to them is safe at any time.
type Set struct{ families []*Family }

// A Family is the series of one metric.
type Family struct {
	name, kind, help string
	labels           []string
	bounds           []float64

	mu     sync.Mutex
	set    *vm.Set
	series map[string]func(float64)
}

// Counter declares a counter.
func (s *Set) Counter(name, help string, labels ...string) *Family {
	return s.declare(&Family{name: name, kind: "counter", help: help, labels: labels})
}

// Gauge declares a gauge.
func (s *Set) Gauge(name, help string, labels ...string) *Family {
	return s.declare(&Family{name: name, kind: "gauge", help: help, labels: labels})
}

// Histogram declares a histogram without labels, with ascending bucket bounds.
func (s *Set) Histogram(name, help string, bounds ...float64) *Family {
	return s.declare(&Family{name: name, kind: "histogram", help: help, bounds: bounds})
}

func (s *Set) declare(f *Family) *Family {
	f.set, f.series = vm.NewSet(), map[string]func(float64){}
	if len(f.labels) == 0 {
		f.find(nil)
	}
	s.families = append(s.families, f)
	return f
}

// Add adds v to the series with those label values, or observes it in a histogram.
func (f *Family) Add(v float64, values ...string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.find(values)(v)
}

func (f *Family) find(values []string) func(float64) {
	name := f.seriesName(values)
	if f.series[name] == nil && len(f.series) >= maxSeries {
		name = f.seriesName(nil)
	}
	if f.series[name] == nil {
		if f.kind == "histogram" {
			f.series[name] = f.set.NewPrometheusHistogramExt(name, f.bounds).Update
		} else {
			f.series[name] = f.set.NewGauge(name, nil).Add // It prints whole numbers in full.
		}
	}
	return f.series[name]
}

var escape = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func (f *Family) seriesName(values []string) string {
	if len(f.labels) == 0 {
		return f.name
	}
	pairs := make([]string, len(f.labels))
	for i, label := range f.labels {
		value := "other"
		if i < len(values) {
			value = strings.ToValidUTF8(values[i][:min(len(values[i]), maxValue)], "?")
		}
		// The library takes an escaped backslash before the closing quote for an escaped quote.
		if strings.HasSuffix(value, `\`) {
			value += " "
		}
		pairs[i] = label + `="` + escape.Replace(value) + `"`
	}
	return f.name + "{" + strings.Join(pairs, ",") + "}"
}

func (s *Set) write(w io.Writer) {
	for _, f := range s.families {
		fmt.Fprintf(w, "# HELP %s %s\n# TYPE %s %s\n", f.name, f.help, f.name, f.kind)
		f.set.WritePrometheus(w)
	}
}

// Handler serves the sets that collect returns at /metrics, and at /healthz
// either "ok" or, with status 503, the error from health.
func Handler(collect func() ([]*Set, error), health func() error) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		sets, err := collect()
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		for _, s := range sets {
			s.write(w)
		}
	})
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if err := health(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	return mux
}
