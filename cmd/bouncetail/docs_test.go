package main

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/bouncetail/bouncetail/config"
)

func readDoc(t testing.TB, path string) string {
	data, err := os.ReadFile(filepath.Join("../..", path))
	check(t, err)
	return string(data)
}

// manualPages returns the README and the pages in docs, as readDoc takes them.
func manualPages() []string {
	pages, _ := fs.Glob(os.DirFS("../.."), "docs/*.md")
	return append(pages, "README.md")
}

func TestTheManualHasEveryCommandAndFlag(t *testing.T) {
	page := readDoc(t, "docs/commands.md")
	flag := regexp.MustCompile("`--([a-z-]+)`")
	_, filters, _ := strings.Cut(page, "The filters are")
	commands := 0
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
		if cmd.HasSubCommands() || cmd.Hidden {
			return
		}
		commands++
		use := strings.TrimPrefix(cmd.Parent().CommandPath()+" "+cmd.Use, "bouncetail ")
		_, row, found := strings.Cut(page, "| `"+strings.ReplaceAll(use, "|", `\|`)+"` |")
		cell, _, _ := strings.Cut(row, "|")
		var documented, actual []string
		for _, match := range flag.FindAllStringSubmatch(strings.ReplaceAll(cell, "filters", filters), -1) {
			documented = append(documented, match[1])
		}
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) { actual = append(actual, f.Name) })
		if slices.Sort(documented); !found || !slices.Equal(documented, actual) {
			t.Errorf("%s: in the manual: %v, with %v; want %v", use, found, documented, actual)
		}
	}
	visit(rootCommand(new(env)))
	if rows := strings.Count(page, "\n| `"); rows != commands {
		t.Errorf("the manual has %d commands, want %d", rows, commands)
	}
}

func TestTheManualsExamplesLoadAndItsLinksLead(t *testing.T) {
	h := newHost(t, "")
	for _, name := range manualPages() {
		page := filepath.Join("../..", name)
		text := readDoc(t, name)
		for _, block := range regexp.MustCompile("(?s)```toml\n(.*?)```").FindAllStringSubmatch(text, -1) {
			h.write("example.toml", block[1])
			if _, err := config.Load(h.path("example.toml")); err != nil && name != "docs/rules.md" {
				t.Errorf("%s: %v", name, err)
			}
		}
		for _, link := range regexp.MustCompile(`\]\(([^):]+)\)`).FindAllStringSubmatch(text, -1) {
			file, anchor, _ := strings.Cut(link[1], "#")
			target, err := os.ReadFile(filepath.Join(filepath.Dir(page), cmp.Or(file, filepath.Base(page))))
			if err != nil && !errors.Is(err, syscall.EISDIR) {
				t.Errorf("%s: %v", name, err)
			}
			if anchor != "" && !slices.Contains(anchors(string(target)), anchor) {
				t.Errorf("%s: %s leads to no heading", name, link[1])
			}
		}
	}
}

// anchors returns the names that a page's headings have in a link.
func anchors(page string) []string {
	var names []string
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		names = append(names, strings.ReplaceAll(words, " ", "-"))
	}
	return names
}
