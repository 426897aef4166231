package classifier

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Rule describes a rule in force.
type Rule struct {
	ID       string `json:"id"`
	Reason   Reason `json:"reason"`
	Provider string `json:"provider,omitempty"`
	File     string `json:"file"`
	When     string `json:"when"` // its conditions, for people to read
}

// unknownPhase is how a rule file names the phase "".
const unknownPhase = "unknown"

// rule is a [[rule]] table of a rule file, and its compiled patterns.
type rule struct {
	ID       string   `toml:"id"`
	Reason   Reason   `toml:"reason"`
	Provider string   `toml:"provider"`
	Phases   []Phase  `toml:"phases"`
	Match    []string `toml:"match"`
	Unless   []string `toml:"unless"`
	Examples []string `toml:"examples"`
	Disabled bool     `toml:"disabled"`

	origin        origin
	match, unless []pattern
}

// candidate is one way for a rule to fit.
type candidate struct {
	rank    int32 // the rule's place in the order
	also    setID // another set that the pattern needs, to rule it out cheaply
	rule    *rule
	pattern pattern
}

// applies checks all of the rule's conditions but its match.
func (r *rule) applies(rd *reading, provider string) bool {
	return (r.Provider == "" || r.Provider == provider) &&
		(len(r.Phases) == 0 || slices.Contains(r.Phases, cmp.Or(rd.phase, unknownPhase))) &&
		!matchAny(r.unless, rd)
}

func matchAny(patterns []pattern, rd *reading) bool {
	return slices.ContainsFunc(patterns, func(p pattern) bool { return p.match(rd, nil) })
}

// compile checks the rule and builds its patterns.
func (r *rule) compile(book *phrasebook, providers *providerTable) (err error) {
	if !r.Reason.explainsFailure() {
		return r.errorf("reason", "%q is no reason for a failure", r.Reason)
	}
	if _, known := providers.major[r.Provider]; r.Provider != "" && !known {
		return r.errorf("provider", "there is no provider %q", r.Provider)
	}
	for _, p := range r.Phases {
		if p == "" || p != unknownPhase && !p.Valid() {
			return r.errorf("phases", "%q is no phase", p)
		}
	}
	if len(r.Match) == 0 {
		return r.errorf("match", "match is missing")
	}
	if r.match, err = r.patterns(book, r.Match); err != nil {
		return err
	}
	r.unless, err = r.patterns(book, r.Unless)
	return err
}

func (r *rule) patterns(book *phrasebook, texts []string) ([]pattern, error) {
	patterns := make([]pattern, len(texts))
	for i, text := range texts {
		var err error
		if patterns[i], err = book.pattern(text); err != nil {
			return nil, r.errorf(text, "%w", err)
		}
	}
	return patterns, nil
}

func (r *rule) errorf(near, format string, args ...any) error {
	return r.origin.errorf(near, "rule %q: %w", r.ID, fmt.Errorf(format, args...))
}

func (r *rule) describe() Rule {
	when := strings.Join(r.Match, ", or ")
	if len(r.Phases) > 0 {
		when += fmt.Sprintf("; in phases %v", r.Phases)
	}
	if len(r.Unless) > 0 {
		when += "; unless " + strings.Join(r.Unless, ", or ")
	}
	return Rule{ID: r.ID, Reason: r.Reason, Provider: r.Provider, File: r.origin.file, When: when}
}
