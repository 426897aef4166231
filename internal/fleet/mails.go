package fleet

import (
	"context"
	"encoding/json"

	"github.com/nats-io/nats.go/jetstream"
)

// takeMails applies the bounce mails and complaints that wait in the broker. Their
// order does not matter, and one that comes again changes nothing.
func (n *hubNode) takeMails(ctx context.Context, consumer jetstream.Consumer) error {
	for range 100 { // The reports get their turn in a flood of mails.
		fetched, err := consumer.FetchNoWait(maxUnacked / 2)
		if err != nil {
			return err
		}
		var taken []jetstream.Msg
		var reports []Report
		for m := range fetched.Messages() {
			taken = append(taken, m)
			var r Report
			if err := json.Unmarshal(m.Data(), &r); err != nil || r.count() != len(r.Mails) {
				n.log.Error("dropping a message that is no mail", "error", err)
				continue
			}
			reports = append(reports, r)
		}
		if len(taken) == 0 {
			return fetched.Error()
		}
		if err := ApplyReports(n.agent, reports); err != nil {
			return err
		}
		for _, m := range taken {
			if err := m.DoubleAck(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}
