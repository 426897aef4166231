package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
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

func follow(log string) string { return fmt.Sprintf("[[source]]\npath = '%s'\n", log) + archiveSink }

// median returns the middle one, by CPU time, of some runs, with the peak memory of all.
func median(runs []cost) cost {
	slices.SortFunc(runs, func(a, b cost) int { return cmp.Compare(a.cpu, b.cpu) })
	c := runs[len(runs)/2]
	for _, run := range runs {
		c.anonMiB = max(c.anonMiB, run.anonMiB)
	}
	return c
}

// readOnce measures run --once from a given state file, or from none.
func readOnce(b *testing.B, h *host, state string) cost {
	check(b, os.RemoveAll(h.path("events.jsonl")))
	check(b, os.RemoveAll(h.path("state")))
	if state != "" {
		check(b, os.Mkdir(h.path("state"), 0o750))
		check(b, exec.Command("cp", state, h.path("state/bouncetail.db")).Run())
	}
	return measure(b, h.command("run", "--once"))
}

func mtail(b *testing.B, log string) *exec.Cmd {
	program, err := os.ReadFile("/usr/share/doc/mtail/examples/postfix.mtail")
	if err != nil {
		missing(b, "Debian's mtail is not installed with its examples")
	}
	// With the example's own date layout, it counts nothing.
	dir := b.TempDir()
	check(b, os.WriteFile(dir+"/postfix.mtail", bytes.ReplaceAll(program, []byte("03:04:05-0700"), []byte("15:04:05-07:00")), 0o600))
	return exec.Command(need(b, "mtail"), "--one_shot", "--one_shot_format=prometheus", "--address=127.0.0.1", "--port=0", "--log_dir", dir, "--progs", dir, "--logs", log)
}

func BenchmarkAgainstPeers(b *testing.B) {
	log := generate(b, 1_000_000)
	h := newHost(b, follow(log))
	runs := map[string][]cost{"mtail": {measure(b, mtail(b, log))}}
	for b.Loop() { // In turns, as a shared machine's speed drifts.
		runs["pflogsumm"] = append(runs["pflogsumm"], measure(b, exec.Command(need(b, "pflogsumm"), log)))
		runs["grep"] = append(runs["grep"], measure(b, exec.Command("grep", "-c", "status=", log)))
		runs["run"] = append(runs["run"], readOnce(b, h, ""))
		runs["report"] = append(runs["report"], measure(b, h.command("report", "--json", log)))
	}
	yardstick, want := median(runs["pflogsumm"]).cpu, h.status().Attempts
	for name, total := range map[string]string{
		"pflogsumm": `(?m)(?:^ *|\()(\d+) +(?:delivered$|bounced$|deferrals\))`,
		"mtail":     `smtp_delivery_delay_seconds_count.*transmission"} (\d+)`,
		"grep":      `(\d+)`,
		"report":    `"attempts":{"total":(\d+)`,
		"run":       `(\d+)`,
	} {
		c := median(runs[name])
		if got := sum(c.output, total); got != want && name != "run" {
			b.Errorf("%s counts %d attempts, and run %d", name, got, want)
		}
		b.Logf("%-9s %6.2f CPU-s %9.0f lines/CPU-s %6.1f times pflogsumm %4.0f MiB", name, c.cpu.Seconds(), 1e6/c.cpu.Seconds(), yardstick.Seconds()/c.cpu.Seconds(), c.anonMiB)
	}
}

func BenchmarkTenTimesTheLines(b *testing.B) {
	small, large := newHost(b, follow(generate(b, 1_000_000))), newHost(b, follow(generate(b, 10_000_000)))
	var one, ten []cost
	for b.Loop() {
		one, ten = append(one, readOnce(b, small, "")), append(ten, readOnce(b, large, ""))
	}
	b.ReportMetric(median(ten).cpu.Seconds()/median(one).cpu.Seconds(), "x-cpu")
	b.ReportMetric(median(ten).anonMiB, "anon-MiB")
}

