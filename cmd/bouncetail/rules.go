package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/daemon"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/policy"
	"github.com/bouncetail/bouncetail/internal/query"
	"github.com/bouncetail/bouncetail/parsers"
)

func rulesCommand(e *env) *cobra.Command {
	diff := &cobra.Command{
		Use:   "diff [DIR]",
		Short: "Show what the rule files would make of the stored replies and entries",
		Long: `Show what the rule files would make of the stored replies and entries.

Each is classified again with the files in DIR, or in rules_dir as they are now,
and compared with the verdict that it got. Nothing is changed.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return diffRules(cmd.Context(), e, args) },
	}
	return group("rules", "Show the classifier's rules and try changes to them", diff, &cobra.Command{
		Use: "list", Short: "Print the rules in force, in the order tried", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return listRules(cmd, e) },
	})
}

func listRules(cmd *cobra.Command, e *env) error {
	p := e.printer("ID", "REASON", "FILE", "WHEN").onTerminal("ID", "REASON", "FILE")
	text := func(p *printer, r classifier.Rule) {
		if p.terminal {
			p.rowWithNote(r.When, r.ID, string(r.Reason), r.File)
		} else {
			p.row(r.ID, string(r.Reason), r.File, r.When)
		}
	}
	cfg, err := e.load(e.configFile())
	if err != nil {
		return err
	}
	if api.Running(cmd.Context(), cfg.StateDir) { // Its rules may be older than the files.
		return printEach(cmd, e, "/api/rules", url.Values{}, p, text)
	}
	c, err := daemon.LoadRules(cfg.RulesDir)
	if err != nil {
		return err
	}
	for _, r := range c.Rules() {
		p.item(r, func() { text(p, r) })
	}
	return p.close(nil)
}

// A change is a verdict that other rules would give, to one entry or to the
// stored replies with one wording.
type change struct {
	Where     string  `json:"where"` // list, review or failures
	Recipient string  `json:"recipient,omitempty"`
	Count     int     `json:"count"`
	Was       verdict `json:"was"`
	Now       verdict `json:"now"`
	Reply     string  `json:"reply"`
}

type verdict struct {
	Class  classifier.Class  `json:"class"`
	Reason classifier.Reason `json:"reason"`
	Rule   string            `json:"rule"`
}

// maxChanges bounds the wordings that are told apart. Further ones are added up by verdict.
const maxChanges = 10_000

// differ classifies stored attempts again.
type differ struct {
	rules   *classifier.Classifier
	printer *printer
	groups  map[change]*change // by all but the count, with the wording for the reply
}

func (d *differ) compare(where string, count int, a parsers.Attempt) (c change, differs bool) {
	c = change{Where: where, Count: count, Was: verdict{a.Class, a.Reason, a.Rule}, Reply: a.Diagnostic}
	a.Classify(d.rules)
	c.Now = verdict{a.Class, a.Reason, a.Rule}
	return c, c.Now.Reason != c.Was.Reason
}

func (d *differ) add(where string, count int, a parsers.Attempt) error {
	c, differs := d.compare(where, count, a)
	if !differs {
		return nil
	}
	key := change{Where: where, Was: c.Was, Now: c.Now}
	if len(d.groups) < maxChanges {
		key.Reply = classifier.Wording(c.Reply)
	}
	if group := d.groups[key]; group != nil {
		group.Count += count
	} else {
		d.groups[key] = &c
	}
	return nil
}

func (d *differ) print(c change) {
	d.printer.item(c, func() {
		d.printer.row(c.Where, cmp.Or(c.Recipient, display.Plural(c.Count, "failure")),
			fmt.Sprintf("%s/%s", c.Was.Class, c.Was.Reason), fmt.Sprintf("%s/%s", c.Now.Class, c.Now.Reason), c.Now.Rule, c.Reply)
	})
}

func diffRules(ctx context.Context, e *env, args []string) error {
	cfg, err := e.load(e.configFile())
	if err != nil {
		return err
	}
	if len(args) > 0 {
		if _, err := os.ReadDir(args[0]); err != nil {
			return fault.Invalidf("%w; name a folder of rule files", err)
		}
		cfg.RulesDir = args[0]
	}
	p := e.printer("WHERE", "WHAT", "WAS", "WOULD BE", "BY RULE", "REPLY").orElse("These rules would change no stored verdict.")
	d := differ{printer: p, groups: map[change]*change{}}
	if d.rules, err = daemon.LoadRules(cfg.RulesDir); err != nil {
		return err
	}
	c, err := e.client()
	if err != nil {
		return err
	}
	err = errors.Join(
		api.Each(ctx, c, "/api/suppressions", url.Values{}, func(entry policy.Entry) error {
			if entry.Evidence == nil {
				return nil
			}
			if c, differs := d.compare("list", 1, *entry.Evidence); differs {
				c.Recipient = entry.Recipient
				d.print(c)
			}
			return p.err
		}),
		api.Each(ctx, c, "/api/review/addresses", url.Values{}, func(h query.ReviewMember) error { return d.add("review", h.Count, h.Latest) }),
		api.Each(ctx, c, "/api/failures", url.Values{}, func(a parsers.Attempt) error { return d.add("failures", 1, a) }),
	)
	for _, c := range slices.SortedFunc(maps.Values(d.groups), func(a, b *change) int {
		return cmp.Or(cmp.Compare(b.Where, a.Where), b.Count-a.Count, cmp.Compare(a.Reply, b.Reply))
	}) {
		d.print(*c)
	}
	return p.close(err)
}
