package report

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/internal/stats"
	"github.com/bouncetail/bouncetail/internal/store"
	"github.com/bouncetail/bouncetail/parsers"
)

// A List is what the policy would have made of an empty list by the last attempt.
type List struct {
	Suppressed  int      `json:"suppressed"`
	Provisional int      `json:"provisional"` // of the suppressed
	Paused      int      `json:"paused"`
	Review      int      `json:"review"`
	Untracked   int      `json:"untracked"` // failures of addresses for which there was no room
	Latest      []Listed `json:"latest"`
}

// Listed is one address that would be suppressed or paused.
type Listed struct {
	Recipient   string            `json:"recipient"`
	State       policy.State      `json:"state"`
	Reason      classifier.Reason `json:"reason"`
	CreatedAt   time.Time         `json:"created_at"`
	Provisional bool              `json:"provisional,omitempty"`
}

// A trial runs the daemon's list, brake included, on a state that is only in memory.
type trial struct {
	list      *list.List
	batch     *batch.Batch
	untracked int
}

func newTrial(cfg *config.Config, rules *classifier.Classifier) trial {
	single := *cfg
	single.Fleet = config.Fleet{}
	return trial{list: list.New(&single, rules), batch: batch.New(store.Scratch(), stats.NewCounters(""), 0, slog.New(slog.DiscardHandler))}
}

func (t *trial) add(a *parsers.Attempt) {
	b := t.batch
	from := batch.Arrival{Past: true}
	if a.MTA == policy.BounceMail {
		from.Origin = reputation.FailuresOnly
	}
	in := b.Input(a, from)
	if a.Class != classifier.Delivered && b.Recipients.ScratchAddresses() >= maxAddresses {
		if state := b.Recipients.Get(in.Key); state.IsZero() && a.Route == parsers.Remote {
			t.untracked++
			return
		}
	}
	history.Learn(b, &in)
	t.list.Apply(b, &in, false)
}

func (t *trial) finish(end time.Time, top int) List {
	r := List{Untracked: t.untracked, Latest: []Listed{}}
	r.Review = t.batch.Recipients.EachScratch(func(key string) {
		e := t.batch.Recipients.Get(key).Entry
		if e == nil || e.Expired(end) {
			return
		}
		if e.State == policy.Paused {
			r.Paused++
		} else {
			r.Suppressed++
		}
		if e.Provisional {
			r.Provisional++
		}
		r.Latest = append(r.Latest, Listed{key, e.State, e.Reason, e.CreatedAt, e.Provisional})
	})
	slices.SortFunc(r.Latest, func(a, b Listed) int {
		return cmp.Or(b.CreatedAt.Compare(a.CreatedAt), cmp.Compare(a.Recipient, b.Recipient))
	})
	r.Latest = r.Latest[:min(top, len(r.Latest))]
	return r
}
