package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/batchtest"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/internal/tailer"
)

func newAgent(b *batchtest.Batch, sources ...Source) *Agent {
	rules, err := classifier.New(nil)
	b.Check(err)
	b.Discard()
	a, err := New(Options{Config: config.Default(), Store: b.Store, Classifier: rules, Counters: b.Counters, Log: b.Log, Sources: sources})
	b.Check(err)
	return a
}

// blocked returns the line of a refusal, so many seconds after an hour before the fake clock's start.
func blocked(second int) string {
	at := time.Date(1999, 12, 31, 23, 0, second, 0, time.UTC)
	return fmt.Sprintf("%s mx postfix/smtp[7]: A%d: to=<u%d@example.com>, relay=mx.example.com[192.0.2.1]:25, dsn=5.7.1, "+
		"status=bounced (host mx.example.com[192.0.2.1] said: 554 5.7.1 Your IP is blocklisted)\n", at.Format(time.RFC3339), second+1e6, second)
}

// backlog returns a log that takes a while over each chunk. A chunk is given as the seconds of its lines.
func backlog(name string, delay time.Duration, chunks ...[]int) Source {
	return Source{Name: name, Follow: func(ctx context.Context, cursor []byte, send func(tailer.Chunk) error) error {
		next, _ := strconv.Atoi(string(cursor))
		for ; next < len(chunks); next++ {
			select {
			case <-time.After(delay):
			case <-ctx.Done():
				return nil
			}
			c := tailer.Chunk{Cursor: []byte(strconv.Itoa(next + 1))}
			for _, second := range chunks[next] {
				c.Text += blocked(second)
			}
			if err := send(c); err != nil {
				return err
			}
		}
		return send(tailer.Chunk{CaughtUp: true})
	}}
}

// applied returns the seconds of the attempts in the order in which they were applied.
func applied(b *batchtest.Batch) (seconds []int) {
	b.Discard()
	b.Trail.Each(0, func([]byte) bool { return true }, func(r *store.Record) bool {
		seconds = append(seconds, r.At.Second())
		return true
	})
	return seconds
}

func runFor(b *batchtest.Batch, d time.Duration, sources ...Source) {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	b.Check(newAgent(b, sources...).Run(ctx))
}

func TestBacklogsAreReadOldestFirstWhereverTheyAreStopped(t *testing.T) {
	for stop := 500 * time.Millisecond; stop < 10*time.Second; stop += time.Second {
		synctest.Test(t, func(t *testing.T) {
			b := batchtest.New(t)
			sources := []Source{
				backlog("fast", time.Second, []int{2, 5, 9}, []int{10}),
				backlog("slow", 2*time.Second, []int{1}, nil, []int{3, 4}, []int{7}),
				backlog("sparse", 0, []int{0, 6, 8, 11}),
			}
			runFor(b, stop, sources...)
			runFor(b, time.Hour, sources...)
			if got := applied(b); len(got) != 12 || !slices.IsSorted(got) {
				t.Errorf("stopped after %v: the order is %v", stop, got)
			}
		})
	}
}

func TestASilentSourceDoesNotHoldUpTheOthersForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := batchtest.New(t)
		runFor(b, maxSilence+3*time.Second, backlog("hangs", time.Hour, []int{1}), backlog("works", 0, []int{2}))
		if got := applied(b); !slices.Equal(got, []int{2}) {
			t.Errorf("got %v", got)
		}
	})
}

func TestWhatARemovedSourceLeftWaitingIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := batchtest.New(t)
		runFor(b, time.Second, backlog("slow", 2*time.Second, []int{1}), backlog("removed", 0, []int{2}))
		runFor(b, time.Hour, backlog("slow", 0, []int{1}))
		if got := applied(b); len(got) != 2 {
			t.Errorf("got %v", got)
		}
	})
}

func TestAnOldRecordDoesNotEmptyTheWindowsAtAReload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := batchtest.New(t)
		runFor(b, time.Minute, backlog("log", 0, []int{3590, 3591, -86400, 3592}))
		a := newAgent(b)
		b.Check(a.Inspect(func(b *batch.Batch) {
			if got := a.Monitor.All(b)[0].Metrics.TotalRejected; got != 3 {
				t.Errorf("the window has %d rejections, want 3", got)
			}
		}))
	})
}

func TestAChangeThatFailsOrPanicsLeavesNothingBehind(t *testing.T) {
	b := batchtest.New(t)
	a := newAgent(b)
	change := func(end func() error) {
		defer func() { _ = recover() }()
		_ = a.Update(func(b *batch.Batch) error {
			_, err := a.List.Add(b, &policy.Entry{Recipient: "a@example.com"}, "ada")
			return errors.Join(err, a.Monitor.Quarantine(b, "192.0.2.7", true, "", "ada"), end())
		})
	}
	change(func() error { return errors.New("no") })
	change(func() error { panic("oops") })
	b.Check(a.Update(func(b *batch.Batch) error {
		if b.Recipients.Get("a@example.com").Entry != nil || b.Totals().ListVersion > 0 || len(a.Monitor.All(b)) > 0 {
			t.Error("part of a change is left")
		}
		return nil
	}))
}