func BenchmarkLargeState(b *testing.B) {
	log := generate(b, 1_000_000)
	empty, h := newHost(b, follow(log)), newHost(b, follow(log))
	fill(b, h, 1_000_000)
	st, err := store.Open(h.path("state"))
	check(b, err)
	tx := st.Begin()
	deferred := []byte(`{"sender":"news@example.com","deferred":[{"to":"a@example.com","relay":"none","dsn":"4.4.1","reason":"connect to mx.example.com[192.0.2.1]:25: Connection timed out"}]}`)
	for i := range 500_000 {
		tx.Sources.Messages(log).Put(fmt.Sprintf("postfix mail1 %05XF%05X", i*2, i), deferred)
	}
	check(b, errors.Join(tx.Commit(), st.Close(), os.Rename(h.path("state/bouncetail.db"), h.path("large.db"))))

	var without, with []cost
	for b.Loop() {
		without, with = append(without, readOnce(b, empty, "")), append(with, readOnce(b, h, h.path("large.db")))
	}
	b.ReportMetric(median(without).cpu.Seconds()/median(with).cpu.Seconds(), "x-speed")
	b.ReportMetric(median(with).anonMiB, "anon-MiB")
	start := time.Now()
	h.start()
	b.ReportMetric(time.Since(start).Seconds(), "ready-s")
}

func BenchmarkLineToWebhook(b *testing.B) {
	var mu sync.Mutex
	var delays []time.Duration
	r := newReceiver(b)
	r.answer(func(e sinks.Event) int {
		mu.Lock()
		defer mu.Unlock()
		delays = append(delays, time.Since(e.Timestamp))
		return http.StatusOK
	})
	h := newHost(b, followMailLog+r.sink()+"events = ['suppression.added']\n")
	text, err := os.ReadFile(generate(b, 2000*5*20))
	check(b, err)
	lines := strings.Split(string(text), "\n")
	f := h.open("mail.log")
	defer f.Close()
	h.start()
	start, n := time.Now(), 0
	for b.Loop() {
		for range 2000 * 5 {
			time.Sleep(time.Until(start.Add(time.Duration(n) * time.Second / 2000)))
			_, rest, _ := strings.Cut(lines[n%len(lines)], " ")
			fmt.Fprintln(f, time.Now().Format("2006-01-02T15:04:05.000000-07:00"), rest)
			n++
		}
	}
	busy := cpuTime(b, h.daemon.Process.Pid)
	mu.Lock()
	defer mu.Unlock()
	b.ReportMetric(percentile99(delays), "p99-ms")
	b.ReportMetric(100*busy.Seconds()/time.Since(start).Seconds(), "%core")
}

func BenchmarkIdle(b *testing.B) {
	h := newHost(b, followMailLog+archiveSink)
	h.write("mail.log", sample(b, "postfix/rsyslog-rfc3339.log"))
	h.start()
	h.settle(283)
	time.Sleep(5 * time.Second)
	pid := h.daemon.Process.Pid
	written := func() int {
		counts, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", pid))
		check(b, err)
		return sum(string(counts), `(?m)^write_bytes: (\d+)`)
	}
	start, cpu, bytes := time.Now(), cpuTime(b, pid), written()
	for b.Loop() {
		time.Sleep(6 * time.Second)
	}
	b.ReportMetric(100*(cpuTime(b, pid)-cpu).Seconds()/time.Since(start).Seconds(), "%core")
	b.ReportMetric(float64(written()-bytes), "bytes-written")
	b.ReportMetric(memoryMiB(pid, "VmRSS"), "rss-MiB")
	b.ReportMetric(memoryMiB(pid, "RssAnon"), "anon-MiB")
}

// cpuTime returns what the threads of a running process have used.
func cpuTime(b *testing.B, pid int) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, thread := range threads {
		stat, err := os.ReadFile(thread)
		check(b, err)
		total += time.Duration(sum(string(stat), `^(\d+)`))
	}
	return total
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
		tx.Recipients.Set(key, policy.RecipientState{Entry: policy.NewEntry(key, new(policy.RecipientState), &a, a.Time)})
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
