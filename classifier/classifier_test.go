package classifier

import (
	"cmp"
	"slices"
	"strconv"
	"testing"
)

func TestEveryPhaseWithEveryCode(t *testing.T) {
	c := mustNew(t, "")
	phases := []Phase{
		"", PhaseDNS, PhaseConnect, PhaseGreeting, PhaseHelo, PhaseStartTLS, PhaseAuth,
		PhaseMail, PhaseRcpt, PhaseData, PhaseLocal,
	}
	byPhase := map[Phase]Reason{
		PhaseDNS: DNSFailure, PhaseConnect: ConnectionFailed, PhaseStartTLS: TLS, PhaseAuth: RelayDenied,
	}
	byCode := map[int]Reason{
		421: Temporary, 450: Greylisted, 451: Greylisted, 452: MailboxFull, 453: Temporary, 454: Temporary,
		500: ReasonUnknown, 501: ReasonUnknown, 502: ReasonUnknown, 503: ReasonUnknown, 504: ReasonUnknown,
		550: ReasonUnknown, 551: ReasonUnknown, 552: MailboxFull, 553: ReasonUnknown, 554: ReasonUnknown,
	}
	for _, phase := range phases {
		for code, want := range byCode {
			want = cmp.Or(byPhase[phase], want)
			if phase == PhaseData && code == 552 {
				want = MessageTooLarge
			}
			bare := strconv.Itoa(code)
			if got := c.Classify(Reply{Text: bare, Phase: phase}); got.Reason != want {
				t.Errorf("%d at %q: %+v, want %s", code, phase, got, want)
			}

			dead := code >= 500 && slices.Contains([]Phase{"", PhaseDNS, PhaseRcpt, PhaseData, PhaseLocal}, phase)
			if got := c.Classify(Reply{Text: bare + " No such user", Phase: phase}); (got.Class == Hard) != dead {
				t.Errorf("%d No such user at %q: %+v, want hard = %t", code, phase, got, dead)
			}
		}
	}
}

func TestCodesAndStockWords(t *testing.T) {
	c := mustNew(t, "")
	for text, want := range map[string]Reason{
		"550 5.1.1 no": UserUnknown, "550 5.1.2 no": DomainUnknown, "550 5.1.3 no": BadAddress,
		"550 5.1.6 no": UserMoved, "550 5.2.1 no": MailboxDisabled, "550 5.2.2 no": MailboxFull,
		"450 4.2.2 no": MailboxFull, "550 5.7.999 no": Policy, "421 4.4.1 no": ConnectionFailed,
		"421 4.7.0 no": RateLimited, "451 4.7.1 no": RateLimited,
		"421 4.7.0 Try again later": Temporary, "451 4.7.1 Unavailable": Temporary,

		"550 mailbox unavailable": UserUnknown, "551 user not local": UserMoved,
		"553 mailbox name not allowed": BadAddress, "552 exceeded storage allocation": MailboxFull,
		"451 local error": ServerError, "452 insufficient system storage": ServerError,

		"450": Greylisted, "451 hm": Greylisted, "452": MailboxFull, "552": MailboxFull,
		"421": Temporary, "454": Temporary, "550": ReasonUnknown, "551": ReasonUnknown,
		"553": ReasonUnknown, "554 hm": ReasonUnknown, "250 2.0.0 Ok": ReasonDelivered, "": ReasonUnknown,

		"550 5.1.1 mailbox full": MailboxFull, "550 engine 5.1.1.7": ReasonUnknown, "550 5.1.11": ReasonUnknown,
	} {
		for _, phase := range []Phase{"", PhaseRcpt} {
			if got := c.Classify(Reply{Text: text, Phase: phase}); got.Reason != want {
				t.Errorf("%q at %q: %+v, want %s", text, phase, got, want)
			}
		}
	}
}

