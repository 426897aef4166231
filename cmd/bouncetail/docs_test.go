package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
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
	visit(rootCommand())
	if rows := strings.Count(page, "\n| `"); rows != commands {
		t.Errorf("the manual has %d commands, want %d", rows, commands)
	}
}

func TestTheManualsExamplesLoadAndItsLinksLead(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*.md")
	h := newHost(t, "")
	for _, page := range append(pages, "../../README.md") {
		name := strings.TrimPrefix(page, "../../")
		text := readDoc(t, name)
		for _, block := range regexp.MustCompile("(?s)```toml\n(.*?)```").FindAllStringSubmatch(text, -1) {
			h.write("example.toml", block[1])
			if _, err := config.Load(h.path("example.toml")); err != nil && name != "docs/rules.md" {
				t.Errorf("%s: %v", name, err)
			}
		}
		for _, link := range regexp.MustCompile(`\]\(([^):#]+)[#)]`).FindAllStringSubmatch(text, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), link[1])); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}
