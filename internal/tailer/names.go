package tailer

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	datePattern    = `(?:19|20)\d\d-?\d\d(?:[-_.T:]?\d+)*`
	numberPattern  = `\.\d{1,4}`
	archivePattern = `\.(?:gz|zst|bz2|xz)`
)

var (
	rotationSuffix = regexp.MustCompile(`^(?:` + numberPattern + `|[-_.]` + datePattern + `)?(?:` + archivePattern + `)?$`)
	archiveSuffix  = regexp.MustCompile(archivePattern + `$`)
	numberSuffix   = regexp.MustCompile(numberPattern + `$`)
	dateInName     = regexp.MustCompile(`[-_.]?` + datePattern)
)

// A name is a file name taken apart.
type name struct {
	base    string // what is left without the other parts
	date    string // digits only, so that dates compare as text
	number  int    // 0 if there is none, else one more than is written
	archive string // the extension, such as ".gz"
}

func parseName(s string) name {
	var n name
	n.archive = archiveSuffix.FindString(s)
	s = strings.TrimSuffix(s, n.archive)
	if suffix := numberSuffix.FindString(s); suffix != "" {
		written, _ := strconv.Atoi(suffix[1:]) // four digits at most
		n.number, s = written+1, strings.TrimSuffix(s, suffix)
	}
	if at := dateInName.FindStringIndex(s); at != nil {
		n.date = strings.Map(keepDigit, s[at[0]:at[1]])
		s = s[:at[0]] + s[at[1]:]
	}
	n.base = s
	return n
}

// CompareAge orders two names of one log's files, the older first.
func CompareAge(a, b string) int {
	m, n := parseName(filepath.Base(a)), parseName(filepath.Base(b))
	return cmp.Or(falseFirst(m.date == "", n.date == ""), cmp.Compare(m.date, n.date), cmp.Compare(n.number, m.number))
}

func keepDigit(r rune) rune {
	if r < '0' || r > '9' {
		return -1
	}
	return r
}

// matches reports whether pattern names the file s, as a glob or to the letter.
func matches(pattern, s string) bool {
	ok, _ := filepath.Match(pattern, s) // a bad pattern is only a name
	return ok || pattern == s
}

// isSibling reports whether s is a rotated or compressed name of a file that pattern names.
func isSibling(pattern, s string) bool {
	for i, c := range s {
		if (c == '.' || c == '-' || c == '_') && matches(pattern, s[:i]) && rotationSuffix.MatchString(s[i:]) {
			return true
		}
	}
	return false
}

func isGlob(path string) bool { return strings.ContainsAny(path, `*?[`) }

// demoteRotated clears live on the matches of a glob that were rotated. A dated
// name stays live if it is the latest in its folder and no undated one exists.
func demoteRotated(entries []entry) {
	undated := map[string]bool{}
	latest := map[string]string{}
	for _, e := range entries {
		undated[filepath.Base(e.path)] = true
		latest[e.family()] = max(latest[e.family()], e.date)
	}
	for i, e := range entries {
		superseded := e.date != "" && (undated[e.base] || e.date < latest[e.family()])
		entries[i].live = e.live && !superseded && e.number == 0 && e.archive == ""
	}
}

// sortOldestFirst puts live files last and the rest in order of writing. Times
// are lost when files are copied, so names decide within a series of rotated
// files, and times only how different series interleave.
func sortOldestFirst(files []*file) {
	slices.SortFunc(files, func(a, b *file) int {
		return cmp.Or(
			falseFirst(a.live, b.live),
			a.info.ModTime().Compare(b.info.ModTime()),
			falseFirst(!a.gone, !b.gone),
			cmp.Compare(a.path, b.path))
	})
	type series struct {
		base  string
		dated bool
	}
	places := map[series][]int{}
	for i, f := range files {
		if !f.live && !f.gone {
			s := series{f.base, f.date != ""}
			places[s] = append(places[s], i)
		}
	}
	for _, at := range places {
		members := make([]*file, len(at))
		for i, place := range at {
			members[i] = files[place]
		}
		slices.SortStableFunc(members, func(a, b *file) int {
			return cmp.Or(cmp.Compare(a.date, b.date), cmp.Compare(b.number, a.number))
		})
		for i, place := range at {
			files[place] = members[i]
		}
	}
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}
