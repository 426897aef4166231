package late

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// maxTries bounds the attempts that are looked at for one recipient. The latest are kept.
const maxTries = 200

// A mail is what the history has of the message that a report returns.
type mail struct {
	// tries are those of the recipients that the report may be about, and of the first one found.
	tries map[string]tries
	// recipients are the first two that were found.
	recipients []string
	// byVERP is the recipient that the report's own address encodes.
	byVERP string
}

// tries are the attempts of one message to one recipient, the latest first.
type tries []*parsers.Attempt

// messageID returns the Message-ID that a report returns.
func messageID(r *store.Report) string {
	if len(r.Attempts) == 0 {
		return ""
	}
	return r.Attempts[0].MessageID
}

// idsOf returns the IDs under which the log may have a report's message.
func idsOf(r *store.Report) []string {
	ids := append([]string{messageID(r)}, r.QueueIDs...)
	if len(r.Attempts) > 0 {
		ids = append(ids, r.Attempts[0].QueueID)
	}
	for _, id := range r.QueueIDs {
		// Stalwart writes its ID in hexadecimal in a header, and in decimal in its log.
		if n, err := strconv.ParseUint(id, 16, 64); err == nil && len(id) >= 13 {
			ids = append(ids, strconv.FormatUint(n, 10))
		}
	}
	slices.Sort(ids)
	return slices.DeleteFunc(slices.Compact(ids), func(id string) bool { return id == "" })
}

// search calls fn with the rows that may have one of some keys or IDs, the latest first, until it returns false.
func search(b *batch.Batch, texts []string, fn func(store.Row) bool) {
	var hashes []store.Hash
	for _, text := range texts {
		hashes = append(hashes, store.HashOf(text))
	}
	wanted := func(x store.Index) bool { return slices.ContainsFunc(hashes, x.MayHave) }
	more := len(texts) > 0
	for before := store.End; more && before > 0; {
		before = b.History.Search(before, wanted, func(row store.Row) bool {
			more = fn(row)
			return more
		})
	}
}

func findMail(b *batch.Batch, r *store.Report) *mail {
	m := &mail{tries: map[string]tries{}}
	named := map[string]bool{}
	for _, a := range r.Attempts {
		named[store.SearchKey(a.Recipient)] = true
		named[store.SearchKey(a.OriginalRecipient)] = true
	}
	for _, address := range r.Addresses {
		named[store.SearchKey(address)] = true
	}
	delete(named, "")
	ids := idsOf(r)
	returned := messageID(r)
	returnPath := strings.ToLower(r.ReturnPath)
	search(b, ids, func(row store.Row) bool {
		own := row.IDs()
		// Queue IDs recur and can be guessed, so another Message-ID outweighs them.
		other := own[1] != "" && returned != "" && own[1] != returned
		if other || !slices.ContainsFunc(own[:], func(id string) bool { return slices.Contains(ids, id) }) {
			return true
		}
		recipients := row.Recipients()
		key := strings.Clone(recipients[0])
		if len(m.recipients) < 2 && !slices.Contains(m.recipients, key) {
			m.recipients = append(m.recipients, key)
		}
		if len(key) > len(m.byVERP) && encodes(returnPath, key) {
			m.byVERP = key
		}
		mayBeMeant := named[key] || named[recipients[1]] || key == m.byVERP || key == m.recipients[0]
		if mayBeMeant && len(m.tries[key]) < maxTries {
			m.tries[key] = append(m.tries[key], row.Copy(row.Index))
		}
		return true
	})
	return m
}

// encodes reports whether a return path is the VERP of a recipient, as
// bounces+ann=example.net@example.com is of ann@example.net.
func encodes(returnPath, recipient string) bool {
	if !strings.Contains(returnPath, "=") {
		return false
	}
	prefix, _, found := strings.Cut(returnPath, strings.Replace(recipient, "@", "=", 1)+"@")
	return found && prefix != "" && strings.ContainsAny(prefix[len(prefix)-1:], "+-=")
}

// soleRecipient returns "" unless the message had just one.
func (m *mail) soleRecipient() string {
	if len(m.recipients) != 1 {
		return ""
	}
	return m.recipients[0]
}

