// Package report sums up attempts: how much mail failed, why, for whom, and what
// the policy would have listed.
//
// Rates are over mails, a mail being one message to one remote recipient. It
// counts once, by its last attempt. Only a mail that stands deferred is
// remembered, until a later attempt settles it or the input ends, so attempts
// must come in the order of the log.
//
// Every table has a bound. Past it the totals stay right but lose detail; the
// exceptions are a mail that is forgotten while deferred, and addresses for which
// the list has no room. The report says when either has happened.
package report

import (
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/logfile"
)

// A Report is the result of a [Builder]. Its JSON is a public interface.
type Report struct {
	First    time.Time `json:"first,omitzero"` // attempt
	Last     time.Time `json:"last,omitzero"`
	Attempts Attempts  `json:"attempts"`
	// NotUnderstood is for the reader of the logs to fill in.
	NotUnderstood logfile.Missed `json:"not_understood,omitzero"`

	Counts
	Delayed    int  `json:"delayed"`    // of Delivered: deferred first
	Deferred   int  `json:"deferred"`   // of the failed: still deferred
	Forgotten  int  `json:"forgotten"`  // of Deferred: may have been counted again
	Complaints int  `json:"complaints"` // in no other figure but the list
	HardRate   Rate `json:"hard_rate"`
	SoftRate   Rate `json:"soft_rate"`

	Reasons       []Reason    `json:"reasons"`
	Providers     []Row       `json:"providers"`
	Domains       []Row       `json:"domains"`
	Senders       []Row       `json:"senders"`
	SenderDomains []Row       `json:"sender_domains"`
	Logins        []Row       `json:"logins"`
	Deferrals     []Deferrals `json:"deferrals"`
	Campaigns     []Row       `json:"campaigns"`
	Blocks        []Block     `json:"blocks"`
	List          List        `json:"list"`
	Unknowns      []Reply     `json:"unknowns"`
	Timeline      Timeline    `json:"timeline"`

	// Before is the report on the period before, if it is compared.
	Before *Report `json:"before,omitempty"`
}

// Attempts counts every try, on any route.
type Attempts struct {
	Statuses
	Remote  Statuses `json:"remote"`
	Local   Statuses `json:"local"`
	Handoff Statuses `json:"handoff"`
}

// Statuses counts attempts by what the MTA made of them.
type Statuses struct {
	Total    int `json:"total"`
	Sent     int `json:"sent"`
	Deferred int `json:"deferred"`
	Bounced  int `json:"bounced"`
	Expired  int `json:"expired"`
}

func (s *Statuses) add(status classifier.Status) {
	s.Total++
	switch status {
	case classifier.StatusSent:
		s.Sent++
	case classifier.StatusDeferred:
		s.Deferred++
	case classifier.StatusBounced:
		s.Bounced++
	case classifier.StatusExpired:
		s.Expired++
	}
}

// Counts divides mails by the class of their last attempt.
type Counts struct {
	Mails     int `json:"mails"`
	Delivered int `json:"delivered"`
	Hard      int `json:"hard"`
	Soft      int `json:"soft"`
	Block     int `json:"block"`
	Unknown   int `json:"unknown"`
}

// Failed returns how many mails were not delivered.
func (c Counts) Failed() int { return c.Mails - c.Delivered }

// Percent returns n as a percentage of the mails.
func (c Counts) Percent(n int) float64 { return percent(n, c.Mails) }

func (c *Counts) add(class classifier.Class) {
	c.Mails++
	switch class {
	case classifier.Delivered:
		c.Delivered++
	case classifier.Hard:
		c.Hard++
	case classifier.Soft:
		c.Soft++
	case classifier.Block:
		c.Block++
	default:
		c.Unknown++
	}
}

func (c *Counts) merge(o Counts) {
	c.Mails += o.Mails
	c.Delivered += o.Delivered
	c.Hard += o.Hard
	c.Soft += o.Soft
	c.Block += o.Block
	c.Unknown += o.Unknown
}

// A Rate is a percentage of mails, held against its marks.
type Rate struct {
	Percent   float64 `json:"percent"`
	Rating    string  `json:"rating"` // good, watch or bad; "" without mail
	GoodUnder float64 `json:"good_under"`
	BadOver   float64 `json:"bad_over"`
}

func (c Counts) hardRate() Rate { return c.rate(c.Hard, 0.5, 2) }
func (c Counts) softRate() Rate { return c.rate(c.Soft, 3, 5) }

func (c Counts) rate(n int, goodUnder, badOver float64) Rate {
	r := Rate{Percent: c.Percent(n), GoodUnder: goodUnder, BadOver: badOver}
	switch {
	case c.Mails == 0:
	case r.Percent < goodUnder:
		r.Rating = "good"
	case r.Percent > badOver:
		r.Rating = "bad"
	default:
		r.Rating = "watch"
	}
	return r
}

// A Reason is one cause of remote failures.
type Reason struct {
	Reason   classifier.Reason `json:"reason"`
	Class    classifier.Class  `json:"class"`
	Mails    int               `json:"mails"`   // that ended so
	Percent  float64           `json:"percent"` // of the failed mails
	OverHalf bool              `json:"over_half"`
	Attempts int               `json:"attempts"` // whatever became of the mail
}

func percent(n, of int) float64 { return 100 * float64(n) / float64(max(of, 1)) }
