package store

import (
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
)

// MaxWaitingReports bounds the reports that wait for their log lines. The oldest gives way.
const MaxWaitingReports = 5000

// A Report is what a bounce mail or a complaint claims.
type Report struct {
	Attempts []parsers.Attempt `json:"attempts"`
	Clues
	// By says who handed it in.
	By string `json:"by,omitempty"`
}

// Clues are what a Report has besides its attempts. Package dsn describes them.
type Clues struct {
	QueueIDs     []string `json:"queue_ids,omitempty"`
	Addresses    []string `json:"addresses,omitempty"`
	ReturnPath   string   `json:"return_path,omitempty"`
	From         string   `json:"from,omitempty"`
	Subject      string   `json:"subject,omitempty"`
	FeedbackType string   `json:"feedback_type,omitempty"`
}

// ReportTotals are the part of the Totals that is about reports.
type ReportTotals struct {
	Complaints int `json:"complaints,omitempty"`
	// NextSlot is where the next report will wait.
	NextSlot int `json:"next_slot,omitempty"`
	// Due are the slots of the reports for which a log line may have come.
	Due []int `json:"due,omitempty"`
	// These count the unmatched claims that have gone to review since a time, by
	// whether their address has taken our mail.
	ReviewedSince     time.Time `json:"reviewed_since,omitzero"`
	ReviewedKnown     int       `json:"reviewed_known,omitempty"`
	ReviewedStrangers int       `json:"reviewed_strangers,omitempty"`
}

// Reports holds the reports that match no mail yet, in a ring of slots.
type Reports struct {
	tx *Tx
}

// Add puts a report into the next slot, and returns that.
func (r *Reports) Add(report *Report) (slot int) {
	totals := &r.tx.Totals().Reports
	slot = totals.NextSlot
	totals.NextSlot = (slot + 1) % MaxWaitingReports
	r.Set(slot, report)
	return slot
}

// Get returns the report in a slot, or nil.
func (r *Reports) Get(slot int) (report *Report) {
	r.tx.decode(unstamp(r.tx.get(reports, numberKey(uint64(slot)))), &report)
	return report
}

// Set fills a slot, or empties it if the report has no attempts.
func (r *Reports) Set(slot int, report *Report) {
	var value []byte
	if len(report.Attempts) > 0 {
		value = r.tx.encode(r.tx.stamp(0), report)
	}
	r.tx.put(reports, numberKey(uint64(slot)), value)
}

// Each calls fn with every committed report.
func (r *Reports) Each(fn func(slot int, report *Report)) {
	r.tx.each(reports, "", func(key, value []byte) bool {
		var report Report
		r.tx.decode(unstamp(value), &report)
		fn(int(r.tx.number(key)), &report)
		return true
	})
}

// Erase forgets the reports that name any of some addresses.
func (r *Reports) Erase(addresses map[Hash]bool) {
	erased := func(address string) bool { return addresses[HashOf(SearchKey(address))] }
	r.Each(func(slot int, report *Report) {
		named := slices.ContainsFunc(report.Attempts, func(a parsers.Attempt) bool { return erased(a.Recipient) || erased(a.OriginalRecipient) })
		if named || slices.ContainsFunc(report.Addresses, erased) {
			r.Set(slot, new(Report))
		}
	})
}
