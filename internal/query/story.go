package query

import (
	"fmt"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
)

// maxStory bounds the records of a story. The latest are told.
const maxStory = 200

// A Story is all that is known of one address.
type Story struct {
	Recipient string          `json:"recipient"`
	Entry     *policy.Entry   `json:"entry"`
	Strikes   int             `json:"strikes"`
	Review    []ReviewMember  `json:"review"`
	History   []*store.Record `json:"history"` // oldest first
	Next      string          `json:"next"`    // what will happen, in words
}

// Explain tells the story of an address.
func (r *Reader) Explain(address string) (*Story, error) {
	key, err := policy.ParseKey(address)
	if err != nil {
		return nil, err
	}
	s := &Story{Recipient: key, Review: []ReviewMember{}, History: []*store.Record{}}
	err = r.store.View(func(tx *store.Tx) {
		state := tx.Recipients.Get(key)
		state.Expire(tx.Now)
		s.Entry = state.Entry
		s.Strikes = state.Standing()
		for _, item := range tx.Review.Get(key) {
			s.Review = append(s.Review, ReviewMember{item.GroupID(), key, item})
		}
	})
	if err != nil {
		return nil, err
	}
	s.Next = r.outlook(s)
	return s, r.addTrail(s)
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

func (r *Reader) outlook(s *Story) string {
	p, e := r.policy, s.Entry
	switch {
	case p.Protects(s.Recipient):
		return "It is in never_suppress, so its failures are recorded but it is never listed or refused."
	case e != nil:
		text := fmt.Sprintf("It stays %s until someone removes it.", e.State)
		if e.ExpiresAt != nil {
			text = fmt.Sprintf("It stays %s until %s.", e.State, e.ExpiresAt.Local().Format("2006-01-02 15:04"))
		}
		switch {
		case e.Weak() && e.State == policy.Paused:
			return text + fmt.Sprintf(" A delivery lifts that. Another strike renews it, or suppresses it for %s once the first strike is %s old (%s for a full mailbox).",
				p.SuppressSoftFor, p.SuppressSoftAfter, p.SuppressFullAfter)
		case e.Weak():
			return text + " A delivery lifts that."
		case e.Class == classifier.Hard:
			return text + " A delivery does not lift that, as dead addresses come back as spam traps."
		}
		return text
	case len(s.Review) > 0:
		return "It waits for review: 'bouncetail review accept' suppresses it, and 'review dismiss' or a delivery ends the question."
	case s.Strikes > 0:
		return fmt.Sprintf("It will be paused for %s after %s. A delivery clears its strikes, as do %s without another.",
			p.PauseFor, display.Plural(max(1, p.Strikes-s.Strikes), "more strike"), p.ForgetStrikesAfter)
	}
	return "Nothing stands against it: mail can be sent."
}
