package store

import "github.com/bouncetail/bouncetail/parsers"

// Shares returns the failures, beside its entry's evidence, by which the sinks that are
// limited to some senders have a share in a listed address. There is at most one for each such sink.
func (r *Recipients) Shares(key string) []*parsers.Attempt {
	var failures []*parsers.Attempt
	r.tx.decode(r.tx.get(shares, key), &failures)
	return failures
}

// SetShares replaces what Shares returns.
func (r *Recipients) SetShares(key string, failures []*parsers.Attempt) {
	switch {
	case len(failures) > 0:
		r.tx.put(shares, key, r.tx.encode(nil, failures))
		r.tx.Totals().ListVersion++ // Some customer's part of the list has changed.
	case r.tx.get(shares, key) != nil:
		r.tx.put(shares, key, nil)
	}
}