func TestSmarthostSpeaksOfOurAccount(t *testing.T) {
	c := mustNew(t, "")
	want := func(class Class, mx, text string) {
		t.Helper()
		r := Reply{Text: text, Phase: PhaseRcpt, Recipient: recipient, MX: mx}
		if got := c.Classify(r); got.Class != class {
			t.Errorf("%q from %s: %+v, want %s", text, mx, got, class)
		}
	}
	want(Hard, "mx.example.com", "550 Account disabled")
	want(Hard, "notsmtp2go.com", "550 Account disabled")
	want(Block, "mail.smtp2go.com", "550 Account disabled")
	want(Block, "Email-SMTP.eu-west-1.amazonaws.com.", "550 Account disabled")
	want(Hard, "inbound-smtp.eu-west-1.amazonaws.com", "550 Account disabled")
	want(Hard, "mail.smtp2go.com", "550 Account jo@example.com is disabled")
	want(Hard, "mail.smtp2go.com", "550 Recipient is disabled")
}

func TestAsideDecidesOnlyAlone(t *testing.T) {
	c := mustNew(t, "")
	for text, want := range map[string]Reason{
		"550 No such user. For more information, read Why mail goes to spam.": UserUnknown,
		"552 Mailbox full. Learn more in Setting up SPF.":                     MailboxFull,
		"550 Mailbox unavailable. For details see our page on spam.":          SpamContent,
		"550 For more information see our page. No such user, you spammer.":   Reputation,
	} {
		if got := c.Classify(Reply{Text: text}); got.Reason != want {
			t.Errorf("%q: %+v, want %s", text, got, want)
		}
	}
}

func TestContext(t *testing.T) {
	c := mustNew(t, "")
	want := func(reason Reason, r Reply) {
		t.Helper()
		if got := c.Classify(r); got.Reason != reason {
			t.Errorf("%+v: %+v, want %s", r, got, reason)
		}
	}
	const jo, gone = "jo@example.com", "550 5.1.1 User unknown"
	noHost := func(name string) string {
		return "Host or domain name not found. Name service error for name=" + name + " type=A: Host not found"
	}
	want(DomainUnknown, Reply{Text: noHost("Example.com"), Recipient: jo})
	want(DomainUnknown, Reply{Text: noHost("xn--bcher-kva.example"), Recipient: "jo@bücher.example"})
	want(DomainUnknown, Reply{Text: noHost("mx.example.com")})
	want(DNSFailure, Reply{Text: noHost("mx.example.com"), Recipient: jo, MX: "mx.example.com"})
	want(DNSFailure, Reply{Text: noHost("smarthost"), Recipient: jo})
	want(DNSFailure, Reply{Text: noHost("Relay.Example"), Recipient: jo})
	want(DNSFailure, Reply{Text: "record not found for MX", Phase: PhaseDNS, Recipient: jo})
	want(DomainUnknown, Reply{Text: noHost("example.com"), Status: StatusBounced, EnhancedCode: "4.0.0"})

	want(UserUnknown, Reply{Text: gone, Phase: PhaseData})
	want(UserUnknown, Reply{Text: gone, Phase: PhaseData, Recipient: jo, Recipients: 1})
	want(UserUnknown, Reply{Text: gone + " <JO@example.com>", Phase: PhaseData, Recipient: jo, Recipients: 3})
	want(ReasonUnknown, Reply{Text: gone, Phase: PhaseData, Recipient: jo})
	want(MessageTooLarge, Reply{Text: "552", Phase: PhaseData})
	want(ReasonUnknown, Reply{Text: "550 mailbox unavailable", Phase: PhaseData})

	want(UserUnknown, Reply{Text: "no", Code: 550, EnhancedCode: "5.1.1"})
	want(Policy, Reply{Text: "550 5.7.1 no", EnhancedCode: "5.1.1"})
	want(UserUnknown, Reply{Text: gone, EnhancedCode: "5.0.0", Sender: jo, Recipient: jo})
	want(Expired, Reply{Status: StatusExpired})
	want(Expired, Reply{Text: "451 hm", Status: StatusExpired})
	want(MailboxFull, Reply{Text: "452 4.2.2 Mailbox full", Status: StatusExpired})
	want(Temporary, Reply{Text: "550 hm", Status: StatusDeferred})
}

