package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/config"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/display"
	"github.com/bouncetail/bouncetail/internal/fault"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/listfile"
	"github.com/bouncetail/bouncetail/internal/moment"
	"github.com/bouncetail/bouncetail/internal/policy"
)

// perRequest is how many addresses go in one request of a bulk change.
const perRequest = 1000

func suppressionsCommand(e *env) *cobra.Command {
	return group("suppressions", "Show and change the list",
		listCommand(e), checkCommand(e), addCommand(e), removeCommand(e), importCommand(e), exportCommand(e))
}

// addFilters gives cmd the flags that select entries, and returns a function
// that makes a query of them.
func addFilters(cmd *cobra.Command) func() (url.Values, error) {
	return addQueryFlags(cmd, map[string]string{
		"domain":   "only addresses at this `DOMAIN`",
		"sender":   "only entries caused by mail from this `SENDER`: an address, pattern or domain",
		"provider": "only entries caused by a reply of this `PROVIDER`, such as google",
		"relay":    "only entries caused by a reply of this `HOST`, by name or address",
		"search":   "only addresses with this `TEXT` in them",
		"reason":   "only entries with this `REASON`, such as user_unknown",
		"state":    "only entries in this `STATE`: suppressed or paused",
		"source":   "only entries from this `SOURCE`: automatic, manual or import",
		"import":   "only entries that the import with this `ID` added or changed",
		"since":    "only entries made since this `TIME`, such as 2026-12-20 or 7d",
		"until":    "only entries made before this `TIME`",
	})
}

// addQueryFlags gives cmd a flag for each name and usage, and returns a function that makes a query of them.
func addQueryFlags(cmd *cobra.Command, usages map[string]string) func() (url.Values, error) {
	values := map[string]*string{}
	for name, usage := range usages {
		values[name] = cmd.Flags().String(name, "", usage)
	}
	return func() (url.Values, error) {
		params := url.Values{}
		for name, value := range values {
			switch {
			case *value == "" && cmd.Flags().Changed(name):
				return nil, fault.Invalidf("--%s is empty", name)
			case *value == "":
			case name == "since" || name == "until":
				t, err := moment.Parse(*value, time.Now())
				if err != nil {
					return nil, err
				}
				params.Set(name, t.Format(time.RFC3339Nano))
			default:
				params.Set(name, *value)
			}
		}
		return params, nil
	}
}

func (e *env) entryPrinter() *printer {
	return e.printer("RECIPIENT", "STATE", "REASON", "SOURCE", "SINCE", "UNTIL").onTerminal("SINCE", "STATE", "REASON", "RECIPIENT")
}

func printEntry(p *printer, entry *policy.Entry) {
	if p.terminal {
		printNarrowEntry(p, entry)
		return
	}
	until := "for good"
	if entry.ExpiresAt != nil {
		until = display.Time(*entry.ExpiresAt)
	}
	if entry.Provisional {
		until += " (provisional)"
	}
	p.row(entry.Recipient, string(entry.State), string(entry.Reason), string(entry.Source), display.Time(entry.CreatedAt), until)
}

// printNarrowEntry names an entry's source and end only if it is not automatic and for good, as most are.
func printNarrowEntry(p *printer, entry *policy.Entry) {
	state := string(entry.State)
	if entry.Provisional {
		state = "provisional"
	}
	var notes []string
	if entry.Source != policy.Automatic {
		notes = append(notes, string(entry.Source))
	}
	if entry.ExpiresAt != nil {
		notes = append(notes, "until "+display.Time(*entry.ExpiresAt))
	}
	p.rowWithNote(strings.Join(notes, ", "), entry.CreatedAt.Local().Format(time.DateOnly), state, string(entry.Reason), entry.Recipient)
}

func listCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use: "list", Short: "Print the suppressed and paused addresses",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("list takes no argument; use --search %q, or 'bouncetail explain'", args[0])
			}
			return nil
		},
	}
	filters := addFilters(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		params, err := filters()
		if err != nil {
			return err
		}
		return printEach(cmd, e, "/api/suppressions", params, e.entryPrinter().orElse("No entry."), printEntry)
	}
	return cmd
}

// lookupKey reads an address that may be on the list, however odd.
func lookupKey(address string) (string, error) {
	if key, err := listfile.ParseAddress(address); err == nil {
		return key, nil
	}
	if key, ok := policy.Key(address); ok {
		return key, nil
	}
	return "", fault.Invalidf("%q is not a mail address", address)
}

