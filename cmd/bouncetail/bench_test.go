package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"
)

// generate writes a synthetic Postfix log.
func generate(b *testing.B, lines int) string {
	path := filepath.Join(b.TempDir(), "mail.log")
	f, err := os.Create(path)
	check(b, err)
	defer f.Close()
	cmd := exec.Command(need(b, "python3"), "../../testdata/bench/genlog.py", "--lines", strconv.Itoa(lines))
	cmd.Stdout = f
	check(b, cmd.Run())
	return path
}

// A cost is what a run of a program took.
type cost struct {
	cpu     time.Duration
	anonMiB float64 // at its peak
	output  string
}

func measure(b *testing.B, cmd *exec.Cmd) cost {
	var out bytes.Buffer
	cmd.Stdout = &out
	check(b, cmd.Start())
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	var c cost
	for {
		c.anonMiB = max(c.anonMiB, memoryMiB(cmd.Process.Pid, "RssAnon"))
		select {
		case err := <-done:
			check(b, err)
			c.cpu, c.output = cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime(), out.String()
			return c
		case <-time.After(10 * time.Millisecond):
		}
	}
}

func memoryMiB(pid int, field string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // The process may have just ended.
	return float64(sum(string(status), field+`:\s+(\d+)`)) / 1024
}

// sum adds up the numbers that a pattern's group matches in text.
func sum(text, pattern string) int {
	total := 0
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		n, _ := strconv.Atoi(match[1])
		total += n
	}
	return total
}

func BenchmarkAgainstPeers(b *testing.B) {
	log := generate(b, 1_000_000)
	peer := measure(b, exec.Command(need(b, "pflogsumm"), log))
	attempts := sum(peer.output, `(?m)^ *(\d+) +(?:delivered|bounced)$`) + sum(peer.output, `\((\d+) +deferrals\)`)
	h := newHost(b, fmt.Sprintf("[[source]]\npath = '%s'\n", log)+archiveSink)

	var total cost
	for b.Loop() {
		check(b, os.RemoveAll(h.path("state")))
		check(b, os.RemoveAll(h.path("events.jsonl")))
		c := measure(b, h.command("run", "--once"))
		total.cpu, total.anonMiB = total.cpu+c.cpu, max(total.anonMiB, c.anonMiB)
	}
	if got := h.status().Attempts; got != attempts {
		b.Errorf("we count %d attempts, and pflogsumm %d", got, attempts)
	}
	cpu := total.cpu.Seconds() / float64(b.N)
	b.ReportMetric(cpu, "cpu-s")
	b.ReportMetric(peer.cpu.Seconds(), "pflogsumm-cpu-s")
	b.ReportMetric(peer.cpu.Seconds()/cpu, "x-pflogsumm")
	b.ReportMetric(total.anonMiB, "anon-MiB")
}
