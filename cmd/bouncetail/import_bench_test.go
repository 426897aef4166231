package main

import (
	"testing"
)

// withDaemon measures a command together with a daemon that runs only for it.
func withDaemon(b *testing.B, h *host, args ...string) cost {
	h.start()
	daemon := h.daemon
	c := measure(b, h.command(args...))
	h.stop()
	c.cpu += daemon.ProcessState.UserTime() + daemon.ProcessState.SystemTime()
	return c
}

func BenchmarkImportAndExport(b *testing.B) {
	importInto := func(n int) (*host, cost) {
		h := newHost(b, followMailLog)
		h.write("mail.log", "")
		h.write("list", shuffledAddresses(n))
		return h, withDaemon(b, h, "suppressions", "import", "list")
	}
	var tenths, imports, exports []cost
	var size float64
	for b.Loop() {
		_, tenth := importInto(100_000)
		h, whole := importInto(1_000_000)
		tenths = append(tenths, tenth)
		imports = append(imports, whole)
		exports = append(exports, withDaemon(b, h, "suppressions", "export", "list.csv"))
		size = fileSize(b, h.path("state/bouncetail.db"))
	}
	b.ReportMetric(median(imports).cpu.Seconds(), "import-cpu-s")
	b.ReportMetric(median(imports).cpu.Seconds()/median(tenths).cpu.Seconds(), "x-a-tenth")
	b.ReportMetric(median(imports).anonMiB, "import-MiB")
	b.ReportMetric(median(exports).cpu.Seconds(), "export-cpu-s")
	b.ReportMetric(size/1e6, "state-MB")
}
