package report

import (
	"cmp"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/trend"
	"github.com/bouncetail/bouncetail/parsers"
)

// A provider throttles if it defers over this share of its latest mails, and of at least so many.
const throttleMark, throttleMails = 0.2, 40

// Deferrals says how one provider holds mail up.
type Deferrals struct {
	Name string `json:"name"`
	Waits
	// ThrottledSince is set if it was still deferring much of its mail at the end, greylisting aside.
	ThrottledSince time.Time `json:"throttled_since,omitzero"`
	// Buckets are those of the timeline.
	Buckets []Waits `json:"buckets"`
}

// Waits counts mails at their first try, and their delay at their delivery.
type Waits struct {
	Mails      int `json:"mails"`
	Deferred   int `json:"deferred"`
	Greylisted int `json:"greylisted"` // of Deferred
	// Timed are the deliveries whose delay is known.
	Timed             int     `json:"timed"`
	TotalDelaySeconds float64 `json:"total_delay_seconds"`
	MaxDelaySeconds   float64 `json:"max_delay_seconds"`
}

// DeferredPercent returns the share of mails that were deferred at their first try.
func (w Waits) DeferredPercent() float64 { return percent(w.Deferred, w.Mails) }

// MeanDelaySeconds returns the mean time from submission to delivery.
func (w Waits) MeanDelaySeconds() float64 { return w.TotalDelaySeconds / float64(max(w.Timed, 1)) }

func (w *Waits) merge(o Waits) {
	w.Mails += o.Mails
	w.Deferred += o.Deferred
	w.Greylisted += o.Greylisted
	w.Timed += o.Timed
	w.TotalDelaySeconds += o.TotalDelaySeconds
	w.MaxDelaySeconds = max(w.MaxDelaySeconds, o.MaxDelaySeconds)
}

// A provider is what the builder follows of one besides its group.
type provider struct {
	group
	// number is its place in each bucket's waits, from 1.
	number    int
	throttled trend.Series
}

// addWait counts an attempt toward its provider's waits. FirstTry is when its mail was first tried, in Unix time.
func (b *Builder) addWait(p *provider, a *parsers.Attempt, firstTry int64, retried bool) {
	if p.number == 0 {
		b.providerCount++
		p.number = b.providerCount
	}
	w := b.timeline.at(a.Time.Unix()).waitsOf(p.number)
	if a.Status == classifier.StatusSent {
		delay := cmp.Or(a.DelaySeconds, float64(max(0, a.Time.Unix()-firstTry)))
		w.merge(Waits{Timed: 1, TotalDelaySeconds: delay, MaxDelaySeconds: delay})
	}
	if retried {
		return
	}
	w.Mails++
	throttled := 0
	switch {
	case a.Status != classifier.StatusDeferred:
	case a.Reason == classifier.Greylisted:
		w.Deferred++
		w.Greylisted++
	case a.Reason == classifier.MailboxFull:
		w.Deferred++
	default:
		w.Deferred++
		throttled = 1
	}
	p.throttled.Add(a.Time, 1, throttled, throttleMark)
}

// deferrals returns the n providers that defer most.
func (b *Builder) deferrals(n int) []Deferrals {
	all := []Deferrals{}
	for name, p := range b.providers.named {
		if p.number == 0 {
			continue
		}
		d := Deferrals{Name: name}
		for _, bucket := range b.timeline.all() {
			w := *bucket.waitsOf(p.number)
			d.merge(w)
			d.Buckets = append(d.Buckets, w)
		}
		latest := p.throttled.Window(b.report.Last, time.Hour, throttleMails)
		if latest.Mails >= throttleMails/2 && latest.Rate() > throttleMark && p.throttled.Excess > 0 && name != unnamed {
			d.ThrottledSince = p.throttled.Since
		}
		all = append(all, d)
	}
	slices.SortFunc(all, func(a, b Deferrals) int {
		return cmp.Or(b.Deferred-a.Deferred, b.Mails-a.Mails, cmp.Compare(a.Name, b.Name))
	})
	return all[:min(n, len(all))]
}
