package report

import (
	"cmp"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/parsers"
)

// The bounds. Names past them count as other.
const (
	maxDeferred  = 100_000 // mails in each of two generations
	maxAddresses = 100_000 // that the policy remembers
	maxDomains   = 20_000
	maxNames     = 2_000 // providers, senders, campaigns, wordings, and receivers of one kind of block
	maxName      = 254   // characters
	maxSample    = 300   // characters
	maxBuckets   = 100
)

// A Builder gathers attempts into a report.
type Builder struct {
	report   Report
	total    group
	attempts map[classifier.Reason]int

	providers                                          table[provider]
	providerCount                                      int
	domains, senders, senderDomains, logins, campaigns table[group]

	// When deferred is full, the mails still in older are counted as they stand,
	// and it takes their place. So those that never end cannot crowd out the rest.
	deferred, older map[uint64]mail
	seed            maphash.Seed

	replies  replies
	list     trial
	timeline timeline
}

// A mail is one message to one recipient, as of its latest attempt.
type mail struct {
	at, firstTry int64 // Unix time
	reason       classifier.Reason
	groups       [6]*group
}

// New returns a builder that tries out a configuration's policy and brake.
func New(cfg *config.Config, rules *classifier.Classifier) *Builder {
	return &Builder{
		attempts:      map[classifier.Reason]int{},
		providers:     newTable[provider](maxNames),
		senderDomains: newTable[group](maxDomains),
		logins:        newTable[group](maxDomains),
		domains:       newTable[group](maxDomains),
		senders:       newTable[group](maxNames),
		campaigns:     newTable[group](maxNames),
		deferred:      map[uint64]mail{},
		seed:          maphash.MakeSeed(),
		replies:       replies{blocks: map[classifier.Reason]*blocks{}, unknowns: newTable[Reply](maxNames)},
		list:          newTrial(cfg, rules),
	}
}

// Add counts a classified attempt. It keeps none of the attempt's text uncopied.
func (b *Builder) Add(a *parsers.Attempt) {
	r := &b.report
	if a.Status == classifier.StatusComplained {
		r.Complaints++
		for _, g := range b.groupsOf(a, b.providerOf(a)) {
			g.complaints++
		}
		b.list.add(a)
		return
	}
	if r.Attempts.Total == 0 || a.Time.Before(r.First) {
		r.First = a.Time
	}
	if a.Time.After(r.Last) {
		r.Last = a.Time
	}
	r.Attempts.add(a.Status)
	b.list.add(a)
	switch a.Route {
	case parsers.Local:
		r.Attempts.Local.add(a.Status)
	case parsers.Handoff:
		r.Attempts.Handoff.add(a.Status)
	case parsers.Remote:
		r.Attempts.Remote.add(a.Status)
		b.addRemote(a)
	}
}

// AddStored is Add for the history, where a bounce mail comes after the delivery that it overturns.
func (b *Builder) AddStored(a *parsers.Attempt) {
	switch {
	case a.MTA != policy.BounceMail, a.Route != parsers.Remote:
	case a.Status == classifier.StatusDeferred:
		return
	case policy.IsFinalFailure(a.Status):
		b.total.uncountDelivery()
		for _, g := range b.groupsOf(a, b.providerOf(a)) {
			g.uncountDelivery()
		}
	}
	b.Add(a)
}

func domainOf(recipient string) string {
	if key, valid := policy.Key(recipient); valid {
		return policy.Domain(key)
	}
	return none
}

func (b *Builder) providerOf(a *parsers.Attempt) *provider {
	return b.providers.get(cmp.Or(a.Provider, unnamed))
}

func (b *Builder) groupsOf(a *parsers.Attempt, p *provider) [6]*group {
	return [...]*group{
		&p.group,
		b.domains.get(domainOf(a.Recipient)),
		b.sender(a.Sender),
		b.senderDomains.get(cmp.Or(batch.SenderDomain(a), none)),
		b.logins.get(cmp.Or(batch.Login(a), none)),
		b.campaigns.get(cmp.Or(a.Campaign, none)),
	}
}

func (b *Builder) addRemote(a *parsers.Attempt) {
	if a.Class != classifier.Delivered {
		b.attempts[a.Reason]++
		b.replies.add(a, cmp.Or(a.Provider, domainOf(a.Recipient)))
	}

	b.timeline.cover(a.Time)
	p := b.providerOf(a)
	m := mail{at: a.Time.Unix(), firstTry: a.Time.Unix(), reason: a.Reason, groups: b.groupsOf(a, p)}
	id := maphash.Comparable(b.seed, [...]string{a.Host, cmp.Or(a.QueueID, a.MessageID), a.Recipient})
	earlier, retried := b.takeDeferred(id)
	if retried {
		m.firstTry = earlier.firstTry
	}
	if a.MTA != policy.BounceMail {
		b.addWait(p, a, m.firstTry, retried)
	}
	if a.Status != classifier.StatusDeferred {
		if retried && a.Class == classifier.Delivered {
			b.report.Delayed++
		}
		b.count(m, a.Class)
		return
	}
	if len(b.deferred) == maxDeferred {
		b.report.Forgotten += len(b.older)
		b.countStillDeferred(b.older)
		b.older = b.deferred
		b.deferred = map[uint64]mail{}
	}
	b.deferred[id] = m
}

