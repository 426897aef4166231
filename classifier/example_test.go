package classifier_test

import (
	"fmt"
	"log"

	"github.com/bouncetail/bouncetail/classifier"
)

// A sending application asks what to do about each refusal. Only the first of
// these proves an address dead, though the last has the same basic code.
func Example() {
	c, err := classifier.New(nil) // Nil leaves the built-in rules as they are.
	if err != nil {
		log.Fatal(err)
	}
	replies := []classifier.Reply{
		{Recipient: "ann@example.com", Text: "550 5.1.1 <ann@example.com>: User unknown"},
		{Recipient: "bob@example.com", Text: "452 4.2.2 Mailbox is full"},
		{Recipient: "eve@example.com", Text: "550 5.7.1 Client host [192.0.2.25] blocked using zen.spamhaus.org"},
	}
	for _, reply := range replies {
		verdict := c.Classify(reply)
		fmt.Printf("%s: %s (%s, %s)\n", reply.Recipient, verdict.Action, verdict.Class, verdict.Reason)
	}
	// Output:
	// ann@example.com: suppress (hard, user_unknown)
	// bob@example.com: retry (soft, mailbox_full)
	// eve@example.com: alert (block, blocklisted)
}
