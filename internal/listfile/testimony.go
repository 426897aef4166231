package listfile

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
)

// A Skip says why a row is no suppression.
type Skip string

// The kinds of row that are skipped.
const (
	// SkipAlive is a row that calls its address subscribed, or its mail delivered.
	SkipAlive Skip = "alive"
	// SkipNotDead is a row about a failure that does not prove its address dead.
	SkipNotDead Skip = "not_dead"
	// SkipPattern is a rule of an access map that is about more than one address.
	SkipPattern Skip = "pattern"
)

// A testimony gathers what the fields of someone else's record say of its address.
type testimony struct {
	claims [claimCount]bool
	// flagged is set if a column such as Bounced says yes, which a status such as enabled does not undo.
	flagged bool
	// pastWish is a complaint or an unsubscription that only a reason gives. A service keeps that after a new subscription.
	pastWish claim
	// named is a reason that the record gives in our own word.
	named classifier.Reason
	reply classifier.Reply
	// texts are the values that may be a reply in words alone.
	texts []string
	// unknown is the first status whose value says nothing that we know.
	unknown field
}

// hear takes in one field, and reports whether its value belongs in the entry's note.
func (t *testimony) hear(f field) (noteworthy bool) {
	if _, isFlag := flagClaims[f.name]; isFlag {
		t.hearFlag(f)
		return false
	}
	yes, isAnswer := answers[strings.ToLower(f.value)]
	switch {
	case f.name == "membership":
		t.claims[saysNoFailure] = true
	case f.value == "" && f.name == "status":
		t.unknown = cmp.Or(t.unknown, f)
	case f.value == "":
	case f.name == "status", f.name == "reason", f.name == "reply", f.name == "code":
		t.hearStatus(f)
		return true
	case f.name == "state" && len(f.value) > 2: // OK is Oklahoma.
		t.hearStatus(f)
	case f.name == "class":
		t.claims[claimOfWords(f.value)] = true
	case f.name == "bounce_class":
		t.claims[claimOfBounceClass(f.value)] = true
	case f.name == "source":
		// This mostly says how a subscriber signed up, but SparkPost gives the cause of a suppression here.
		if c := claimOfWords(f.value); c == saysBounced || c >= saysUnsubscribed {
			t.claims[c] = true
		}
	case f.name == "note" && smtpReply.MatchString(f.value):
		t.reply.Text = cmp.Or(t.reply.Text, f.value)
	case f.name == "refusal":
		t.claims[saysBarred] = true
		t.texts = append(t.texts, f.value)
		return true
	case f.name == "active" && yes, f.name == "subscribed" && yes:
		t.claims[saysNoFailure] = true
	case f.name == "subscribed" && isAnswer:
		t.claims[saysUnsubscribed] = true
	case f.name == "active":
		t.unknown = cmp.Or(t.unknown, f)
	case f.name == "inactive" && yes:
		t.claims[saysBounced] = true
	case f.name == "inactive" && isAnswer:
		t.claims[saysAlive] = true
	}
	return false
}

func (t *testimony) hearFlag(f field) {
	yes, known := answers[strings.ToLower(f.value)]
	if !known {
		// A count, a date and a list of records each mean yes.
		yes = strings.ContainsAny(f.value, "123456789") && !smtpReply.MatchString(f.value)
	}
	switch {
	case yes:
		t.claims[flagClaims[f.name]] = true
		t.flagged = t.flagged || f.name != "soft_bounced"
	case known, strings.Trim(f.value, "0-:. ") == "":
		t.claims[saysNoFailure] = true
	default:
		t.hearStatus(f)
	}
}

func (t *testimony) hearStatus(f field) {
	word := strings.ToLower(f.value)
	reason := classifier.Reason(word)
	// As a subscriber's status, blocklisted is someone's decision and not our reason of that name.
	isOurReason := reason.Class() != "" && (f.name == "reason" || strings.Contains(word, "_"))
	said := claimOfWords(word)
	if said == saysNothing && f.name == "status" {
		said = claimOfPhrase(word)
	}
	switch {
	case basicCode.MatchString(word):
		t.reply.Code, _ = strconv.Atoi(word)
	case enhancedCode.MatchString(word):
		t.reply.EnhancedCode = word
	case smtpReply.MatchString(word):
		if len(f.value) > len(t.reply.Text) {
			t.reply.Text = f.value
		}
	case isOurReason && reason != classifier.ReasonUnknown:
		t.named = reason
		return
	case f.name == "status" && (word == "disabled" || word == "transactional" && fold(f.column) == "status"):
		// These are listmonk's and Mailchimp's words for someone who gets no campaigns, but has not bounced or left.
		t.claims[saysAlive] = true
		return
	case said >= saysUnsubscribed && (f.name == "reason" || f.name == "reply"):
		t.pastWish = max(t.pastWish, said)
		return
	case said != saysNothing:
		t.claims[said] = true
		return
	case f.name == "reason", f.name == "reply", strings.Contains(word, " "):
		t.texts = append(t.texts, f.value)
	}
	if t.unknown.value == "" {
		t.unknown = f
	}
}