func addCommand(e *env) *cobra.Command {
	var entry policy.Entry
	var period string
	cmd := &cobra.Command{
		Use: "add ADDRESS...", Short: "Suppress addresses", Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, addresses []string) error {
			if period != "" {
				var d config.Duration
				if err := d.UnmarshalText([]byte(period)); err != nil {
					return fault.Invalidf("--for: %w", err)
				}
				entry.ExpiresAt = new(time.Now().Add(d.Duration))
			}
			c, err := e.newState()
			if err != nil {
				return err
			}
			p := e.entryPrinter()
			return p.close(forEach(addresses, func(address string) (err error) {
				if entry.Recipient, err = listfile.ParseAddress(address); err != nil {
					return fault.Invalid(err)
				}
				var added policy.Entry
				if err = c.Call(cmd.Context(), http.MethodPost, "/api/suppressions", entry, &added); err == nil {
					p.item(added, func() { printEntry(p, &added) })
				}
				return err
			}))
		},
	}
	cmd.Flags().StringVar((*string)(&entry.Reason), "reason", "", "the `REASON`, such as user_unknown, unsubscribed or complaint (default unknown)")
	cmd.Flags().StringVar(&entry.Note, "note", "", "say why, in any `TEXT`")
	cmd.Flags().StringVar(&period, "for", "", "lift it after this `DURATION`, such as 30d (default never)")
	return cmd
}

func removeCommand(e *env) *cobra.Command {
	var forget, all, yes bool
	cmd := &cobra.Command{
		Use:   "remove [ADDRESS...]",
		Short: "Take addresses off the list and clear their strikes",
		Long: `Take addresses off the list and clear their strikes.

With filters in place of addresses, it shows what it would remove, and removes
it only when --yes is given too. With --import it undoes that import: an entry
that was listed before goes back to what it was.`,
		Example: "  bouncetail suppressions remove ada@example.com\n  bouncetail suppressions remove --domain example.com --since 2h",
	}
	filters := addFilters(cmd)
	cmd.Flags().BoolVar(&all, "all", false, "select every entry")
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "remove what the filters select")
	cmd.Flags().BoolVar(&forget, "forget", false, "also erase the addresses' history and audit trail")
	cmd.RunE = func(cmd *cobra.Command, addresses []string) error {
		params, err := filters()
		if err != nil {
			return err
		}
		bulk := len(params) > 0 || all
		if bulk == (len(addresses) > 0) {
			return fault.Invalidf("give either addresses, or filters such as --domain, or --all")
		}
		if forget && params.Has("import") {
			return fault.Invalidf("give only one of --import and --forget")
		}
		if bulk && !yes {
			return previewRemoval(cmd, e, params)
		}
		c, err := e.client()
		if err != nil {
			return err
		}
		for i, address := range addresses {
			if addresses[i], err = lookupKey(address); err != nil {
				return fmt.Errorf("%w; for all the addresses at a domain, use --domain", err)
			}
		}
		if bulk {
			err = api.Each(cmd.Context(), c, "/api/suppressions", params, func(entry struct{ Recipient string }) error {
				addresses = append(addresses, entry.Recipient)
				return nil
			})
		}
		if err != nil {
			return err
		}
		return remove(cmd, e, c, api.Removal{Addresses: addresses, Forget: forget, Import: params.Get("import")})
	}
	return cmd
}

func previewRemoval(cmd *cobra.Command, e *env, params url.Values) error {
	const shown = 20
	c, err := e.client()
	if err != nil {
		return err
	}
	var selected, byPeople int
	p := e.entryPrinter()
	err = p.close(api.Each(cmd.Context(), c, "/api/suppressions", params, func(entry *policy.Entry) error {
		selected++
		show := selected <= shown
		if entry.Source != policy.Automatic { // These are shown however many others come before them.
			byPeople++
			show = show || byPeople <= shown
		}
		p.item(entry, func() {
			if show {
				printEntry(p, entry)
			}
		})
		return p.err
	}))
	if err != nil {
		return err
	}
	cmd.PrintErrf("This selects %s. Nothing was removed; add --yes to remove them.\n", display.Plural(selected, "address"))
	if params.Has("import") {
		cmd.PrintErrln("Any that was listed before the import will stay, and go back to what it was.")
	} else if byPeople > 0 {
		cmd.PrintErrf("A person added or imported %s of them (source manual or import), perhaps\n"+
			"because they asked to get no mail. To keep those, add --source automatic.\n", display.Count(byPeople))
	}
	return nil
}

func remove(cmd *cobra.Command, e *env, c *api.Client, all api.Removal) error {
	total := list.Removed{NotListed: []string{}}
	var err error
	for some := range slices.Chunk(all.Addresses, perRequest) {
		request := all
		request.Addresses = some
		var done list.Removed
		err = c.Call(cmd.Context(), http.MethodPost, "/api/suppressions/remove", request, &done)
		if err != nil {
			break
		}
		total.Removed += done.Removed
		total.Restored += done.Restored
		total.NotListed = append(total.NotListed, done.NotListed...)
	}
	if err == nil && len(total.NotListed) > 0 && !all.Forget {
		err = fmt.Errorf("not on the list: %s", strings.Join(total.NotListed, ", "))
	}
	return errors.Join(err, e.show(total, func(p *printer) {
		p.line("Removed %s.", display.Plural(total.Removed, "address"))
		if total.Restored > 0 {
			p.line("Put %s back as before the import.", display.Plural(total.Restored, "address"))
		}
		if all.Forget && err == nil {
			p.line("Erased the history of %s.", display.Plural(len(all.Addresses), "address"))
		}
	}))
}