// script returns a source that sends a chunk every ten minutes.
func script(chunks ...tailer.Chunk) Source {
	return Source{Name: "mail.log", Follow: func(ctx context.Context, _ []byte, send func(tailer.Chunk) error) error {
		for _, c := range chunks {
			c.CaughtUp = true
			if err := send(c); err != nil {
				return err
			}
			time.Sleep(10 * time.Minute)
		}
		<-ctx.Done()
		return nil
	}}
}

func TestSourceAlertsLastAsLongAsTheirCause(t *testing.T) {
	bounce := tailer.Chunk{Text: blocked(1)}
	cron := tailer.Chunk{Text: strings.Repeat("Dec 31 23:00:00 mx CRON[1]: (root) CMD (true)\n", 200)}
	denied := tailer.Chunk{Problem: errors.New("permission denied")}
	for _, c := range []struct {
		name   string
		chunks []tailer.Chunk
		run    time.Duration
		want   string
	}{
		{"healthy", []tailer.Chunk{bounce, cron}, time.Hour, ""},
		{"the wrong log", []tailer.Chunk{cron}, time.Hour, "source foreign mail.log"},
		{"the right log after all", []tailer.Chunk{cron, bounce}, time.Hour, ""},
		{"an idle MTA", []tailer.Chunk{{}, cron}, time.Hour, ""},
		{"closed for a moment", []tailer.Chunk{denied}, 30 * time.Second, ""},
		{"closed", []tailer.Chunk{denied}, time.Hour, "source failing mail.log"},
		{"open again", []tailer.Chunk{denied, {}}, time.Hour, ""},
		{"a gap", []tailer.Chunk{{Gaps: 1}, bounce}, time.Hour, "source gap mail.log"},
		{"a gap yesterday", []tailer.Chunk{{Gaps: 1}}, 25 * time.Hour, ""},
		{"a line too long", []tailer.Chunk{{Skipped: 1}}, time.Hour, "source lines mail.log"},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := batchtest.New(t)
			runFor(b, c.run, script(c.chunks...))
			b.Discard()
			var open []string
			for key, alert := range b.Alerts.Open() {
				if alert.Kind == "source" {
					open = append(open, key)
				}
			}
			if got := strings.Join(open, ", "); got != c.want {
				t.Errorf("%s: the open alerts are %q, want %q", c.name, got, c.want)
			}
		})
	}
}

func TestAFirstRunEndsAlsoInABatchThatIsFull(t *testing.T) {
	b := batchtest.New(t)
	a := newAgent(b, Source{Name: "large"}, Source{Name: "small"})
	large, small := a.sources[0], a.sources[1]
	large.uncommitted = maxBatch - 1
	large.chunks <- tailer.Chunk{Text: blocked(1)}
	small.chunks <- tailer.Chunk{CaughtUp: true}
	if wait := a.readArrivals(); wait != 0 {
		t.Errorf("the commit waits for %v", wait)
	}
	if !large.arrival().Past || small.arrival().Past {
		t.Errorf("the next lines count as %+v and %+v", large.arrival(), small.arrival())
	}
}

func TestMailboxesWaitForTheBacklogButNotForEachOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := batchtest.New(t)
		start := time.Now()
		var waited [2]time.Duration
		hub := backlog("hub", time.Minute, nil, nil)
		hub.NotALog = true
		sources := []Source{backlog("log", time.Minute, []int{1}), hub}
		for i := range waited {
			follow := func(context.Context, []byte, func(tailer.Chunk) error) error {
				waited[i] = time.Since(start)
				return nil
			}
			sources = append(sources, Source{Name: fmt.Sprint("mailbox ", i), NotALog: true, AfterBacklog: true, Follow: follow})
		}
		runFor(b, time.Hour, sources...)
		for _, d := range waited {
			if d.Truncate(time.Minute) != 2*time.Minute {
				t.Errorf("a mailbox began after %v, and the backlog took two minutes", d)
			}
		}
	})
}

func TestSyslogBesideAnMTAsOwnLogNeedsNoMail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		syslog := script(tailer.Chunk{Text: strings.Repeat("Dec 31 23:00:00 mx dovecot[1]: imap-login: Login: user=<ada>\n", 200)})
		syslog.Format = "postfix,stalwart,-exim"
		b := batchtest.New(t)
		runFor(b, time.Hour, syslog)
		b.Discard()
		for key := range b.Alerts.Open() {
			t.Errorf("the alert %q is open", key)
		}
	})
}