// triesOf returns those of the recipient whom a claim is about, or none if that is in doubt.
func (m *mail) triesOf(claim *parsers.Attempt, r *store.Report) tries {
	for _, address := range []string{claim.Recipient, claim.OriginalRecipient} {
		if found := m.tries[store.SearchKey(address)]; address != "" && found != nil {
			return found
		}
	}
	if m.byVERP != "" && len(r.Attempts) == 1 {
		return m.tries[m.byVERP]
	}
	if claim.Recipient != "" {
		return nil
	}
	sole := m.tries[m.soleRecipient()]
	if claim.Status == classifier.StatusComplained {
		return sole
	}
	var mentioned []string
	for key := range m.tries {
		if slices.ContainsFunc(r.Addresses, func(address string) bool { return store.SearchKey(address) == key }) {
			mentioned = append(mentioned, key)
		}
	}
	if len(mentioned) == 1 {
		return m.tries[mentioned[0]]
	}
	// A notice that names nobody may be about a member of a list, unless the log has the failure too.
	if _, match := sole.overturnedBy(claim); match == Repeated {
		return sole
	}
	return nil
}

// overturnedBy returns the logged attempt that a claim follows, and whether the claim is news.
func (all tries) overturnedBy(claim *parsers.Attempt) (*parsers.Attempt, Match) {
	complaint := claim.Status == classifier.StatusComplained
	// A filter may log its handoff after the mail has gone on, so the last hop speaks first.
	isLogged := func(a *parsers.Attempt) bool { return a.MTA != policy.BounceMail }
	i := slices.IndexFunc(all, func(a *parsers.Attempt) bool { return isLogged(a) && a.Route != parsers.Handoff })
	if i < 0 {
		i = slices.IndexFunc(all, isLogged)
	}
	if i < 0 || !isClaim(claim.Status) {
		return nil, Unmatched
	}
	last := all[i]
	toldBefore := slices.ContainsFunc(all[:i], func(a *parsers.Attempt) bool {
		return !isLogged(a) && (a.Status == claim.Status || !complaint && policy.IsFinalFailure(a.Status))
	})
	// Our own server sends notices too, of what its log has already.
	ourOwnNotice := !complaint && last.Status != classifier.StatusSent && last.Status != classifier.StatusDeferred
	if claim.Status == classifier.StatusDeferred && slices.ContainsFunc(all, isDeferral) {
		ourOwnNotice = true
	}
	switch {
	case toldBefore, ourOwnNotice:
		return last, Repeated
	case last.Status == classifier.StatusSent:
		return last, Matched
	}
	return nil, Unmatched
}

func isDeferral(a *parsers.Attempt) bool { return a.Status == classifier.StatusDeferred }

// overturn sees that a delivery no longer makes its recipient known. Neither do the
// others that have bounced since.
func overturn(b *batch.Batch, delivery *parsers.Attempt) {
	key := store.SearchKey(delivery.Recipient)
	bounced := map[string]bool{delivery.QueueID: true, delivery.MessageID: true}
	var delivered, handedOff time.Time
	oldest, rows := delivery.Time, 0
	search(b, []string{key}, func(row store.Row) bool {
		if row.Recipients()[0] != key {
			return true
		}
		a := row.Copy(row.Index)
		delete(bounced, "")
		switch {
		case a.MTA == policy.BounceMail && policy.IsFinalFailure(a.Status):
			bounced[a.QueueID] = true
			bounced[a.MessageID] = true
		case a.Status != classifier.StatusSent, a.Route == parsers.Local:
		case bounced[a.QueueID], bounced[a.MessageID]:
			oldest = moment.Earlier(a.Time, oldest)
		case a.Route == parsers.Remote:
			delivered = a.Time
		case handedOff.IsZero():
			handedOff = a.Time
		}
		rows++
		return delivered.IsZero() && rows < maxTries
	})
	hash := store.HashOf(key)
	if delivered.IsZero() && handedOff.IsZero() { // The history does not go back as far as the addresses are known.
		delivered = b.Known.Before(hash, oldest, false)
		handedOff = b.Known.Before(hash, oldest, true)
	}
	b.Known.Overturn(hash, delivered, handedOff)
}
