package main

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/parsers"
)

func explainCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use: "explain ADDRESS", Short: "Tell the story of one address, and what happens next", Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			key, err := lookupKey(args[0])
			if err != nil {
				return err
			}
			return ask(cmd, e, http.MethodGet, "/api/explain/"+url.PathEscape(key), nil, printStory)
		},
	}
}

func printStory(p *printer, s query.Story) {
	p.field("address", s.Recipient)
	if entry := s.Entry; entry == nil {
		p.field("state", "not listed")
	} else {
		p.field("state", fmt.Sprintf("%s since %s (%s)", entry.State, display.Time(entry.CreatedAt), entry.Source))
		p.field("reason", fmt.Sprintf("%s (%s)", entry.Reason, entry.Class))
		if entry.Provisional {
			p.paragraph("provisional", entry.ProvisionalReason.Meaning())
		}
		p.paragraph("note", entry.Note)
		if entry.Evidence != nil {
			printEvidence(p, "evidence", entry.Evidence)
		}
	}
	p.paragraph("mail", s.Seen)
	p.field("strikes", fmt.Sprint(s.Strikes))
	for _, h := range s.Review {
		p.paragraph("review", fmt.Sprintf("group %s: %s", h.Group, h.Cause.Meaning()))
	}
	p.paragraph("next", s.Next)
	for _, r := range s.History {
		p.row()
		for _, line := range display.Wrap(display.Time(r.At)+" "+r.Summary(), 79) {
			p.line("%s", strings.Replace(line, display.Time(r.At), display.Time(r.At)+" ", 1))
		}
		if r.Attempt != nil {
			printEvidence(p, "", r.Attempt)
		}
	}
}

func printEvidence(p *printer, name string, a *parsers.Attempt) {
	p.paragraph(name, a.Diagnostic)
	where := a.MTA
	if a.QueueID != "" {
		where += " message " + a.QueueID
	}
	if a.Sender != nil && *a.Sender != "" {
		where += " from " + *a.Sender
	}
	if a.Relay != "" {
		where += " to " + a.Relay
	}
	if a.Class == classifier.Delivered {
		p.paragraph("", where)
		return
	}
	if a.Phase != "" {
		where += " at " + string(a.Phase)
	}
	p.paragraph("", where)
	p.paragraph("", fmt.Sprintf("rule %s, rules version %s", a.Rule, a.RulesVersion))
}