func (b *Builder) sender(address *string) *group {
	if address != nil {
		if g := b.senders.named[*address]; g != nil { // Most need no folding.
			return g
		}
	}
	return b.senders.get(foldSender(address))
}

func (b *Builder) takeDeferred(id uint64) (mail, bool) {
	for _, mails := range [...]map[uint64]mail{b.deferred, b.older} {
		if m, ok := mails[id]; ok {
			delete(mails, id)
			return m, true
		}
	}
	return mail{}, false
}

// countStillDeferred counts mails by their last deferral.
func (b *Builder) countStillDeferred(mails map[uint64]mail) {
	b.report.Deferred += len(mails)
	for _, m := range mails {
		b.count(m, m.reason.Class())
	}
}

func (b *Builder) count(m mail, class classifier.Class) {
	b.total.add(class, m.reason)
	for _, g := range m.groups {
		g.add(class, m.reason)
	}
	b.timeline.at(m.at).add(class)
}

// Finish returns the report, with the top rows of each table and the rest as
// other. The builder cannot be used again.
func (b *Builder) Finish(top int) *Report {
	b.countStillDeferred(b.older)
	b.countStillDeferred(b.deferred)
	r := b.report
	r.Counts = b.total.Counts
	r.HardRate = b.total.hardRate()
	r.SoftRate = b.total.softRate()
	r.Reasons = b.reasons()
	r.Providers = rows(b.providerGroups(), top, mostFailures)
	r.Domains = rows(b.domains, top, mostFailures)
	r.Senders = rows(b.senders, top, mostFailures)
	r.Campaigns = rows(b.campaigns, top, mostFailures)
	r.SenderDomains = rows(b.senderDomains, top, worstRate)
	r.Logins = rows(b.logins, top, worstRate)
	r.Deferrals = b.deferrals(top)
	r.Blocks, r.Unknowns = b.replies.finish(top)
	r.List = b.list.finish(r.Last, top)
	r.Timeline = b.timeline.finish()
	return &r
}

func (b *Builder) providerGroups() table[group] {
	groups := table[group]{named: map[string]*group{}, rest: &b.providers.rest.group}
	for name, p := range b.providers.named {
		groups.named[name] = &p.group
	}
	return groups
}

func (b *Builder) reasons() []Reason {
	all := []Reason{}
	failed := b.total.Failed()
	for reason, attempts := range b.attempts {
		n := b.total.reasons[reason]
		all = append(all, Reason{reason, reason.Class(), n, percent(n, failed), 2*n > failed, attempts})
	}
	slices.SortFunc(all, func(a, b Reason) int {
		return cmp.Or(b.Mails-a.Mails, b.Attempts-a.Attempts, cmp.Compare(a.Reason, b.Reason))
	})
	return all
}

// A group is the mails that share a provider, a domain, a sender, a login or a campaign.
type group struct {
	Counts
	reasons    map[classifier.Reason]int // of the failed
	complaints int
}

func (g *group) uncountDelivery() {
	if g.Delivered > 0 {
		g.Delivered--
		g.Mails--
	}
}

func (g *group) add(class classifier.Class, reason classifier.Reason) {
	g.Counts.add(class)
	if class == classifier.Delivered {
		return
	}
	if g.reasons == nil {
		g.reasons = map[classifier.Reason]int{}
	}
	g.reasons[reason]++
}

// foldSender puts a * for the part of an address that changes with each recipient
// or message, as in bounce+ann=example.org@, SRS0=x=y=example.org=ann@ and b-48213@.
func foldSender(sender *string) string {
	switch {
	case sender == nil:
		return "(not logged)"
	case *sender == "":
		return "<>"
	}
	s := strings.ToLower(*sender)
	at := max(0, strings.LastIndexByte(s, '@'))
	local, domain := s[:at], s[at:]
	if i := strings.IndexByte(local, '+'); i >= 0 && !strings.Contains(local[:i], "=") {
		return local[:i+1] + "*" + domain
	}
	if strings.Contains(local, "=") {
		return local[:strings.IndexAny(local, "-=")+1] + "*" + domain
	}
	word, digits := 0, 0
	for i, c := range []byte(local) {
		if c == '-' || c == '.' || c == '_' {
			word = i + 1
			digits = 0
		} else if '0' <= c && c <= '9' {
			digits++
			if digits == 5 { // Four may be a year.
				return local[:word] + "*" + domain
			}
		}
	}
	return s
}