// overhear takes in a field whose name says nothing, and reports whether its value does.
func (t *testimony) overhear(f field) bool {
	switch {
	case f.name == "list":
		t.claims[claimOfWords(f.value)] = true
	case f.name == "" && (plainWords[fold(f.value)] || smtpReply.MatchString(f.value)):
		t.hearStatus(field{name: "status", value: f.value, column: f.column})
		return true
	}
	return false
}

// isSilent reports whether no field has said anything so far.
func (t *testimony) isSilent() bool {
	for c := saysNoFailure; c < claimCount; c++ {
		if t.claims[c] {
			return false
		}
	}
	return t.pastWish == saysNothing && t.named == "" && !t.hasCodes() && len(t.texts) == 0
}

func (t *testimony) hasCodes() bool {
	return t.reply.Text != "" || t.reply.Code != 0 || t.reply.EnhancedCode != ""
}

// failure returns the reason that the record names, or that its reply is classified as.
func (t *testimony) failure(rules *classifier.Classifier, recipient string) classifier.Reason {
	if t.named != "" {
		return t.named
	}
	if rules == nil || !t.hasCodes() && len(t.texts) == 0 {
		return classifier.ReasonUnknown
	}
	reply := t.reply
	reply.Text = cmp.Or(reply.Text, strings.Join(t.texts, "; "))
	reply.Recipient = recipient
	reply.Recipients = 1
	return rules.Classify(reply).Reason
}

// A ruling is what a record comes to.
type ruling struct {
	reason classifier.Reason
	skip   Skip
	// understood is false if nothing in the record decided it.
	understood bool
}

// weigh decides between the claims of a record. A person's wish comes first, then
// a sign of life, then the reply, and last the name that a service gave the failure.
func (t *testimony) weigh(rules *classifier.Classifier, recipient string) ruling {
	suppress := func(reason classifier.Reason) ruling { return ruling{reason: reason, understood: true} }
	if !t.claims[saysAlive] {
		t.claims[t.pastWish] = true
	}
	failure := t.failure(rules, recipient)
	class := failure.Class()
	alive := t.claims[saysAlive] || t.claims[saysDelivered] || class == classifier.Delivered
	passing := class == classifier.Soft || class == classifier.Block
	// Free text, such as "blocked on request", may only sound like a reply.
	certain := t.hasCodes() || t.named != ""
	switch {
	case t.claims[saysComplained], class == classifier.Complaint:
		return suppress(classifier.ReasonComplaint)
	case t.claims[saysUnsubscribed], class == classifier.Unsubscribe:
		return suppress(classifier.Unsubscribed)
	case alive && !t.flagged && !t.claims[saysBarred]:
		return ruling{classifier.ReasonUnknown, SkipAlive, true}
	case class == classifier.Hard && (certain || !t.claims[saysPassing]):
		return suppress(failure)
	case passing && (certain || !t.claims[saysBarred]):
		return ruling{failure, SkipNotDead, true}
	case t.claims[saysBarred]:
		return suppress(classifier.ReasonUnknown)
	case t.claims[saysPassing] && (!t.flagged || !t.claims[saysHard]):
		return ruling{classifier.ReasonUnknown, SkipNotDead, true}
	case t.claims[saysInvalid]:
		return suppress(classifier.BadAddress)
	case t.claims[saysHard]:
		return suppress(classifier.UserUnknown)
	case t.claims[saysBounced]:
		return suppress(classifier.ReasonUnknown)
	case t.claims[saysNoFailure]:
		return ruling{classifier.ReasonUnknown, SkipAlive, true}
	}
	return ruling{reason: classifier.ReasonUnknown}
}

// ruleOnAttempt judges a row of our own scan, which was classified with more context than the row has.
func ruleOnAttempt(fields []field) ruling {
	reason := classifier.Reason(valueOf(fields, "reason"))
	switch {
	case reason == classifier.ReasonDelivered:
		return ruling{classifier.ReasonUnknown, SkipAlive, true}
	case reason.Class() == classifier.Hard && valueOf(fields, "route") == "remote":
		return ruling{reason: reason, understood: true}
	}
	return ruling{reason, SkipNotDead, true}
}

// isAttempt reports whether the fields are those that scan prints.
func isAttempt(fields []field) bool {
	class := classifier.Reason(valueOf(fields, "reason")).Class()
	return class != "" && string(class) == valueOf(fields, "class") && valueOf(fields, "mta") != "" && valueOf(fields, "route") != ""
}
