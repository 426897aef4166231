package agent

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/batch"
	"github.com/bouncetail/bouncetail/internal/history"
	"github.com/bouncetail/bouncetail/internal/tailer"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/parsers/auto"
)

// learnFrom reads again a log that was read before deliveries were remembered, only
// to learn who took mail. Nothing is counted, so after a failure it can start over.
func (a *Agent) learnFrom(ctx context.Context, s Source) {
	var unlearned bool
	var log *slog.Logger
	err := a.Inspect(func(b *batch.Batch) {
		unlearned = slices.Contains(b.History.Meta().Unlearned, s.Name)
		log = b.Log
	})
	if err != nil || !unlearned || s.Reread == nil {
		return
	}
	log.Info("reading the log again to learn who takes mail; nothing is counted twice", "source", s.Name)
	err = rereadDeliveries(ctx, s, func(deliveries []parsers.Attempt, last bool) error {
		return a.Update(func(b *batch.Batch) error {
			for i := range deliveries {
				in := b.Input(&deliveries[i], batch.Arrival{Past: true})
				history.Learn(b, &in)
				if a.forwarder != nil {
					a.forwarder.Learn(b, &in)
				}
			}
			if meta := b.History.Meta(); last {
				meta.Unlearned = slices.DeleteFunc(meta.Unlearned, func(name string) bool { return name == s.Name })
			}
			return nil
		})
	})
	if err != nil && ctx.Err() == nil {
		log.Warn("could not learn from all of the log; trying again at the next start", "source", s.Name, "error", err)
	}
}

// rereadDeliveries calls fn with the time, recipient and route of a log's deliveries, many at a time.
func rereadDeliveries(ctx context.Context, s Source, fn func(deliveries []parsers.Attempt, last bool) error) error {
	const perCommit = 20_000
	s.Options.State = nil
	parser, err := auto.New(s.Format, s.Options)
	if err != nil {
		return err
	}
	var deliveries []parsers.Attempt
	err = s.Reread(ctx, func(c tailer.Chunk) error {
		parser.SetWritten(c.Modified)
		parser.ParseLines(c.Text, func(a *parsers.Attempt) {
			if a.Status == classifier.StatusSent && a.Route != parsers.Local {
				deliveries = append(deliveries, parsers.Attempt{Time: a.Time, Recipient: strings.Clone(a.Recipient), Status: a.Status, Route: a.Route})
			}
		}, func(string, error) {})
		parser.Save()
		if len(deliveries) < perCommit {
			return nil
		}
		err := fn(deliveries, false)
		deliveries = deliveries[:0]
		return err
	})
	err = cmp.Or(ctx.Err(), err)
	return errors.Join(err, fn(deliveries, err == nil))
}
