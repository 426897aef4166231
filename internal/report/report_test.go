package report

import (
	"fmt"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/parsers"
)

const (
	sent     = classifier.StatusSent
	deferred = classifier.StatusDeferred
	bounced  = classifier.StatusBounced
	ok       = classifier.ReasonDelivered
)

var start = time.Date(2026, 1, 5, 0, 0, 0, 0, time.FixedZone("", 3600))

func attempt(id, recipient string, status classifier.Status, reason classifier.Reason) *parsers.Attempt {
	return &parsers.Attempt{
		Time: start, QueueID: id, Recipient: recipient, Route: parsers.Remote, Status: status,
		Verdict: classifier.Verdict{Class: reason.Class(), Reason: reason},
	}
}

func build(attempts ...*parsers.Attempt) *Builder {
	rules, _ := classifier.New(nil) // The built-in rules are valid.
	b := New(config.Default(), rules)
	for _, a := range attempts {
		b.Add(a)
	}
	return b
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestMailCountsOnceByItsLastAttempt(t *testing.T) {
	r := build(
		attempt("1", "a@x.test", deferred, classifier.Greylisted),
		attempt("1", "b@x.test", deferred, classifier.MailboxFull),
		attempt("1", "c@x.test", deferred, classifier.Greylisted),
		attempt("1", "a@x.test", deferred, classifier.Reputation),
		attempt("1", "b@x.test", deferred, classifier.MailboxFull),
		attempt("1", "c@x.test", bounced, classifier.UserUnknown),
		attempt("1", "a@x.test", sent, ok),
		attempt("2", "b@x.test", bounced, classifier.MailboxFull),
	).Finish(10)
	want := Counts{Mails: 4, Delivered: 1, Hard: 1, Soft: 2}
	equal(t, []Counts{r.Counts, r.Domains[0].Counts, r.Timeline.Buckets[0].Counts}, []Counts{want, want, want})
	equal(t, []int{r.Delayed, r.Deferred, r.Blocks[0].Attempts}, []int{1, 1, 1})
	equal(t, r.Attempts.Remote, Statuses{Total: 8, Sent: 1, Deferred: 5, Bounced: 2})
	equal(t, r.Reasons[0], Reason{classifier.MailboxFull, classifier.Soft, 2, 200.0 / 3, true, 3})
}

func TestMarks(t *testing.T) {
	for n, want := range map[int]string{4: "good good", 5: "watch good", 20: "watch good", 21: "bad good", 30: "bad watch", 50: "bad watch", 51: "bad bad"} {
		c := Counts{Mails: 1000, Hard: n, Soft: n}
		equal(t, c.hardRate().Rating+" "+c.softRate().Rating, want)
	}
}

func TestFoldSender(t *testing.T) {
	for sender, want := range map[string]string{
		"":                               "<>",
		"MAILER-DAEMON":                  "mailer-daemon",
		"News-2026@x.test":               "news-2026@x.test",
		"list-bounces+ann=y.test@x.test": "list-bounces+*@x.test",
		"list-return-7-a=y.test@x.test":  "list-*@x.test",
		"SRS0=a+b=TT=y.test=ann@x.test":  "srs0=*@x.test",
		"bounce-a48213-9@x.test":         "bounce-*@x.test",
	} {
		equal(t, foldSender(&sender), want)
	}
}

func TestListFollowsThePolicy(t *testing.T) {
	b := build(
		attempt("1", "Dead@x.test", bounced, classifier.UserUnknown),
		attempt("2", "dead@x.test", bounced, classifier.UserUnknown),
		attempt("3", "postmaster@x.test", bounced, classifier.UserUnknown),
		attempt("4", "blocked@x.test", bounced, classifier.Blocklisted),
	)
	for _, id := range []string{"5", "6", "7"} {
		b.Add(attempt(id, "full@x.test", deferred, classifier.MailboxFull))
		b.Add(attempt(id, "emptied@x.test", deferred, classifier.MailboxFull))
	}
	b.Add(attempt("7", "emptied@x.test", sent, ok))
	b.Add(attempt("8", "doubt@x.test", bounced, classifier.DomainUnknown))
	for i := range 30 { // The brake holds these.
		b.Add(attempt("9", fmt.Sprintf("u%d@outage.test", i), bounced, classifier.UserUnknown))
	}
	equal(t, b.Finish(10).List, List{Suppressed: 2, Provisional: 1, Paused: 1, Review: 30, Latest: []Listed{
		{"dead@x.test", "suppressed", classifier.UserUnknown, start, false}, {"doubt@x.test", "suppressed", classifier.DomainUnknown, start, true},
		{"full@x.test", "paused", classifier.MailboxFull, start, false},
	}})
}

func TestTimelineWidens(t *testing.T) {
	b := build()
	for i := range 30 * 24 {
		a := attempt("1", "a@x.test", sent, ok)
		a.Time = start.Add(time.Duration(i) * time.Hour)
		b.Add(a)
	}
	buckets := b.Finish(1).Timeline.Buckets
	equal(t, len(buckets), 30)
	for i, bucket := range buckets {
		equal(t, []int64{bucket.Start.Unix(), int64(bucket.Mails)}, []int64{start.AddDate(0, 0, i).Unix(), 24})
	}
}

func TestFloodKeepsBoundsAndTotals(t *testing.T) {
	const n = 2*maxDeferred + 1
	b := build()
	for i := range n {
		b.Add(attempt("1", fmt.Sprintf("a@%d.test", i), deferred, classifier.MailboxFull))
	}
	equal(t, []int{len(b.domains.named), b.list.batch.Recipients.ScratchAddresses(), len(b.deferred) + len(b.older)}, []int{maxDomains, maxAddresses, maxDeferred + 1})
	r := b.Finish(2)
	equal(t, []int{r.Soft, r.Forgotten, r.List.Untracked, r.Domains[2].Soft}, []int{n, maxDeferred, n - maxAddresses, n - 2})
	equal(t, r.Domains[2].Name, other)
}

func TestLogTextIsNotRetained(t *testing.T) {
	b := build()
	for i := range 200 {
		s := (fmt.Sprintf("a@%03d.test", i) + strings.Repeat(" ", 256<<10))[:10]
		for _, reason := range []classifier.Reason{classifier.MailboxFull, classifier.ReasonUnknown, classifier.Policy, classifier.UserUnknown} {
			a := attempt(s, s, bounced, reason)
			a.Host, a.MessageID, a.Campaign, a.Diagnostic, a.Sender = s, s, s, s, &s
			b.Add(a)
		}
	}
	runtime.GC()
	var m runtime.MemStats
	if runtime.ReadMemStats(&m); m.HeapAlloc > 20<<20 {
		t.Errorf("%d MiB are in use", m.HeapAlloc>>20)
	}
	runtime.KeepAlive(b)
}

func TestStrangersTextStaysText(t *testing.T) {
	s := "\"><script>\x1b[2J\u202e" + strings.Repeat("x", 100)
	b := build()
	for _, reason := range []classifier.Reason{classifier.MailboxUnavailable, classifier.ReasonUnknown, classifier.Policy, classifier.UserUnknown} {
		a := attempt("1", "<script>\u202e@<script>"+strings.Repeat("x", 100), bounced, reason)
		a.Campaign, a.Diagnostic, a.Sender = s, s, &s
		b.Add(a)
	}
	r := b.Finish(10)
	var text, page strings.Builder
	equal(t, []error{r.WriteText(&text), r.WriteHTML(&page)}, []error{nil, nil})
	equal(t, strings.ContainsAny(text.String()+page.String(), "\x1b\u202e"), false)
	equal(t, strings.Contains(page.String(), "<script"), false)
	equal(t, strings.Contains(page.String(), "&lt;script"), true)
	for line := range strings.SplitSeq(text.String(), "\n") {
		if utf8.RuneCountInString(line) > 80 {
			t.Errorf("too wide: %s", line)
		}
	}
}

// BenchmarkReport has the mix of a million lines of a busy sender's log.
func BenchmarkReport(b *testing.B) {
	var all []*parsers.Attempt
	for i := range 176_000 {
		a := attempt(fmt.Sprintf("%011X", i), fmt.Sprintf("user%d@company%d.example", i, i%4999), sent, ok)
		switch i % 100 {
		case 0, 1, 2:
			a = attempt(a.QueueID, a.Recipient, bounced, classifier.UserUnknown)
		case 3, 4:
			a = attempt(a.QueueID, a.Recipient, bounced, classifier.MailboxFull)
		case 5, 6, 7:
			all = append(all, attempt(a.QueueID, a.Recipient, deferred, classifier.Greylisted))
		}
		a.Time, a.Sender = start.Add(time.Duration(i)*time.Second/4), new("news@lists.example.com")
		all = append(all, a)
	}
	for b.Loop() {
		build(all...).Finish(10)
	}
}

// mailsFrom returns 100 mails of a sender, which is nil if it was not logged. Ten of them bounce.
func mailsFrom(sender *string, login string) []*parsers.Attempt {
	var all []*parsers.Attempt
	for i := range 100 {
		a := attempt(fmt.Sprint(i), fmt.Sprintf("u@%d.test", i), sent, ok)
		if i < 10 {
			a = attempt(a.QueueID, a.Recipient, bounced, classifier.UserUnknown)
		}
		a.Sender = sender
		a.AuthUser = login
		all = append(all, a)
	}
	return all
}

func TestEachSenderWithABadRateIsNamedOnce(t *testing.T) {
	r := build(append(mailsFrom(new("news@a.test"), "ann"), mailsFrom(new("news@b.test"), "bob")...)...).Finish(10)
	equal(t, view{r}.Findings(), []string{
		"Sender a.test has 10.00% hard bounces: 10 of 100 mails.",
		"Sender b.test has 10.00% hard bounces: 10 of 100 mails.",
	})
}

func TestMailWithoutASendersDomainIsBlamedOnNobody(t *testing.T) {
	for _, sender := range []*string{nil, new(""), new("root")} {
		v := view{build(mailsFrom(sender, "")...).Finish(10)}
		equal(t, v.SenderDomains[0].Name, none)
		equal(t, v.Findings(), nil)
		equal(t, v.Splits()[0].By, "domain")
	}
}
