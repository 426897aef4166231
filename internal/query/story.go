package query

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// These bound the records of a story from the trail, and those from the history. The latest are told.
const maxStory, maxStoryAttempts = 200, 50

// A Story is all that is known of one address.
type Story struct {
	Recipient string          `json:"recipient"`
	Entry     *policy.Entry   `json:"entry"`
	Strikes   int             `json:"strikes"`
	Review    []ReviewMember  `json:"review"`
	History   []*store.Record `json:"history"` // oldest first
	Next      string          `json:"next"`    // what will happen, in words

	// LastDelivery is when it last took mail, and LastHandoff when one of our relays last took mail for it.
	LastDelivery *time.Time `json:"last_delivery"`
	LastHandoff  *time.Time `json:"last_handoff"`
	// Seen says in words whether it takes mail, or for how long it has not been seen.
	Seen string `json:"seen"`
}

// Explain tells the story of an address.
func (r *Reader) Explain(ctx context.Context, address string) (*Story, error) {
	key, err := policy.ParseKey(address)
	if err != nil {
		return nil, err
	}
	s := &Story{Recipient: key, Review: []ReviewMember{}, History: []*store.Record{}}
	var firstBounce time.Time
	var attemptsSince, deliveriesSince *time.Time
	err = r.store.View(func(tx *store.Tx) {
		delivered, handedOff := tx.Known.Last(store.HashOf(key))
		s.LastDelivery = unlessZero(delivered)
		s.LastHandoff = unlessZero(handedOff)
		attemptsSince = historySince(tx)
		deliveriesSince = r.knownSince(tx)
		state := tx.Recipients.Get(key)
		state.Expire(tx.Now)
		s.Entry = state.Entry
		firstBounce = state.FirstBounceAt()
		s.Strikes = state.Standing()
		for _, item := range tx.Review.Get(key) {
			s.Review = append(s.Review, ReviewMember{item.GroupID(), key, item})
		}
	})
	if err != nil {
		return nil, err
	}
	if err := r.addTrail(s); err != nil {
		return nil, err
	}
	if err := r.addHistory(ctx, s); err != nil {
		return nil, err
	}
	s.Seen = s.seen(attemptsSince, deliveriesSince)
	s.Next = r.outlook(s, firstBounce)
	return s, nil
}

// knownSince returns the time since which every address that took mail is known, or nil if none has.
func (r *Reader) knownSince(tx *store.Tx) *time.Time {
	first := tx.History.Meta().FirstDelivery
	if limit := tx.Now.Add(-r.policy.RememberFor.Duration); !first.IsZero() && first.Before(limit) {
		return &limit
	}
	return unlessZero(first)
}

// addHistory adds the attempts that the trail lacks, which are mostly deliveries, and puts all in the order of time.
func (r *Reader) addHistory(ctx context.Context, s *Story) error {
	attempts, _, err := history.Attempts(ctx, r.store, history.Filter{Q: s.Recipient}, store.End, maxStoryAttempts)
	onTrail := s.History
	for _, a := range slices.Backward(attempts) {
		told := slices.ContainsFunc(onTrail, func(record *store.Record) bool {
			b := record.Attempt
			return b != nil && b.Time.Equal(a.Time) && b.QueueID == a.QueueID && b.Status == a.Status
		})
		if !told {
			s.History = append(s.History, &store.Record{At: a.Time, What: string(a.Status), Attempt: a})
		}
	}
	slices.SortStableFunc(s.History, func(a, b *store.Record) int { return a.At.Compare(b.At) })
	return err
}

