package main

import (
	"net/http"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/classifier"
	"github.com/bouncetail/bouncetail/internal/api"
	"github.com/bouncetail/bouncetail/internal/list"
	"github.com/bouncetail/bouncetail/internal/listfile"
	"github.com/bouncetail/bouncetail/internal/policy"
)

const (
	// maxRemembered is how many addresses each of an importer's maps holds. It takes no new one when full.
	maxRemembered = 500_000
	// maxHeldBounces is how many bounces wait for the end of the file. When that many do, they are sent.
	maxHeldBounces = 50_000
	// maxRequestText is about how many bytes of notes and replies go in one request.
	maxRequestText = 1 << 19
)

// An importer sends rows to the state, some at a time.
type importer struct {
	importTotals
	cmd      *cobra.Command
	flags    importFlags
	id       string
	client   *api.Client
	problems rowProblems
	// sorter has the rows that are still to be queued.
	sorter rowSorter
	// queued are the rows of the next request, which have queuedText bytes of text.
	queued     []listfile.Row
	queuedText int
	// heldBounces wait because a log of events may show a later delivery further down.
	heldBounces  []listfile.Row
	lastDelivery map[string]time.Time
	// rehearsed has what a dry run would have listed so far, so that it counts an address once.
	rehearsed map[string]*policy.Entry
}

func newImporter(cmd *cobra.Command, flags importFlags) *importer {
	return &importer{
		importTotals: importTotals{SkippedAs: map[listfile.Skip]int{}, Reasons: map[classifier.Reason]int{}, DryRun: flags.dryRun},
		cmd:          cmd,
		flags:        flags,
		id:           newImportID(),
		problems:     rowProblems{cmd: cmd},
		lastDelivery: map[string]time.Time{},
		rehearsed:    map[string]*policy.Entry{},
	}
}

func (imp *importer) add(row listfile.Row) error {
	e := &row.Entry
	switch {
	case row.Err != nil:
		imp.problems.report(row.Line, row.Err.Error())
	case row.Skip != "":
		imp.skip(row.Skip)
		last, known := imp.lastDelivery[e.Recipient]
		if row.Delivered && e.CreatedAt.After(last) && (known || len(imp.lastDelivery) < maxRemembered) {
			imp.lastDelivery[e.Recipient] = e.CreatedAt
		}
	case row.Bounced && !e.CreatedAt.IsZero():
		imp.heldBounces = append(imp.heldBounces, row)
		if len(imp.heldBounces) == maxHeldBounces {
			return imp.releaseBounces()
		}
	default:
		return imp.accept(row)
	}
	return nil
}

func (imp *importer) skip(why listfile.Skip) {
	imp.Skipped++
	imp.SkippedAs[why]++
}

// releaseBounces accepts the held bounces, except those of addresses that took mail afterwards.
func (imp *importer) releaseBounces() error {
	held := imp.heldBounces
	imp.heldBounces = nil
	for _, row := range held {
		if imp.lastDelivery[row.Entry.Recipient].After(row.Entry.CreatedAt) {
			imp.skip(listfile.SkipAlive)
			continue
		}
		if err := imp.accept(row); err != nil {
			return err
		}
	}
	return nil
}

// accept takes a row that is to be imported.
func (imp *importer) accept(row listfile.Row) error {
	imp.sorter.add(row)
	if !imp.sorter.full() {
		return nil
	}
	return imp.sendSorted()
}

func (imp *importer) sendSorted() error {
	for row := range imp.sorter.drain() {
		if err := imp.queue(row); err != nil {
			return err
		}
	}
	return imp.flush()
}

func (imp *importer) queue(row listfile.Row) error {
	e := &row.Entry
	if imp.flags.reason != "" && e.Reason == classifier.ReasonUnknown {
		e.Reason = classifier.Reason(imp.flags.reason)
		e.Class = e.Reason.Class()
	}
	if imp.DryRun && !e.Expired(time.Now()) {
		if imp.rehearsed[e.Recipient].Outweighs(e) {
			imp.Kept++
			imp.Reasons[e.Reason]++
			return nil
		}
		if len(imp.rehearsed) < maxRemembered {
			imp.rehearsed[e.Recipient] = &policy.Entry{State: e.State, Class: e.Class, Source: e.Source, ExpiresAt: e.ExpiresAt}
		}
	}
	imp.queued = append(imp.queued, row)
	imp.queuedText += textBytes(e)
	if len(imp.queued) < perRequest && imp.queuedText < maxRequestText {
		return nil
	}
	return imp.flush()
}

func (imp *importer) flush() error {
	rows := imp.queued
	imp.queued = nil
	imp.queuedText = 0
	if len(rows) == 0 {
		return nil
	}
	request := api.Import{ID: imp.id}
	for i, row := range rows {
		request.Entries = append(request.Entries, &rows[i].Entry)
		if row.Bounced && !row.Entry.CreatedAt.IsZero() && !imp.flags.allRows {
			request.Bounces = append(request.Bounces, i)
		}
	}
	path := "/api/suppressions/import"
	if imp.DryRun {
		// An older daemon refuses this parameter, where it would ignore a member of the body.
		path += "?dry_run=true"
	} else if imp.flags.noEvents {
		path += "?no_events=true"
	}
	var done list.Imported
	if err := imp.client.Call(imp.cmd.Context(), http.MethodPost, path, request, &done); err != nil {
		imp.heldBounces = nil
		return err
	}
	imp.Added += done.Added
	imp.Kept += done.Kept
	imp.Expired += done.Expired
	for i, row := range rows {
		why, refused := done.Refused[i]
		switch {
		case refused:
			imp.problems.report(row.Line, why)
		case slices.Contains(done.Overruled, i):
			imp.skip(skipRemoved)
		default:
			imp.Reasons[row.Entry.Reason]++
		}
	}
	return nil
}

// finish sends what is left, and completes the totals.
func (imp *importer) finish() error {
	err := imp.releaseBounces()
	if err == nil {
		err = imp.sendSorted()
	}
	imp.problems.countTheRest()
	imp.Bad = imp.problems.count
	if !imp.DryRun && imp.Added+imp.Kept > 0 {
		imp.ImportID = imp.id
	}
	return err
}
