// Package classifier works out why a mail delivery failed, and whether the
// failure proves the recipient's address dead.
//
// A reply is taken out of the MTA's wrapping and reduced to plain words, with
// addresses, hosts and status codes set apart. One pass over those words marks
// who is spoken of (recipient, sender, client, message, server) and what is
// said (unknown, disabled, full, listed). Rules, written in TOML, combine the
// marks, and the first that fits gives the reason. Last, a short list of
// circumstances in which no address is ever called dead overrules any rule;
// it is code, and rule files cannot change it.
//
// The classifier sees one reply and no history. It cannot tell when a server
// answers "no such user" for a living one, as some do in an outage or to be
// rid of a sender, and words that no rule knows are judged by their codes.
package classifier

import (
	"io/fs"
	"strings"
	"sync"
)

// OwnRefusalRule is the rule of the verdict on a reply that has the words OwnRefusal.
const OwnRefusalRule = "own-refusal"

// Classifier judges replies by a fixed set of rules.
// It is safe for concurrent use.
type Classifier struct {
	rules     []*rule
	index     [][]candidate // by set: the patterns worth trying once it is seen
	lexicon   *lexicon
	guard     guardSets
	providers providerTable
	version   string
	readings  sync.Pool

	asideOpener setID // the words that open an aside
}

// New returns a classifier with the built-in rules and the *.toml files at the
// top of overrides, which may be nil. Those add, replace or disable rules, and
// add words and providers. An error names the file and line at fault.
func New(overrides fs.FS) (*Classifier, error) {
	l := newLoader()
	if err := l.loadDir(builtin, "rules", true); err != nil {
		return nil, err
	}
	if overrides != nil {
		if err := l.loadDir(overrides, ".", false); err != nil {
			return nil, err
		}
	}
	return l.compile()
}

// Classify judges a reply. It reads the first 4 KiB of the text, and does not
// allocate for an ordinary delivery.
func (c *Classifier) Classify(r Reply) Verdict {
	if r.Status == StatusSent {
		return c.delivered(&r)
	}
	rd := c.readings.Get().(*reading)
	defer c.readings.Put(rd)
	v, _ := c.verdictOn(rd, &r)
	return v
}

// Explain is [Classifier.Classify] with the grounds for the verdict.
func (c *Classifier) Explain(r Reply) Explanation {
	rd := c.readings.Get().(*reading)
	defer c.readings.Put(rd)
	v, p := c.verdictOn(rd, &r)
	e := Explanation{
		Verdict:      v,
		Phase:        rd.phase,
		Code:         rd.code,
		EnhancedCode: rd.enhanced,
		Advice:       v.Reason.Advice(),
		HelpURL:      rd.url,
	}
	p.match(rd, &e.Words)
	return e
}

// Version returns a short hash of the rule files.
func (c *Classifier) Version() string { return c.version }

// Rules returns the rules in force, in the order tried.
func (c *Classifier) Rules() []Rule {
	rules := make([]Rule, len(c.rules))
	for i, r := range c.rules {
		rules[i] = r.describe()
	}
	return rules
}

// MajorDomain returns the best-known domain of a major provider, such as
// "gmail.com" for "google", and "" for any other provider.
func (c *Classifier) MajorDomain(provider string) string { return c.providers.major[provider] }

func (c *Classifier) delivered(r *Reply) Verdict {
	v := Verdict{
		Class:        Delivered,
		Reason:       ReasonDelivered,
		Action:       ActionNone,
		Rule:         "delivered",
		RulesVersion: c.version,
		Provider:     c.providers.find(r.MX, r.Recipient),
	}
	code := r.Code
	if code == 0 {
		code = leadingCode(r.Text)
	}
	switch code {
	case 251:
		v.CatchAll, v.ForwardTo = "medium", offeredAddress(r.Text, r)
	case 252:
		v.CatchAll = "strong"
	}
	return v
}

// verdictOn reads r into rd, and returns the verdict and the pattern behind it.
func (c *Classifier) verdictOn(rd *reading, r *Reply) (Verdict, pattern) {
	rd.read(r, c.lexicon)
	if r.Status == StatusSent || r.Status == "" && rd.succeeded() {
		sent := *r
		sent.Text, sent.Code = rd.source, rd.code
		return c.delivered(&sent), nil
	}

	v := Verdict{RulesVersion: c.version, Provider: c.providers.find(r.MX, r.Recipient)}
	if r.Status == StatusComplained {
		v.Class, v.Reason, v.Action, v.Rule = Complaint, ReasonComplaint, ActionSuppress, "complaint"
		return v, nil
	}

	var why pattern
	first := c.firstRule(rd, v.Provider)
	first = c.ruleWithoutAsides(rd, v.Provider, first)
	switch {
	case rd.seen[c.guard.ownRefusal] || strings.Contains(r.Text, OwnRefusal):
		v.Reason, v.Rule = ReasonUnknown, OwnRefusalRule
		why = pattern{{{set: c.guard.ownRefusal}}}
	case first.rule != nil:
		v.Reason, v.Rule, why = first.rule.Reason, first.rule.ID, first.pattern
	case rd.transient:
		v.Reason, v.Rule = Temporary, "other-temporary"
	default:
		v.Reason, v.Rule = ReasonUnknown, "other-permanent"
	}
	v.Class = v.Reason.Class()
	if v.Class == Hard {
		if reason, id := c.guard.neverHard(rd, r, v.Reason); id != "" {
			v.Class, v.Reason, v.Rule = reason.Class(), reason, id
		}
	}
	if r.Status == StatusExpired && v.Reason == Temporary {
		v.Reason = Expired
	}

	v.Action = action(v.Class, v.Reason)
	if v.Class == Soft {
		v.Retry = retryAdvice(v.Reason, rd.code)
	}
	if v.Reason == UserMoved {
		v.ForwardTo = offeredAddress(rd.source, r)
	}
	return v, why
}

// firstRule returns the earliest rule that fits; its rule is nil if none does.
func (c *Classifier) firstRule(rd *reading, provider string) candidate {
	first := candidate{rank: int32(len(c.rules))}
	for _, set := range rd.sets {
		for _, cand := range c.index[set] {
			if cand.rank >= first.rank {
				break
			}
			if rd.seen[cand.also] && cand.pattern.match(rd, nil) && cand.rule.applies(rd, provider) {
				first = cand
			}
		}
	}
	return first
}

// offeredAddress returns the new address in a 251 or 551 (RFC 5321, 3.4):
// one that the text points to, and that is not already part of the envelope.
func offeredAddress(text string, r *Reply) string {
	pointed := false
	for kind, s := range pieces(text[:min(len(text), maxText)]) {
		switch kind {
		case pieceText:
			switch strings.ToLower(strings.TrimRight(s, ".")) {
			case "try", "to", "use", "new", "now":
				pointed = true
			case "contact", "postmaster", "from", "user":
				pointed = false
			}
		case pieceAddress:
			if pointed && !sameAddress(s, r.Recipient) && !sameAddress(s, r.Sender) {
				return s
			}
		}
	}
	return ""
}
