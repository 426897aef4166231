package listfile

import (
	"regexp"
	"strings"
	"unicode"
)

// meanings maps the names that services give to fields, as fold spells them, to ours.
var meanings = byWord(map[string]string{
	"recipient": `recipient recipients recipientemail recipientaddress recipientemailaddress rcpt rcptto to toemail toaddress
		email emails emailaddress emailaddresses emailaddr emailid mail mailaddress address addresses
		contactemail customeremail subscriberemail useremail primaryemail bouncedemail
		emailadresse emailadres adresseemail courriel correo correoelectrónico почта адрес メールアドレス 邮箱 이메일`,
	"sender": "sender senderemail senderaddress from frm fromemail fromaddress mailfrom replyto returnpath",
	"state":  "state",
	"class":  "class",
	"reason": "reason cause grund motif raison motivo причина",
	"status": `status type event events eventtype eventname recordtype notificationtype sttext result outcome severity
		bouncetype bouncesubtype bouncecategory bounceclassification suppressiontype subscription consent lastevent
		statut estado stato статус`,
	"reply": `error errors errormessage errortext description details detail diagnostic diagnostics diagnosticcode response reply
		smtpresponse smtpreply smtperror smtpmessage serverresponse rawreason bouncemessage bouncedescription bouncedetails`,
	"code":         "code errorcode smtpcode statuscode responsecode bouncecode enhancedcode dsn",
	"bounce_class": "bounceclass",
	"source":       "source",
	"mta":          "mta",
	"route":        "route",
	"happened_at":  "blockedat suppressedat eventdate eventtime occurredat",
	"created_at": `createdat created createddate datecreated date datetime dateadded added addedat time timestamp ts
		lastupdatetime datum fecha дата`,
	"updated_at": "updatedat updated lastchanged lastmodified modified modifiedat lasteventtime",
	"expires_at": "expiresat expires expiry expirydate expiration expirationdate",
	"strikes":    "strikes",
	"note":       "note notes comment comments notiz bemerkung kommentar комментарий примечание 備考 备注 備註 비고 메모",
	"evidence":   "evidence",
	"inactive":   "inactive",
	"subscribed": "subscribed issubscribed",
	"active":     "active isactive enabled isenabled valid isvalid deliverable delivered",
	// Only a list of subscribers has these columns, whatever they hold.
	"membership": "memberrating confirmed isconfirmed isthisuserconfirmed isthissubscriberconfirmed",
})

// flagName returns a pattern for the name of a column that says yes or no, or gives the date of a yes.
func flagName(words string) *regexp.Regexp {
	return regexp.MustCompile(`^(is|has|was)?(this)?(user|subscriber|account|contact|e?mail)?(` + words + `)(at|on|date|time|timestamp)?$`)
}

// namePatterns give the meanings of the names that are not in meanings. The first that fits counts.
var namePatterns = []struct {
	pattern *regexp.Regexp
	meaning string
}{
	{flagName(`unsub|unsubscribed?|opt(ed)?out`), "unsubscribed"},
	{flagName(`complain(t|ed)|spamcomplaint|spamreport(ed)?|markedasspam|spam`), "complained"},
	{flagName(`softbounced?|bouncesoft`), "soft_bounced"},
	{flagName(`hardbounced?|clean(ed)?`), "hard_bounced"},
	{flagName(`bounced?`), "bounced"},
	{flagName(`bl[ao]cklisted|suppressed|blocked|disabled|donot(contact|e?mail)|dnc`), "barred"},
	{regexp.MustCompile(`(mail|subscri|deliver|bounce|contact|member|list|message|marketing|suppress|send|user|recipient|current).*(status|state|consent)$`), "status"},
	{regexp.MustCompile(`(bounce|suppress|unsub|block|fail|reject|drop|error|status|clean|dnc|donotcontact|list).*reason$`), "reason"},
}

// meaning returns our name for a column or JSON member, or "" if we have none.
func meaning(name string) string {
	folded := fold(name)
	if ours, ok := meanings[folded]; ok {
		return ours
	}
	for _, p := range namePatterns {
		if p.pattern.MatchString(folded) {
			return p.meaning
		}
	}
	return ""
}

// fold keeps only the letters of a name, in lower case, so that Hard bounce and hardBounce are one word.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && r != '@' {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

// byWord turns lists of words into a table of what each word stands for.
func byWord[T comparable](lists map[T]string) map[string]T {
	table := map[string]T{}
	for value, words := range lists {
		for word := range strings.FieldsSeq(words) {
			table[word] = value
		}
	}
	return table
}
