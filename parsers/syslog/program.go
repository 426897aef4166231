package syslog

import "strings"

// A Program is the kind of writer that a record's tag stands for.
type Program uint8

// The kinds of writer.
const (
	// Unknown is that of a record with no tag, or with one that says nothing.
	Unknown Program = iota
	// Postfix is one of Postfix's daemons, under any syslog_name.
	Postfix
	// MailServer is named like an MTA, or like a container that holds one.
	MailServer
	// Other is a program that is known to be none of the MTAs.
	Other
	// Unvouched wrote to the journal, and is neither a container nor named like an MTA.
	Unvouched
)

// MayBeMTA reports whether attempts may be taken from the program's lines.
func (p Program) MayBeMTA() bool { return p != Other && p != Unvouched }

func programOf(tag string) Program {
	if isPostfixDaemon(tag) {
		return Postfix
	}
	if strings.Contains(tag, "exim") || strings.Contains(tag, "postfix") || strings.Contains(tag, "stalwart") {
		return MailServer
	}
	program := Unknown
	for word := range strings.FieldsFuncSeq(tag, isNoLetter) {
		if IsOtherProgram(word) {
			return Other
		}
		if word == "smtp" || word == "mailserver" {
			program = MailServer
		}
	}
	return program
}

// looksLikeContainer reports whether tag is like those that Docker's syslog driver gives: a
// container's ID, a name that Compose has numbered, or a name that speaks of mail or containers.
func looksLikeContainer(tag string) bool {
	const shortID = 12
	name := tag[strings.LastIndexByte(tag, '/')+1:]
	if len(name) >= shortID && strings.Trim(name, "0123456789abcdef") == "" {
		return true
	}
	if i := strings.LastIndexAny(name, "-_"); i > 0 && isNumber(name[i+1:]) {
		return true
	}
	for word := range strings.FieldsFuncSeq(tag, isNoLetter) {
		switch word {
		case "mail", "email", "mta", "mx", "relay", "mailrelay", "smarthost", "mailu", "mailcow", "dms",
			"docker", "dockerd", "compose", "podman", "conmon", "container", "containerd":
			return true
		}
	}
	return false
}

func isNoLetter(r rune) bool { return r|0x20 < 'a' || r|0x20 > 'z' }

// IsOtherProgram reports whether a word of a tag names a program that is
// common on a mail host and is none of the MTAs.
func IsOtherProgram(word string) bool {
	switch word {
	case "bouncetail", "sendmail", "sm", "msmtp", "sSMTP", "dovecot", "imap", "cyrus", "fetchmail", "procmail",
		"amavis", "amavisd", "rspamd", "spamd", "clamd", "MailScanner", "opendkim", "opendmarc", "postgrey", "policyd",
		"mailman", "roundcube", "sogo", "nginx", "apache", "httpd", "php", "sshd", "sudo", "cron", "CRON", "kernel":
		return true
	}
	return false
}

// isPostfixDaemon reports whether tag is "syslog_name/daemon".
func isPostfixDaemon(tag string) bool {
	slash := strings.LastIndexByte(tag, '/')
	if slash < 1 {
		return false
	}
	switch tag[slash+1:] {
	case "smtp", "smtpd", "qmgr", "cleanup", "lmtp", "local", "virtual", "pipe", "error", "retry", "discard", "bounce",
		"pickup", "oqmgr", "nqmgr", "qmqpd", "master", "postsuper", "postscreen", "anvil", "scache", "verify", "dnsblog",
		"tlsproxy", "tlsmgr", "trivial-rewrite", "postfix-script":
		return true
	}
	return false
}
