package fleet

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// A hurtCluster answers as nats-server 2.9 does when it picks a broker that is down to lead each consumer.
type hurtCluster struct {
	jetstream.StreamConsumerManager
	election time.Duration

	mu sync.Mutex
	// electedAt says, by stream, from when on its consumer has a leader.
	electedAt map[string]time.Time
}

func (c *hurtCluster) DeleteConsumer(_ context.Context, stream, _ string) error {
	c.mu.Lock()
	electedAt, exists := c.electedAt[stream]
	delete(c.electedAt, stream)
	c.mu.Unlock()
	switch {
	case !exists:
		return jetstream.ErrConsumerNotFound
	case time.Now().Before(electedAt):
		return noAnswer()
	}
	return nil
}

func (c *hurtCluster) CreateOrUpdateConsumer(_ context.Context, stream string, _ jetstream.ConsumerConfig) (jetstream.Consumer, error) {
	c.mu.Lock()
	electedAt, exists := c.electedAt[stream]
	if !exists {
		c.electedAt[stream] = time.Now().Add(c.election)
	}
	c.mu.Unlock()
	switch {
	case !exists:
		return nil, noAnswer()
	case time.Now().Before(electedAt):
		return ledConsumer{}, nil
	}
	return ledConsumer{leader: "n1"}, nil
}

func noAnswer() error {
	time.Sleep(requestTimeout)
	return context.DeadlineExceeded
}

type ledConsumer struct {
	jetstream.Consumer
	leader string
}

func (c ledConsumer) CachedInfo() *jetstream.ConsumerInfo {
	return &jetstream.ConsumerInfo{Cluster: &jetstream.ClusterInfo{Leader: c.leader}}
}

func TestTheHubWaitsForItsConsumersElections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const election = 9 * time.Second
		start := time.Now()
		// The old consumer of the reports has just lost its leader.
		cluster := &hurtCluster{election: election, electedAt: map[string]time.Time{reportStream.name: start.Add(election)}}
		reports, mails, err := replaceConsumers(t.Context(), cluster)
		if err != nil {
			t.Fatal(err)
		}
		if reports.CachedInfo().Cluster.Leader == "" || mails.CachedInfo().Cluster.Leader == "" {
			t.Error("a consumer has no leader")
		}
		if took := time.Since(start); took >= 2*election {
			t.Errorf("the elections did not overlap: they took %v", took)
		}

		cluster.election = time.Hour
		if _, _, err := replaceConsumers(t.Context(), cluster); !errors.Is(err, errNoLeader) {
			t.Errorf("an election without end gave %v", err)
		}
	})
}
