package main

import (
	"github.com/spf13/cobra"

	"github.com/bouncetail/bouncetail/internal/display"
)

// maxNamedRows is how many bad rows of a file are named. The others are only counted.
const maxNamedRows = 10

// rowProblems tells a person what is wrong with a list that is being read.
type rowProblems struct {
	cmd   *cobra.Command
	count int
}

func (p *rowProblems) report(line int, why string) {
	p.count++
	if p.count <= maxNamedRows {
		p.cmd.PrintErrf("bouncetail: line %d: %s\n", line, display.Line(why))
	}
}

func (p *rowProblems) countTheRest() {
	if p.count > maxNamedRows {
		p.cmd.PrintErrf("bouncetail: and %s\n", display.Plural(p.count-maxNamedRows, "more bad row"))
	}
}

func (p *rowProblems) warn(message string) {
	p.cmd.PrintErrf("bouncetail: warning: %s\n", display.Line(message))
}

func addEncodingFlag(cmd *cobra.Command, encoding *string) {
	cmd.Flags().StringVar(encoding, "encoding", "", "the file's code `PAGE`, such as windows-1251 or shift_jis (default by content)")
}
