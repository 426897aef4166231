package classifier

import (
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
)

//go:embed rules/*.toml
var builtin embed.FS

// ruleFile is the schema of a rule file.
type ruleFile struct {
	Who       map[string][]string `toml:"who"`
	What      map[string][]string `toml:"what"`
	Links     map[string][]string `toml:"links"`
	Providers map[string]provider `toml:"provider"`
	Rules     []*rule             `toml:"rule"`
}

// origin is a place in a rule file. The TOML decoder keeps no positions, so
// the line of a fault is found by looking for its text from that place on.
type origin struct {
	file, source string
	offset       int
	builtin      bool
}

func (o origin) errorf(near, format string, args ...any) error {
	at := o.offset + max(0, strings.Index(o.source[o.offset:], near))
	return fmt.Errorf("%s:%d: %w", o.file, 1+strings.Count(o.source[:at], "\n"), fmt.Errorf(format, args...))
}

// loader gathers rule files and makes a Classifier of them.
type loader struct {
	book      phrasebook
	providers providerTable
	rules     []*rule
	added     int // how many at the front of rules are the operator's new ones
	digest    hash.Hash
}

func newLoader() *loader {
	return &loader{
		book: phrasebook{ids: map[string]setID{}, entries: make([]entry, 0, 8192)},
		providers: providerTable{
			byMX: map[string]string{}, byDomain: map[string]string{}, names: map[string]bool{}, major: map[string]string{}, stockMeansDead: map[string]bool{},
		},
		digest: sha256.New(),
	}
}

// loadDir loads a folder's rule files in the order of their names.
// A folder that does not exist has none.
func (l *loader) loadDir(fsys fs.FS, dir string, builtin bool) error {
	files, err := fs.ReadDir(fsys, dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("list rule files: %w", err)
	}
	for _, f := range files {
		name := f.Name()
		if f.IsDir() || path.Ext(name) != ".toml" || strings.HasPrefix(name, ".") {
			continue
		}
		data, err := fs.ReadFile(fsys, path.Join(dir, name))
		if err != nil {
			return fmt.Errorf("read rule file: %w", err)
		}
		l.digest.Write(data)
		if builtin {
			name = "builtin/" + name
		}
		if err := l.load(origin{file: name, source: string(data), builtin: builtin}); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) load(o origin) error {
	var f ruleFile
	meta, err := toml.Decode(o.source, &f)
	if syntax, ok := errors.AsType[toml.ParseError](err); ok {
		return fmt.Errorf("%s:%d: %s", o.file, syntax.Position.Line, syntax.Message)
	} else if err != nil {
		return fmt.Errorf("%s: %w", o.file, err) // a wrong type, whose error has the line
	}
	if keys := meta.Undecoded(); len(keys) > 0 {
		return o.errorf(keys[0][len(keys[0])-1], "unknown key %s", keys[0])
	}

	for kind, sets := range [...]map[string][]string{kindWhat: f.What, kindWho: f.Who, kindLink: f.Links} {
		for _, name := range slices.Sorted(maps.Keys(sets)) {
			if err := l.addSet(o, name, setKind(kind), sets[name]); err != nil {
				return err
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(f.Providers)) {
		l.providers.add(name, f.Providers[name])
	}
	for _, r := range f.Rules {
		if i := strings.Index(o.source[o.offset:], "[[rule]]"); i >= 0 {
			o.offset += i + 1
		}
		r.origin = o
		if err := l.addRule(r); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) addSet(o origin, name string, kind setKind, lines []string) error {
	id, _ := l.book.set("$"+name, kind)
	if l.book.kinds[id] != kind {
		return o.errorf(name, "word set %s belongs to another table", name)
	}
	for _, line := range lines {
		if err := l.book.add(id, line); err != nil {
			return o.errorf(line, "word set %s: %w", name, err)
		}
	}
	return nil
}

func (l *loader) addRule(r *rule) error {
	i := slices.IndexFunc(l.rules, func(old *rule) bool { return old.ID == r.ID })
	switch {
	case r.ID == "":
		return r.origin.errorf("", "a rule needs an id")
	case i >= 0 && (r.origin.builtin || l.rules[i].origin.file == r.origin.file):
		return r.errorf(r.ID, "the id is used twice")
	case i >= 0:
		l.rules[i] = r
	case r.Disabled:
		return r.errorf(r.ID, "there is no such rule to disable")
	case r.origin.builtin:
		l.rules = append(l.rules, r)
	default:
		l.rules = slices.Insert(l.rules, l.added, r)
		l.added++
	}
	return nil
}

func (l *loader) compile() (*Classifier, error) {
	c := &Classifier{
		rules:     slices.DeleteFunc(l.rules, func(r *rule) bool { return r.Disabled }),
		providers: l.providers,
		version:   hex.EncodeToString(l.digest.Sum(nil)[:4]),
		guard: guardSets{
			suppressed:  l.book.ids["$suppressed"],
			senderFault: l.book.ids["$sender_fault"],
			expiry:      l.book.ids["$expiry"],
			account:     l.book.ids["$account"],
			addressee:   l.book.ids["$addressee"],
		},
		asideOpener: l.book.ids["$aside"],
	}
	var err error
	if c.guard.ownRefusal, err = l.book.term(OwnRefusal); err != nil {
		return nil, err
	}
	for _, r := range c.rules {
		if err := r.compile(&l.book, &l.providers); err != nil {
			return nil, err
		}
	}

	sets := len(l.book.kinds)
	c.lexicon = newLexicon(l.book.entries, l.book.kinds)
	c.readings.New = func() any { return &reading{seen: make([]bool, sets)} }
	c.index = make([][]candidate, sets)
	for rank, r := range c.rules {
		for _, p := range r.match {
			key, also := l.indexKeys(p)
			c.index[key] = append(c.index[key], candidate{int32(rank), also, r, p})
		}
	}
	if err := c.checkExamples(); err != nil {
		return nil, err
	}
	return c, nil
}

// indexKeys picks the two sets of a pattern that are likely to be seen least:
// the one to file it under, and the one to check next. Most replies have a
// subject and are permanent, so any other term makes a better key.
func (l *loader) indexKeys(p pattern) (key, also setID) {
	var rare, common []setID
	for _, t := range slices.Concat(p...) {
		if l.book.kinds[t.set] == kindWho || t.set == l.book.ids["#5xx"] {
			common = append(common, t.set)
		} else {
			rare = append(rare, t.set)
		}
	}
	sets := slices.Concat(rare, common)
	return sets[0], sets[min(1, len(sets)-1)]
}

// checkExamples holds the operator's rules to their examples.
// The tests do so for the built-in ones.
func (c *Classifier) checkExamples() error {
	rd := c.readings.Get().(*reading)
	defer c.readings.Put(rd)
	for _, r := range c.rules {
		if r.origin.builtin {
			continue
		}
		for _, text := range r.Examples {
			rd.read(&Reply{Text: text}, c.lexicon)
			if !matchAny(r.match, rd) || matchAny(r.unless, rd) {
				return r.errorf(text, "it does not fit its example %q", text)
			}
		}
	}
	return nil
}
