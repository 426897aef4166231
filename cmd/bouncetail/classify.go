package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/logfile"
)

const phases = "dns, connect, greeting, helo, starttls, auth, mail, rcpt, data or local"

// A question is a reply to classify.
type question struct {
	Reply string           `json:"reply"`
	Phase classifier.Phase `json:"phase"`
}

type answer struct {
	Reply string `json:"reply"`
	classifier.Explanation
}

func (q question) ask(c *classifier.Classifier) answer {
	return answer{q.Reply, c.Explain(classifier.Reply{Text: q.Reply, Phase: q.Phase})}
}

func classifyCommand(e *env) *cobra.Command {
	var phase classifier.Phase
	cmd := &cobra.Command{
		Use:   "classify [REPLY]",
		Short: "Say what an SMTP reply means and what to do about it",
		Long: `Say what an SMTP reply means and what to do about it.

Without REPLY, each line of stdin is a reply or {"reply": ..., "phase": ...}.`,
		Example: `  bouncetail classify "550 5.1.1 User unknown"`,
		RunE: func(_ *cobra.Command, args []string) error {
			if phase != "" && !phase.Valid() {
				return fault.Invalidf("--phase %q is not one of %s", phase, phases)
			}
			_, c, err := e.rules()
			if err != nil {
				return err
			}
			if len(args) == 0 || len(args) == 1 && args[0] == "-" {
				return classifyLines(e, c, phase)
			}
			q := question{strings.Join(args, " "), phase}
			if strings.TrimSpace(q.Reply) == "" {
				return fault.Invalidf("the reply is empty")
			}
			a := q.ask(c)
			return e.show(a, a.print)
		},
	}
	cmd.Flags().StringVar((*string)(&phase), "phase", "", "the `STEP` that the reply answered: "+phases)
	return cmd
}

func (a answer) print(p *printer) {
	p.field("class", string(a.Class))
	p.field("reason", string(a.Reason))
	p.field("action", string(a.Action))
	p.field("rule", fmt.Sprintf("%s (rules %s)", a.Rule, a.RulesVersion))
	p.field("words", strings.Join(a.Words, ", "))
	p.field("provider", a.Provider)
	p.field("retry", retryAdvice(a.Retry))
	p.field("forward to", a.ForwardTo)
	p.field("catch-all", a.CatchAll)
	p.paragraph("advice", a.Advice)
	p.field("help", a.HelpURL)
}

// retryAdvice returns "" for no advice.
func retryAdvice(r *classifier.Retry) string {
	if r == nil {
		return ""
	}
	return fmt.Sprintf("after %d s, up to %d tries, each wait %g times the last", r.AfterSeconds, r.MaxAttempts, r.Backoff)
}

// classifyLines answers each line of stdin. A bad line does not stop the rest.
func classifyLines(e *env, c *classifier.Classifier, phase classifier.Phase) error {
	p := e.printer("CLASS", "REASON", "ACTION", "RULE", "REPLY")
	number, bad := 0, 0
	complain := func(err error) {
		bad++
		fmt.Fprintf(os.Stderr, "bouncetail: line %d: %s\n", number, display.Line(err.Error()))
	}
	err := logfile.Read(os.Stdin, func(text string, skipped int) error {
		for range skipped {
			number++
			complain(errors.New("it is over 1 MiB long"))
		}
		for line := range strings.Lines(text) {
			number++
			q, err := readQuestion(line, phase)
			if err != nil {
				complain(err)
			} else if q.Reply != "" {
				a := q.ask(c)
				p.item(a, func() { p.row(string(a.Class), string(a.Reason), string(a.Action), a.Rule, a.Reply) })
			}
		}
		p.flush() // Whoever wrote the line may be waiting for its answer.
		return p.err
	})
	if err == nil && bad > 0 {
		err = fmt.Errorf("%d of %d lines could not be read", bad, number)
	}
	return p.close(err)
}

func readQuestion(line string, phase classifier.Phase) (question, error) {
	line = strings.TrimSpace(line)
	if !strings.HasPrefix(line, `{"`) && !strings.HasPrefix(line, "{ ") {
		return question{line, phase}, nil
	}
	var q question
	if err := json.Unmarshal([]byte(line), &q); err != nil || q.Reply == "" {
		return q, errors.New(`write a reply, or {"reply": "...", "phase": "..."}`)
	}
	q.Phase = cmp.Or(q.Phase, phase)
	if q.Phase != "" && !q.Phase.Valid() {
		return q, fmt.Errorf("phase %q is not one of %s", q.Phase, phases)
	}
	return q, nil
}
