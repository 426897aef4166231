package report

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/parsers"
)

// topReceivers is how many receivers are named for one kind of block.
const topReceivers = 3

// A Block is the attempts that were blocked for one reason, even if a retry got through.
type Block struct {
	Reason    classifier.Reason `json:"reason"`
	Attempts  int               `json:"attempts"`
	First     time.Time         `json:"first"`
	Last      time.Time         `json:"last"`
	Receivers []Receiver        `json:"receivers"`
	Sample    string            `json:"sample"` // the first reply
	Advice    string            `json:"advice"`
}

// A Receiver is a provider, or a domain whose provider is not known.
type Receiver struct {
	Name     string `json:"name"`
	Attempts int    `json:"attempts"`
}

// A Reply is one wording that no rule knows.
type Reply struct {
	Wording  string `json:"wording"`
	Attempts int    `json:"attempts"`
	Sample   string `json:"sample"` // the first reply; "" for other
}

// replies gathers the failures that a person has to read.
type replies struct {
	blocks   map[classifier.Reason]*blocks
	unknowns table[Reply]
}

type blocks struct {
	attempts    int
	first, last time.Time
	sample      string
	receivers   table[int]
}

func (r *replies) add(a *parsers.Attempt, receiver string) {
	switch a.Class {
	case classifier.Block:
		b := r.blocks[a.Reason]
		if b == nil {
			b = &blocks{first: a.Time, sample: sample(a), receivers: newTable[int](maxNames)}
			r.blocks[a.Reason] = b
		}
		b.attempts++
		if a.Time.Before(b.first) {
			b.first = a.Time
		}
		if a.Time.After(b.last) {
			b.last = a.Time
		}
		*b.receivers.get(receiver)++
	case classifier.Unknown:
		u := r.unknowns.get(cmp.Or(classifier.Wording(a.Diagnostic), none))
		u.Attempts++
		if u.Attempts == 1 {
			u.Sample = sample(a)
		}
	}
}

func sample(a *parsers.Attempt) string { return strings.Clone(display.Clip(a.Diagnostic, maxSample)) }

func (r *replies) finish(n int) ([]Block, []Reply) {
	all := []Block{}
	for reason, b := range r.blocks {
		block := Block{Reason: reason, Attempts: b.attempts, First: b.first, Last: b.last, Sample: b.sample, Advice: reason.Advice()}
		top, _ := b.receivers.top(topReceivers, func(a, b *int) int { return *a - *b })
		left := b.attempts
		for _, e := range top {
			block.Receivers = append(block.Receivers, Receiver{e.name, *e.value})
			left -= *e.value
		}
		if left > 0 {
			block.Receivers = append(block.Receivers, Receiver{other, left})
		}
		all = append(all, block)
	}
	slices.SortFunc(all, func(a, b Block) int { return cmp.Or(b.Attempts-a.Attempts, cmp.Compare(a.Reason, b.Reason)) })

	unknowns, left := []Reply{}, 0
	top, rest := r.unknowns.top(n, func(a, b *Reply) int { return a.Attempts - b.Attempts })
	for _, e := range top {
		unknowns = append(unknowns, Reply{e.name, e.value.Attempts, e.value.Sample})
	}
	for _, u := range rest {
		left += u.Attempts
	}
	if left > 0 {
		unknowns = append(unknowns, Reply{Wording: other, Attempts: left})
	}
	return all, unknowns
}
