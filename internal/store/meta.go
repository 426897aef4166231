package store

import (
	"bytes"
	"crypto/rand"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/policy"
)

// A metaKey is one of the keys of the meta bucket, each of which has its own type of JSON.
type metaKey int

const (
	metaVersion metaKey = iota
	metaTotals
	metaSubscriptions
	metaSenders
	metaAlerts
	metaFleet
	metaHistory
	metaKeyCount
)

// metaLayouts has the name and the decoder of each key.
var metaLayouts = [metaKeyCount]layout{
	metaVersion:       {name: "version", decode: plainJSON[int]},
	metaTotals:        {name: "totals", decode: plainJSON[Totals]},
	metaSubscriptions: {name: "subscriptions", decode: plainJSON[map[string][]string]},
	metaSenders:       {name: "senders", decode: plainJSON[map[string]policy.Senders]},
	metaAlerts:        {name: "alerts", decode: plainJSON[map[string]*OpenAlert]},
	metaFleet:         {name: "fleet", decode: plainJSON[Fleet]},
	metaHistory:       {name: "history", decode: plainJSON[HistoryMeta]},
}

func (k metaKey) name() string { return metaLayouts[k].name }

func (tx *Tx) getMeta(key metaKey) []byte { return tx.get(meta, key.name()) }

// putMeta stores v unless it is there already.
func (tx *Tx) putMeta(key metaKey, v any) {
	if value := tx.encode(nil, v); !bytes.Equal(value, tx.getMeta(key)) {
		tx.put(meta, key.name(), value)
	}
}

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
	// LastDigest is the end of the latest period that needs no digest any more.
	LastDigest time.Time `json:"last_digest,omitzero"`
	Outage     Outage    `json:"outage,omitzero"`
}

// Totals returns the totals, for the caller to read and change.
func (tx *Tx) Totals() *Totals {
	if tx.totals == nil {
		tx.totals = &Totals{Entries: map[policy.State]map[classifier.Reason]int{}}
		tx.decode(tx.getMeta(metaTotals), tx.totals)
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
	// Run tells apart the runs of an edge. It is that of the last one to number an item.
	Run string `json:"run,omitempty"`
	// HandedIn is what Reported was when an edge had handed in its own list.
	HandedIn int `json:"handed_in,omitempty"`
	// Published is how far a hub has written its list to the broker.
	Published Published `json:"published,omitzero"`
	// Edges are those that a hub knows, by name and ID.
	Edges map[string]*Edge `json:"edges,omitempty"`
}

// Published is a hub's last write that the broker has acknowledged.
type Published struct {
	// Serial counts the writes. The broker has a higher one only if the hub was restored.
	Serial uint64 `json:"serial"`
	// Created tells the bucket from one that replaces it.
	Created  time.Time `json:"created"`
	Revision uint64    `json:"revision"`
}

// An Edge is what a hub knows of one.
type Edge struct {
	Name string `json:"name"`
	// Next is the number of the first item not yet taken.
	Next        int       `json:"next"`
	NextUntried int       `json:"next_untried,omitempty"`
	LastAttempt time.Time `json:"last_attempt,omitzero"`
	LastReport  time.Time `json:"last_report"`
	// SharedUntil is the time of the last attempt that had come from the same state under another name.
	SharedUntil time.Time `json:"shared_until,omitzero"`
}

// Fleet returns the fleet's record, for the caller to read and change.
func (tx *Tx) Fleet() *Fleet {
	if tx.fleet == nil {
		tx.fleet = &Fleet{Edges: map[string]*Edge{}}
		tx.decode(tx.getMeta(metaFleet), tx.fleet)
	}
	return tx.fleet
}

// Identify gives the state its ID, if it has none yet.
func (f *Fleet) Identify() {
	if f.ID == "" {
		f.ID = rand.Text()
	}
}
