package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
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

// fill gives a host's state n entries, each with evidence, as a real list has.
func fill(b *testing.B, h *host, n int) {
	st, err := store.Open(h.path("state"))
	check(b, err)
	defer st.Close()
	tx := st.Begin()
	for i := range n {
		key := listed(i)
		a := parsers.Attempt{
			Time: time.Now(), MTA: "postfix", QueueID: "4jsRV00PNkz1TWtm", Recipient: key, Status: "bounced", Route: parsers.Remote,
			Diagnostic: "550 5.1.1 <" + key + ">: Recipient address rejected: User unknown in virtual mailbox table", Relay: "mx.example.com",
			Verdict: classifier.Verdict{Class: classifier.Hard, Reason: classifier.UserUnknown},
		}
		tx.SetHistory(key, policy.History{Entry: policy.NewEntry(key, new(policy.History), &a, a.Time)})
		if i%50_000 == 0 {
			check(b, tx.Commit())
		}
	}
	check(b, tx.Commit())
}

// listed spreads the entries among the addresses of the synthetic log.
func listed(i int) string {
	names := []string{"anna", "ben.okafor", "chen.wei", "dmitri", "eva_lindqvist", "farah", "info", "j.smith"}
	return fmt.Sprintf("%s%d@old.example", names[i/125_000%len(names)], i%125_000*16)
}

func percentile99(times []time.Duration) float64 {
	slices.Sort(times)
	return times[len(times)*99/100].Seconds() * 1000
}

func BenchmarkMillionEntries(b *testing.B) {
	const entries = 1_000_000
	address := freeAddress(b)
	h := newHost(b, followMailLog+"[enforce]\nlisten = '"+address+"'\n")
	h.append("mail.log", "")
	fill(b, h, entries)
	h.start()

	ask, rng := policyClient(b, address), rand.New(rand.NewPCG(1, 1))
	var lookups []time.Duration
	for b.Loop() {
		for range 10_000 {
			key, start := listed(rng.IntN(entries)), time.Now()
			if !strings.Contains(ask(key), "550") {
				b.Fatalf("%s is not refused", key)
			}
			lookups = append(lookups, time.Since(start))
		}
	}
	b.ReportMetric(percentile99(lookups), "lookup-p99-ms")

	// While an export runs, how long until a new bounce is refused?
	export, start := h.command("suppressions", "export", "list.csv"), time.Now()
	check(b, export.Start())
	var waits []time.Duration
	for i := 0; time.Since(start) < 5*time.Minute; i++ {
		key, written := fmt.Sprintf("new%d@example%[1]d.com", i), time.Now()
		h.append("mail.log", postfixLine(written, "A1", key, noSuchUser))
		for !strings.Contains(ask(key), "550") {
			time.Sleep(time.Millisecond)
		}
		waits = append(waits, time.Since(written))
		if _, err := os.Stat(h.path("list.csv")); err == nil {
			break
		}
	}
	check(b, export.Wait())
	b.ReportMetric(time.Since(start).Seconds(), "export-s")
	b.ReportMetric(percentile99(waits), "bounce-during-export-p99-ms")
	b.ReportMetric(memoryMiB(h.daemon.Process.Pid, "RssAnon"), "anon-MiB")
}
