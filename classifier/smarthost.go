package classifier

import "strings"

// smarthostSuffixes are the names under which sending services take their
// customers' mail. None is the MX host of a mailbox provider.
var smarthostSuffixes = [...]string{
	"smtp.sendgrid.net", "smtp.mailgun.org", "smtp.eu.mailgun.org", "smtp-relay.brevo.com", "smtp-relay.sendinblue.com",
	"smtp.postmarkapp.com", "smtp-broadcasts.postmarkapp.com", "smtp.mandrillapp.com", "smtp.sparkpostmail.com",
	"smtp.eu.sparkpostmail.com", "in-v3.mailjet.com", "smtp2go.com", "smtp.elasticemail.com", "smtp.mailersend.net",
	"smtp.resend.com", "smtp.socketlabs.com", "smtp.mailchannels.net", "relay.mailchannels.net", "relay.mailbaby.net",
	"smtp.azurecomm.net", "smtp.office365.com", "smtp-mail.outlook.com", "smtp.gmail.com", "smtp.googlemail.com",
	"smtp-relay.gmail.com", "smtp.mail.yahoo.com", "smtp.mail.me.com", "smtp.zoho.com", "smtp.zoho.eu",
	"smtp.zeptomail.com", "smtp.fastmail.com",
}

// isSmarthostName reports whether host is where a well-known service takes mail to send on.
func isSmarthostName(host string) bool {
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	// Amazon SES has a name in each region.
	if strings.HasPrefix(host, "email-smtp") && strings.HasSuffix(host, ".amazonaws.com") {
		return true
	}
	for _, suffix := range &smarthostSuffixes {
		before, found := strings.CutSuffix(host, suffix)
		if found && (before == "" || strings.HasSuffix(before, ".")) {
			return true
		}
	}
	return false
}
