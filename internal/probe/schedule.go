package probe

import (
	"context"
	"iter"
	"math"
	"slices"
	"sort"
	"time"
)

// interval is the least time between two connections to one MX.
const interval = time.Second

// Probe yields a result for each address, in order, until ctx ends.
//
// If waiting is not nil, a temporary failure is tried again as its retry advice
// says, and waiting is told of each delay. The other addresses go on meanwhile,
// so that result comes later.
func (p *Prober) Probe(ctx context.Context, addresses []Address, waiting func(Result, time.Duration)) iter.Seq[Result] {
	type try struct {
		Address
		due     time.Time
		retries int // made so far
	}
	return func(yield func(Result) bool) {
		var queue []try // soonest first
		for _, a := range addresses {
			queue = append(queue, try{Address: a, due: p.now()})
		}
		for len(queue) > 0 {
			t := queue[0]
			queue = queue[1:]
			p.sleep(ctx, t.due.Sub(p.now()))
			r := p.probe(ctx, t.Address)
			if ctx.Err() != nil {
				return
			}
			if waiting != nil && r.Finding == Temporary && t.retries < r.Retry.MaxAttempts {
				delay := time.Duration(float64(r.Retry.AfterSeconds)*math.Pow(r.Retry.Backoff, float64(t.retries))) * time.Second
				waiting(r, delay)
				t.due, t.retries = p.now().Add(delay), t.retries+1
				at := sort.Search(len(queue), func(i int) bool { return queue[i].due.After(t.due) })
				queue = slices.Insert(queue, at, t)
			} else if !yield(r) {
				return
			}
		}
	}
}

// awaitTurn waits until the MX may be called again.
func (p *Prober) awaitTurn(ctx context.Context, mx string) {
	p.sleep(ctx, p.called[mx].Add(interval).Sub(p.now()))
	p.called[mx] = p.now()
}
