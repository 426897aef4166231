package listfile

import (
	"regexp"
	"strings"
	"unicode"
)

// A claim is what one value of a row says of its address.
type claim int

const (
	saysNothing claim = iota
	// saysNeutral is a known word that is about something else, such as the kind of mail.
	saysNeutral
	// saysNoFailure is weaker than saysAlive: a flag such as Bounced is off.
	saysNoFailure
	saysAlive
	// saysDelivered is saysAlive with proof that the mailbox took mail at the row's time.
	saysDelivered
	// saysPassing is a soft failure or a block.
	saysPassing
	// saysBounced is a failure of no stated kind.
	saysBounced
	saysHard
	saysInvalid
	// saysBarred is someone's decision to send no more, for no stated reason.
	saysBarred
	saysUnsubscribed
	saysComplained
	claimCount
)

// statusWords has the values of status, event and reason columns, as fold spells them.
var statusWords = byWord(map[claim]string{
	saysNeutral: "nontransactional transactional marketing html text email na none general generic other regular",
	saysAlive: `enabled active subscribed subscriber subscribe resubscribed groupresubscribe confirmed unconfirmed pending nonsubscribed
		neversubscribed notsubscribed optin optedin valid verified deliverable ok alive good live mailable success successful
		sent send processed accepted queued scheduled request requests injection archived addresschange autoresponder
		notbounced notunsubscribed aktiv angemeldet abonniert actif abonné activo suscrito активен активный подписан`,
	saysDelivered: `delivered delivery open opens opened firstopening uniqueopened initialopen loadedbyproxy proxyopen
		click clicks clicked zugestellt délivré entregado доставлено`,
	saysPassing: `soft softbounce softbounces softbounced transient temporary temporaryfail temporaryfailure tempfail
		error deferred deferral delay delayed deliverydelay expired old greylisted graylisted throttled dnserror undetermined
		block blocks blocked espblock spamnotification virusnotification dmarcpolicy policyrejection challengeverification
		contentrejected attachmentrejected smtpapierror templaterenderingfailed renderingfailure generationfailure generationrejection`,
	saysBounced: `bounce bounces bounced bouncerule bouncedaddress previouslybounced suppressbounce outofband
		failed failure undeliverable undelivered dropped rejected`,
	saysHard:    "hard hardbounce hardbounces hardbounced permanent permanentfail permanentfailure permanentbounce cleaned dead",
	saysInvalid: "invalid invalidemail invalidemails invalidaddress bademailaddress",
	saysBarred: `blocklisted blacklisted suppressed manual manually manuallyadded manualsuppression manuallydeactivated adminblocked
		compliance donotcontact donotmail donotemail dnc banned`,
	saysUnsubscribed: "unsub optout optedout abgemeldet désabonné désinscrit отписан отписался",
	saysComplained:   "spam spamreport spamreports spamreported markedasspam reportedspam contactflaggedasspam abuse junk fbl feedbackloop",
})

var (
	// smtpReply matches a text that holds the codes of an SMTP reply.
	smtpReply = regexp.MustCompile(`(^|[:;] ?)[245][0-5]\d[ :-]+\D|(^|[\s(#-])[245]\.\d\.\d{1,3}($|[\s):,])`)
	// basicCode and enhancedCode match a cell that has a code and nothing else.
	basicCode    = regexp.MustCompile(`^[245][0-5]\d$`)
	enhancedCode = regexp.MustCompile(`^[245]\.\d\.\d{1,3}$`)
)

// claimOfWords returns what a status, or a phrase that is no SMTP reply, says.
func claimOfWords(value string) claim {
	folded := fold(value)
	if c, ok := statusWords[folded]; ok {
		return c
	}
	switch {
	case strings.Contains(folded, "unsubscri"):
		return saysUnsubscribed
	case strings.Contains(folded, "complain"), strings.Contains(folded, "spamreport"):
		return saysComplained
	case strings.Contains(folded, "softbounce"):
		return saysPassing
	case strings.Contains(folded, "hardbounce"):
		return saysHard
	}
	return saysNothing
}

// claimOfPhrase reads a status of several words, such as email.delivered or Bounced (soft).
// It gives the most careful claim of any one word, and none for a phrase with a negation.
func claimOfPhrase(value string) claim {
	words := strings.FieldsFunc(strings.ToLower(value), func(r rune) bool { return !unicode.IsLetter(r) })
	least := claimCount
	for _, word := range words {
		if word == "not" || word == "no" || word == "never" {
			return saysNothing
		}
		if word == "soft" || word == "hard" || plainWords[word] {
			c := claimOfWords(word)
			if c < least || least == saysBounced {
				least = c
			}
		}
	}
	if least == claimCount {
		return saysNothing
	}
	return least
}

// plainWords are the statuses that mean the same in a column of any name, or of none.
var plainWords = byWord(map[bool]string{true: `delivered opened clicked subscribed enabled active deferred greylisted blocked
	softbounce softbounced hardbounce hardbounced bounced cleaned blocklisted unsubscribed complaint complained spamcomplaint`})

// answers has the spellings of yes and no.
var answers = byWord(map[bool]string{
	true:  "1 true t yes y x ja oui si sí да wahr vrai",
	false: "0 false f no n nein non нет falsch faux null none never - n/a [] 0000-00-00",
})

// flagClaims says what a yes claims in each kind of flag column.
var flagClaims = map[string]claim{
	"unsubscribed": saysUnsubscribed,
	"complained":   saysComplained,
	"soft_bounced": saysPassing,
	"hard_bounced": saysHard,
	"bounced":      saysBounced,
	"barred":       saysBarred,
}

// claimOfBounceClass reads SparkPost's numbered classes.
func claimOfBounceClass(value string) claim {
	switch value {
	case "10", "30":
		return saysHard
	case "90":
		return saysUnsubscribed
	case "20", "21", "22", "23", "24", "25", "26", "40", "50", "51", "52", "53", "54", "60", "70", "80", "100":
		return saysPassing
	}
	return claimOfWords(value)
}