func TestActionsAndRetryAdvice(t *testing.T) {
	c := mustNew(t, "")
	want := func(text string, action Action, retry Retry) {
		t.Helper()
		got := c.Classify(Reply{Text: text})
		if got.Action != action || (got.Retry == nil) != (retry == Retry{}) || got.Retry != nil && *got.Retry != retry {
			t.Errorf("%q: %s %+v, want %s %+v", text, got.Action, got.Retry, action, retry)
		}
	}
	want("450", ActionRetry, Retry{60, 3, 1})
	want("451", ActionRetry, Retry{300, 3, 2})
	want("452", ActionRetry, Retry{3600, 2, 1.5})
	want("550 over quota", ActionRetry, Retry{3600, 2, 1.5})
	want("421 slow down", ActionThrottle, Retry{300, 9, 2})
	want("550 no such user", ActionSuppress, Retry{})
	want("451 spam", ActionAlert, Retry{})
	want("550", ActionReview, Retry{})
	want("250", ActionNone, Retry{})
}

func TestForwardingAndCatchAll(t *testing.T) {
	c := mustNew(t, "")
	want := func(text, forward, catchAll string) {
		t.Helper()
		if got := c.Classify(Reply{Text: text, Recipient: "jo@example.com"}); got.ForwardTo != forward || got.CatchAll != catchAll {
			t.Errorf("%q: %+v", text, got)
		}
	}
	want("551 <jo@example.com> User not local; please try <jo@example.org>", "jo@example.org", "")
	want("551 User has moved, contact help@example.com", "", "")
	want("251 User not local; will forward to <jo@example.org>", "jo@example.org", "medium")
	want("252 Cannot verify", "", "strong")
}

func TestProviders(t *testing.T) {
	c := mustNew(t, "")
	want := func(mx, recipient, provider string) {
		t.Helper()
		if got := c.Classify(Reply{Status: StatusSent, MX: mx, Recipient: recipient}).Provider; got != provider {
			t.Errorf("%q, %q: provider %q, want %q", mx, recipient, got, provider)
		}
	}
	want("ASPMX.L.Google.com.", "jo@yahoo.com", "google")
	want("example-com.mail.protection.outlook.com", "", "microsoft")
	want("", "jo@hotmail.co.uk", "microsoft")
	want("", "jo@yahoo.co.jp", "yahoojapan")
	want("mx.notgoogle.com", "jo@live.example.com", "")
	if c.MajorDomain("google") != "gmail.com" || c.MajorDomain("gmx") != "" {
		t.Error("wrong major domains")
	}
}

func TestDeliveryDoesNotAllocate(t *testing.T) {
	c := mustNew(t, "")
	if n := testing.AllocsPerRun(100, func() { c.Classify(sent) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestExplain(t *testing.T) {
	got := mustNew(t, "").Explain(Reply{
		Text: "host mx.example.com[192.0.2.1] said: 550 5.2.2 The mailbox is full, see https://example.com/help. (in reply to RCPT TO command)",
	})
	if got.Phase != PhaseRcpt || got.Code != 550 || got.EnhancedCode != "5.2.2" || got.Advice == "" ||
		got.HelpURL != "https://example.com/help" || !slices.Equal(got.Words, []string{"mailbox", "full"}) {
		t.Errorf("%+v", got)
	}
}

func TestWording(t *testing.T) {
	const want = "550 5.7.1 <address>: no from <host>[<ip>], id #"
	for _, text := range []string{
		"550 5.7.1 <jo@example.com>: no from a.example.com[192.0.2.1], id 4F2A",
		"smtp; 550-5.7.1 <al@example.org>: no from\n550 5.7.1 b.example.net[2001:db8::1], id x7-99",
	} {
		if got := Wording(text); got != want {
			t.Errorf("Wording(%q) = %q, want %q", text, got, want)
		}
	}
}
