package main

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/scan"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

const noHistory = "[history]\nkeep = '0s'\n"

func fileSize(b *testing.B, path string) float64 {
	info, err := os.Stat(path)
	check(b, err)
	return float64(info.Size())
}

func BenchmarkHistoryCost(b *testing.B) {
	log := generate(b, 1_000_000)
	with, without := newHost(b, follow(log)), newHost(b, follow(log)+noHistory)
	var on, off []cost
	for b.Loop() {
		on, off = append(on, readOnce(b, with, "")), append(off, readOnce(b, without, ""))
	}
	b.ReportMetric(median(on).cpu.Seconds()/median(off).cpu.Seconds(), "x-cpu")
	size := fileSize(b, with.path("state/bouncetail.db")) - fileSize(b, without.path("state/bouncetail.db"))
	b.ReportMetric(size/float64(with.status().Attempts), "bytes/attempt")
}

// eachGenerated calls fn with the classified attempts of a synthetic log.
func eachGenerated(b *testing.B, lines int, fn func(*parsers.Attempt)) {
	rules, err := classifier.New(nil)
	check(b, err)
	s, err := scan.New("auto", parsers.Options{}, rules, slog.New(slog.DiscardHandler))
	check(b, err)
	check(b, s.Scan([]string{generate(b, lines)}, func(a *parsers.Attempt) error {
		fn(a)
		return nil
	}))
}

// At ten lines a second, nearly every attempt has a commit of its own. The file holds
// nothing else here, so its whole size counts, with free pages and who is known.
func BenchmarkHistoryOfASlowLog(b *testing.B) {
	for b.Loop() {
		dir := b.TempDir()
		st, err := store.Open(dir)
		check(b, err)
		one := batch.New(st.Begin(), stats.NewCounters(""), 1, nil)
		keeper, attempts := history.NewKeeper(config.Default()), 0
		eachGenerated(b, 1_000_000, func(a *parsers.Attempt) {
			in := one.Input(a, batch.Arrival{})
			keeper.Add(one, &in)
			check(b, one.Commit())
			attempts++
		})
		check(b, st.Close())
		b.ReportMetric(fileSize(b, filepath.Join(dir, store.FileName))/float64(attempts), "bytes/attempt")
	}
}

// fillHistory stores n attempts, over 29 days up to now, and returns some of them.
func fillHistory(b *testing.B, h *host, n int) (some []parsers.Attempt) {
	var models []parsers.Attempt
	eachGenerated(b, 1_000_000, func(a *parsers.Attempt) { models = append(models, *a) })
	st, err := store.Open(h.path("state"))
	check(b, err)
	defer st.Close()
	tx := st.Begin()
	step := 29 * 24 * time.Hour / time.Duration(n)
	for i := range n {
		a, round := models[i%len(models)], strconv.Itoa(i/len(models))
		a.Time = tx.Now.Add(time.Duration(i-n) * step).Truncate(time.Microsecond)
		a.QueueID, a.MessageID, a.Recipient = round+a.QueueID, round+a.MessageID, round+a.Recipient
		tx.History.Add(&a)
		if i%100_000 == 0 {
			some = append(some, a)
			check(b, tx.Commit())
		}
	}
	check(b, tx.Commit())
	return some
}

func BenchmarkTraceAmongTenMillion(b *testing.B) {
	address := freeAddress(b)
	h := newHost(b, followMailLog+"[enforce]\nlisten = '"+address+"'\n")
	h.append("mail.log", "")
	some := fillHistory(b, h, 10_000_000)
	h.start()
	times := map[string][]time.Duration{}
	trace := func(name string, mails int, args ...string) {
		start := time.Now()
		out := h.run(append([]string{"trace"}, args...)...)
		times[name] = append(times[name], time.Since(start))
		if got := strings.Count(out, "\nfate"); got < mails || mails == 0 && got > 0 {
			b.Fatalf("trace %v finds %d mails", args, got)
		}
	}
	for b.Loop() {
		for _, a := range some[:20] {
			trace("recipient", 1, a.Recipient)
			trace("message-id", 1, a.MessageID)
			trace("queue-id", 1, a.QueueID)
		}
		trace("sender", 20, "--sender", *some[0].Sender, "--since", "10d", "--until", "9d")
		trace("absent-sender", 0, "--sender", "nobody.example", "--since", "10d", "--until", "9d")
	}
	for name, all := range times {
		b.ReportMetric(percentile99(all), name+"-p99-ms")
	}

	// While the whole history is searched, how long until a new bounce is refused?
	search, done := h.command("trace", "--domain", "nowhere.example"), make(chan error, 1)
	start := time.Now()
	go func() { done <- search.Run() }()
	ask := policyClient(b, address)
	var waits []time.Duration
	for i := 0; len(done) == 0; i++ {
		key, written := fmt.Sprintf("new@example%d.com", i), time.Now()
		h.append("mail.log", postfixLine(written, "A1", key, noSuchUser))
		for !strings.Contains(ask(key), "550") {
			time.Sleep(time.Millisecond)
		}
		waits = append(waits, time.Since(written))
	}
	check(b, <-done)
	b.ReportMetric(time.Since(start).Seconds(), "whole-search-s")
	b.ReportMetric(percentile99(waits), "bounce-during-search-p99-ms")
}
