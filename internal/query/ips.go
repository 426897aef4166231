package query

import (
	"strconv"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// ipPage pages through one kind of a sending address's records, newest first.
func ipPage[T any](r *Reader, address, after string, read func(tx *store.Tx, ip string, before uint64) ([]T, uint64)) (Page[T], error) {
	var page Page[T]
	ip, err := reputation.ParseAddress(address)
	if err != nil {
		return page, err
	}
	before, err := strconv.ParseUint("0"+after, 10, 64)
	if err != nil {
		return page, fault.Invalidf(`after must be the "next" of the page before`)
	}
	err = r.store.View(func(tx *store.Tx) {
		items, next := read(tx, ip, before)
		page = Page[T]{Items: items, Next: nextAt(next)}
	})
	return page, err
}

// IPHistory returns a sending address's past windows.
func (r *Reader) IPHistory(address, after string, limit int) (Page[reputation.Metrics], error) {
	return ipPage(r, address, after, func(tx *store.Tx, ip string, before uint64) ([]reputation.Metrics, uint64) {
		return tx.IPs.Windows(ip, before, limit)
	})
}

// IPActions returns a sending address's changes of status, and what people did about it.
func (r *Reader) IPActions(address, after string, limit int) (Page[reputation.Action], error) {
	return ipPage(r, address, after, func(tx *store.Tx, ip string, before uint64) ([]reputation.Action, uint64) {
		return tx.IPs.Actions(ip, before, limit)
	})
}

// An IPFailure is a failed attempt, which may be a simulated one.
type IPFailure struct {
	*parsers.Attempt
	Test bool `json:"test,omitempty"`
}

// IPFailures returns a sending address's failures within a time before now.
func (r *Reader) IPFailures(address string, window time.Duration, after string, limit int) (Page[IPFailure], error) {
	return ipPage(r, address, after, func(tx *store.Tx, ip string, before uint64) ([]IPFailure, uint64) {
		start := tx.Now.Add(-window)
		all := []IPFailure{}
		next := tx.Trail.AttemptsBefore(before, start, func(record *store.Record) bool {
			from, _ := reputation.Canonical(record.Attempt.SendingIP)
			if from == ip && record.Attempt.Class != classifier.Delivered && !record.At.Before(start) {
				all = append(all, IPFailure{record.Attempt, record.Origin == reputation.Simulated})
			}
			return len(all) < limit
		})
		return all, next
	})
}