func (s *Story) seen(attemptsSince, deliveriesSince *time.Time) string {
	var local *time.Time
	tried := s.Entry != nil && s.Entry.Evidence != nil || s.Strikes > 0
	for _, record := range s.History {
		if a := record.Attempt; a != nil {
			tried = true
			if a.Status == classifier.StatusSent && a.Route == parsers.Local {
				local = &a.Time
			}
		}
	}
	switch {
	case s.LastDelivery != nil:
		return "It last took mail " + dayAndTime(*s.LastDelivery) + "."
	case local != nil:
		return "Its mail was last delivered on this host " + dayAndTime(*local) + "."
	case s.LastHandoff != nil:
		return "One of our filters or relays last took mail for it " + dayAndTime(*s.LastHandoff) + ", but no delivery is logged."
	case !tried && attemptsSince != nil:
		return "Never seen since " + display.Time(*attemptsSince) + ": no mail to it is in the logs. Check the spelling."
	case deliveriesSince != nil:
		return "No delivery to it is known. The record goes back to " + display.Time(*deliveriesSince) + "."
	}
	return "No delivery, to any address, is known yet."
}

func dayAndTime(t time.Time) string {
	now := time.Now()
	switch t.Local().Format(time.DateOnly) {
	case now.Format(time.DateOnly):
		return "today, " + display.Time(t)
	case now.AddDate(0, 0, -1).Format(time.DateOnly):
		return "yesterday, " + display.Time(t)
	}
	return "on " + display.Time(t)
}

func (r *Reader) addTrail(s *Story) error {
	for from := uint64(0); ; {
		err := r.store.View(func(tx *store.Tx) {
			from = tx.Trail.Each(from, func(key []byte) bool { return string(key) == s.Recipient }, func(record *store.Record) bool {
				s.History = append(s.History[max(0, len(s.History)+1-maxStory):], record)
				return true
			})
		})
		if err != nil || from == 0 {
			return err
		}
	}
}

func (r *Reader) outlook(s *Story, firstBounce time.Time) string {
	p, e := r.policy, s.Entry
	switch {
	case p.Protects(s.Recipient) && e != nil:
		return "It is in never_suppress, so it is not refused. Its older entry stays until you remove it, which also tells your application."
	case p.Protects(s.Recipient):
		return "It is in never_suppress, so its failures are recorded but it is never listed or refused."
	case e != nil:
		text := fmt.Sprintf("It stays %s until someone removes it.", e.State)
		if e.ExpiresAt != nil {
			text = fmt.Sprintf("It stays %s until %s.", e.State, e.ExpiresAt.Local().Format("2006-01-02 15:04"))
		}
		switch {
		case e.Provisional:
			return text + fmt.Sprintf(" Then mail to it may be tried again. A second hard bounce, %s or more after the first, "+
				"suppresses it for good, and a delivery by the server that refused it lifts the entry.", p.ConfirmAfter)
		case e.Weak() && e.State == policy.Paused:
			return text + fmt.Sprintf(" A delivery lifts that. Another strike renews it, or suppresses it for %s once the first strike is %s old (%s for a full mailbox).",
				p.SuppressSoftFor, p.SuppressSoftAfter, p.SuppressFullAfter)
		case e.Weak():
			return text + " A delivery lifts that."
		case e.Rank() == policy.RankHard && e.Evidence != nil && e.Evidence.MTA != policy.BounceMail && p.LiftHardWithin.Duration > 0:
			return text + fmt.Sprintf(" If the server that refused it takes its mail within %s of the bounce, the entry is lifted.", p.LiftHardWithin)
		}
		return text
	case slices.ContainsFunc(s.Review, func(m ReviewMember) bool { return m.Cause == policy.Braked }):
		return fmt.Sprintf("The brake holds it off the list, so mail can be sent. A delivery clears it. Another hard bounce, %s or more "+
			"after the first, suppresses it unless the fault is our resolver's or our relay's.", p.ConfirmAfter)
	case !firstBounce.IsZero():
		return "Mail can be sent again. It bounced on " + display.Time(firstBounce) + ", so the next hard bounce suppresses it for good, unless a delivery comes first."
	case len(s.Review) > 0:
		return "It waits for review: 'bouncetail review accept' suppresses it, and 'review dismiss' or a delivery ends the question."
	case s.Strikes > 0:
		return fmt.Sprintf("It will be paused for %s after %s. A delivery clears its strikes, as do %s without another.",
			p.PauseFor, display.Plural(max(1, p.Strikes-s.Strikes), "more strike"), p.ForgetStrikesAfter)
	}
	return "Nothing stands against it: mail can be sent."
}
