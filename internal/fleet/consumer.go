package fleet

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/bouncetail/bouncetail/internal/pace"
)

const (
	consumerName = "hub"
	// maxUnacked is how many reports the broker hands out before the first is acknowledged.
	maxUnacked = 64
	// electionTime is room for one election among the brokers, which begins within nine seconds.
	// A consumer that takes longer is one on which they disagree, and only replacing it helps.
	electionTime = 12 * time.Second
)

var errNoLeader = errors.New("the brokers have elected no leader for it")

// replaceConsumers gives both queues a new consumer, since only a new one delivers what
// is unacknowledged before what is new. They are made at once, so that their elections overlap.
func replaceConsumers(ctx context.Context, js jetstream.StreamConsumerManager) (reports, mails jetstream.Consumer, err error) {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		reports, err = replaceConsumer(ctx, js, reportStream)
		return err
	})
	group.Go(func() (err error) {
		mails, err = replaceConsumer(ctx, js, mailStream)
		return err
	})
	err = group.Wait()
	return reports, mails, err
}

// replaceConsumer returns once the new consumer has a leader.
//
// A cluster picks the first leader at random, even among brokers that are down, and the others
// then hold an election that outlasts a request. Starting over would only draw the lot again.
func replaceConsumer(ctx context.Context, js jetstream.StreamConsumerManager, q workQueue) (jetstream.Consumer, error) {
	// A consumer that has no leader is deleted without an answer. The next request does not find it.
	err := repeatThroughElection(ctx, func() error { return js.DeleteConsumer(ctx, q.name, consumerName) })
	if err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
		return nil, fmt.Errorf("delete the consumer of %s: %w", q.name, err)
	}
	config := jetstream.ConsumerConfig{Durable: consumerName, AckWait: 2 * checkEvery, MaxAckPending: maxUnacked}
	var consumer jetstream.Consumer
	err = repeatThroughElection(ctx, func() (err error) {
		consumer, err = js.CreateOrUpdateConsumer(ctx, q.name, config)
		if err != nil {
			return err
		}
		if cluster := consumer.CachedInfo().Cluster; cluster != nil && cluster.Leader == "" {
			return errNoLeader
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("make the consumer of %s: %w", q.name, err)
	}
	return consumer, nil
}

// repeatThroughElection repeats a request that times out or finds no leader, for up to electionTime.
func repeatThroughElection(ctx context.Context, request func() error) error {
	deadline := time.Now().Add(electionTime)
	for {
		err := request()
		electing := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, errNoLeader)
		if !electing || time.Now().After(deadline) {
			return err
		}
		if !pace.Sleep(ctx, retryAfter/2) {
			return ctx.Err()
		}
	}
}
