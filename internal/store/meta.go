package store

import (
	"crypto/rand"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
)

// Totals are the figures that would be costly to count.
type Totals struct {
	Attempts int `json:"attempts,omitempty"`
	// LastDelivery is when remote mail was last delivered.
	LastDelivery time.Time `json:"last_delivery,omitzero"`
	// ListVersion grows with each change to an entry.
	ListVersion uint64 `json:"list_version,omitempty"`
	// Serial is the last number given to a record that needs a rising key.
	Serial uint64 `json:"serial,omitempty"`
	// TrailEnd is how many bytes were ever written to the trail.
	TrailEnd uint64 `json:"trail_end,omitempty"`
	// Entries counts the list. Recipients.Set keeps it.
	Entries map[policy.State]map[classifier.Reason]int `json:"entries,omitempty"`
	Reports ReportTotals                               `json:"reports,omitzero"`
	Outage  Outage                                     `json:"outage,omitzero"`
}

// Totals returns the totals, for the caller to read and change.
func (tx *Tx) Totals() *Totals {
	if tx.totals == nil {
		tx.totals = &Totals{Entries: map[policy.State]map[classifier.Reason]int{}}
		tx.decode(tx.get(meta, "totals"), tx.totals)
	}
	return tx.totals
}

// Listed returns how many entries are in a state.
func (t *Totals) Listed(state policy.State) int {
	n := 0
	for _, count := range t.Entries[state] {
		n += count
	}
	return n
}

func (t *Totals) count(state policy.State, reason classifier.Reason, n int) {
	if state == "" {
		return
	}
	if t.Entries[state] == nil {
		t.Entries[state] = map[classifier.Reason]int{}
	}
	t.Entries[state][reason] += n
	t.ListVersion++
}

func (t *Totals) nextSerial() uint64 {
	t.Serial++
	return t.Serial
}

// Fleet is this state's part in a fleet.
type Fleet struct {
	// ID tells this state from any other.
	ID string `json:"id,omitempty"`
	// IsEdge says that the host is an edge, and has handed in its own list.
	IsEdge bool `json:"is_edge,omitempty"`
	// Reported is how many items an edge has numbered.
	Reported int `json:"reported,omitempty"`
	// ReportedUntried is the same for the mails that ended without a try.
	ReportedUntried int `json:"reported_untried,omitempty"`
	// Edges are those that a hub knows, by name and ID.
	Edges map[string]*Edge `json:"edges,omitempty"`
}

// An Edge is what a hub knows of one.
type Edge struct {
	Name string `json:"name"`
	// Next is the number of the first item not yet taken.
	Next        int       `json:"next"`
	NextUntried int       `json:"next_untried,omitempty"`
	LastAttempt time.Time `json:"last_attempt,omitzero"`
	LastReport  time.Time `json:"last_report"`
}

// Fleet returns the fleet's record, for the caller to read and change.
func (tx *Tx) Fleet() *Fleet {
	if tx.fleet == nil {
		tx.fleet = &Fleet{Edges: map[string]*Edge{}}
		tx.decode(tx.get(meta, "fleet"), tx.fleet)
	}
	return tx.fleet
}

// Identify gives the state its ID, if it has none yet.
func (f *Fleet) Identify() {
	if f.ID == "" {
		f.ID = rand.Text()
	}
}
