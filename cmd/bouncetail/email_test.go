//go:build linux

package main

import (
	"slices"
	"testing"

	"github.com/bouncetail/bouncetail/internal/service"
)

func TestPostfixTakesTheEmailSinksMail(t *testing.T) {
	const alive, dead, alias, behindAlias = "ops@example.com", "rcpt550_5.1.1+ops@example.com", "team@example.com", "rcpt550_5.1.1+team@example.com"
	m := newPostfix(t)
	m.recipes["/etc/postfix/main.cf"] = "virtual_alias_maps = inline:{" + alias + "=" + behindAlias + "}\n"
	m.write("config.toml", m.read("config.toml")+`
		[[sink]]
		type = 'email'
		url = 'smtp://`+m.address+`'
		from = 'bouncetail <bouncetail@sender.example>'
		to = ['`+alive+`', '`+dead+`', '`+alias+`']
		events = ['*']
	`)
	m.boot()

	contains(t, m.run("sinks", "test", "email"), "took the test event")
	m.awaitDelivery(alive)
	eventually(t, "the bounces", func() bool {
		var failed []string
		for _, a := range m.failures() {
			failed = append(failed, a.Recipient)
		}
		return slices.Contains(failed, dead) && slices.Contains(failed, behindAlias)
	})
	m.drain()
	m.expectListed()
	m.await("nothing to follow from them", func(st service.Status) bool { return st.Suppressed == 1 && st.Review == 0 && len(st.Alerts) == 0 })
	contains(t, m.read("daemon.log"), "the mail of an email sink has failed")
	contains(t, m.run("trace", dead), "Bounced")
}
