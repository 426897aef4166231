package dsn

import (
	"regexp"
	"strings"
)

// anyOf matches any of the patterns, in either case.
func anyOf(patterns ...string) *regexp.Regexp {
	return regexp.MustCompile(`(?i)` + strings.Join(patterns, "|"))
}

var (
	// daemonName matches the From of a mail system, which no person uses.
	daemonName = anyOf(`mail(?:er)?[-_ .]?daemon`, `mail[-_ .]?delivery`, `delivery (?:sub)?system`, `^\s*<>\s*$`)

	// roleName matches a From that both mail systems and other writers use.
	roleName = anyOf(`post[-_]?master`, `(?:system|mail) ?administrator`, `microsoftexchange`, `<>`)

	// robotName matches a From that no person reads, of a mail that may be about anything.
	robotName = anyOf(`no[-_.]?reply`, `bounce`, `daemon`, `mailer`)

	// failureWords say that a mail was not delivered, or not yet.
	failureWords = anyOf(
		`undeliver`, `non[- ]?deliver`, `(?:not|n't|unable to|failed to|cannot)(?: \w+){0,3} (?:deliver|reach)`,
		`deliver\w*(?: \S+){0,6} \(?(?:fail|error|problem|delay)`, `(?:fail\w*|error|problems?|delay\w*)(?: \w+){0,4} deliver`,
		`failure notice`, `returned (?:e-?)?mail`, `returning message`, `mail (?:system )?(?:error|failure|failed)`,
		`permanent (?:\w+ )?(?:error|failure)`, `could ?n[o']t (?:be )?sen[dt]`, `user unknown|unknown user`,
		`(?:message|mail) (?:\w+ ){0,2}(?:rejected|refused|blocked|bounced|delayed)`,
		`unzustellbar|nicht zu(?:ge)?stell`, `non remis|non distribu|pas pu être (?:remis|distribu|livr|envoy)|échec de (?:la )?(?:remise|distribution)`,
		`no se (?:pudo|puede|ha podido) entregar|no entregad`, `non recapitabile|mancato recapito|impossibil. (?:recapitare|consegnare)`,
		`não (?:foi |pôde ser |é possível )?entreg`, `onbestelbaar|niet (?:worden )?(?:bezorgd|afgeleverd)`,
		`niedostarcz|nie (?:można|udało się) dostarcz`, `nedoručiteln`, `olevererbar|kunde inte levereras`, `teslim edilem`,
		`не ?доставлен|не может быть (?:отправлен|доставлен)|не удал\S+ доставить`,
		`[配送]信(?:でき|に失敗|不能|エラー)|メールエラー`, `退信|无法(?:投递|送达|发送)|無法(?:傳遞|投遞)`, `(?:전송|발송|배달) ?실패`,
	)

	// answerSubject starts the subject of a reply, a forward or an auto-reply.
	answerSubject = regexp.MustCompile(`(?i)^\W*(?:(?:re|aw|sv|fwd?|wg|tr|rv|enc|vs|転送|转发) ?:|` +
		`auto(?:matic|mated)?[- ]?(?:reply|respons)|out of (?:the )?office|automatische antwort|abwesen|réponse automatique|respuesta automática)`)

	// otherSubject starts the subject of a mail system's report on something else than our mail.
	otherSubject = anyOf(`report domain:`, `^Postfix SMTP server: errors from`)
)

// isAnswer reports whether l is a reply or a forward by a person, or an auto-reply.
func (l *letter) isAnswer() bool {
	if !answerSubject.MatchString(l.title("Subject")) || daemonName.MatchString(l.title("From")) {
		return false
	}
	// Some mail systems put "Re:" before the subject of a true report.
	isReport := l.report != "" && (l.mediaType() == "multipart/report" || l.hasNullSender())
	return !isReport
}

// isNotice reports whether l, which has no delivery-status part, is a mail system's notice of failure or delay.
func (l *letter) isNotice() bool {
	from, subject := l.title("From"), l.title("Subject")
	contentType := strings.ToLower(l.header.get("Content-Type"))
	titled := failureWords.MatchString(subject)
	head := clip(l.notice, maxText)
	switch {
	case l.header.has("X-Failed-Recipients"):
		return true
	case otherSubject.MatchString(subject), strings.Contains(contentType, "disposition-notification"):
		return false
	case daemonName.MatchString(from), strings.Contains(contentType, "delivery-status"):
		// A mail system has little else to say, and may say it in any language.
		harmless := successWords.MatchString(subject+" "+head) || answerSubject.MatchString(subject)
		return !harmless || titled || failureWords.MatchString(head) || replyStart(l.notice) >= 0
	case roleName.MatchString(from):
		return titled || (failureWords.MatchString(head) || replyStart(l.notice) >= 0) && (l.hasNullSender() || l.original != nil)
	case l.hasNullSender():
		// An auto-reply has the null sender too, and may repeat any subject.
		return titled && !l.header.has("In-Reply-To") || l.hasEvidence() && (titled || failureWords.MatchString(head))
	case robotName.MatchString(from):
		return titled && l.hasEvidence()
	}
	return false
}

var successWords = anyOf(`success`, `(?:was|been) (?:delivered|relayed|read)`, `receipt`)

// hasEvidence reports whether l quotes a reply or returns a message that has travelled.
func (l *letter) hasEvidence() bool { return replyStart(l.notice) >= 0 || l.original.has("Received") }

func (l *letter) hasNullSender() bool {
	path := l.header.get("Return-Path")
	return path == "<>" || daemonName.MatchString(path)
}

func (l *letter) mediaType() string { return part{header: l.header}.mediaType() }

// isWrapper reports whether l is a gateway's cover around a bounce. The enclosed
// mail is then addressed to us, whereas a returned one would be from us.
func (l *letter) isWrapper() bool {
	if l.report != "" || l.feedback != "" || l.enclosed.body == "" || l.isAnswer() {
		return false
	}
	fromSystem := func(header fields) bool {
		return daemonName.MatchString(header.get("From")) || roleName.MatchString(header.get("From"))
	}
	to := recipient(l.header.get("To"))
	sameAddressee := to != "" && to == recipient(l.original.get("To"))
	return sameAddressee && fromSystem(l.original) && (fromSystem(l.header) || l.hasNullSender())
}
