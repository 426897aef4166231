package dsn

import (
	"cmp"
	"encoding/json"
	"strings"
)

// An sesEvent is a notification by Amazon SES, which SNS can send as a mail of JSON.
type sesEvent struct {
	Message string // holds the event as text, if SNS has wrapped it
	Bounce  struct{ BouncedRecipients []sesRecipient }

	Complaint struct {
		ComplainedRecipients  []sesRecipient
		ComplaintFeedbackType string
	}
	Mail struct {
		Source  string
		Headers []struct{ Name, Value string }
	}
}

type sesRecipient struct{ EmailAddress, Action, Status, DiagnosticCode string }

// sesEvent returns the bounce or complaint that l holds as JSON, or nil.
func (l *letter) sesEvent() *sesEvent {
	if !strings.HasPrefix(strings.TrimSpace(l.notice), "{") {
		return nil
	}
	// Sendmail breaks a long line with an exclamation mark.
	text := strings.ReplaceAll(l.notice, "!\n ", "")
	for range 2 {
		var event sesEvent
		if err := json.NewDecoder(strings.NewReader(text)).Decode(&event); err != nil {
			return nil
		}
		if len(event.Bounce.BouncedRecipients)+len(event.Complaint.ComplainedRecipients) > 0 {
			return &event
		}
		text = event.Message
	}
	return nil
}

// readSES reads an event as the standard report from which SES made it.
func (l *letter) readSES(event *sesEvent) (*Report, error) {
	plain := &letter{header: l.header, original: fields{{"Return-Path", event.Mail.Source}}}
	for _, h := range event.Mail.Headers {
		plain.original = append(plain.original, field{h.Name, clip(h.Value, maxText)})
	}
	if complainers := event.Complaint.ComplainedRecipients; len(complainers) > 0 {
		claims := fields{{"Feedback-Type", cmp.Or(event.Complaint.ComplaintFeedbackType, "abuse")}}
		for _, r := range complainers {
			claims = append(claims, field{"Original-Rcpt-To", r.EmailAddress})
		}
		return plain.readFeedback(claims), nil
	}
	if len(event.Bounce.BouncedRecipients) > maxRecipients {
		return nil, errRecipients
	}
	var rep report
	for _, r := range event.Bounce.BouncedRecipients {
		rep.recipients = append(rep.recipients, fields{
			{"Final-Recipient", r.EmailAddress},
			{"Action", cmp.Or(r.Action, "failed")},
			{"Status", r.Status},
			{"Diagnostic-Code", clip(r.DiagnosticCode, maxText)},
		})
	}
	return plain.readBounce(rep)
}
