package classifier

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// maxChoices bounds the phrases that one line of a rule file stands for.
const maxChoices = 2000

var standIns = map[string]string{
	"{address}": wordAddress,
	"{sender}":  wordSender,
	"{host}":    wordHost,
	"{ip}":      wordIP,
}

// phrasebook collects the phrases of all sets while rule files load.
type phrasebook struct {
	entries []entry
	kinds   []setKind
	ids     map[string]setID // by "$name", or by the text of a term
	scratch prose
}

// set returns the set with the given key, and whether it was just made.
func (b *phrasebook) set(key string, kind setKind) (setID, bool) {
	id, ok := b.ids[key]
	if !ok {
		id = setID(len(b.kinds))
		b.ids[key] = id
		b.kinds = append(b.kinds, kind)
	}
	return id, !ok
}

// add puts into a set the phrases that a text like "no (such|) user|nobody"
// stands for.
func (b *phrasebook) add(set setID, text string) error {
	phrases, rest, err := choices(text)
	if err != nil {
		return err
	}
	if rest != "" {
		return errors.New(`")" without "("`)
	}
	for _, phrase := range phrases {
		if err := b.addPhrase(set, phrase); err != nil {
			return err
		}
		if logged := asLogged(phrase); logged != phrase {
			if err := b.addPhrase(set, logged); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *phrasebook) addPhrase(set setID, phrase string) error {
	if class, ok := strings.CutPrefix(strings.TrimSpace(phrase), "#x"); ok {
		return errors.Join(b.addPhrase(set, "#4"+class), b.addPhrase(set, "#5"+class))
	}
	p := &b.scratch
	p.reset()
	for field := range strings.FieldsSeq(phrase) {
		field, stem := strings.CutSuffix(field, "*")
		before := len(p.text)
		switch {
		case strings.HasPrefix(field, "#"):
			if !validCode(field[1:], stem) {
				return fmt.Errorf("%s is no status code: write it like #550, #4xx, #5.1.1, #x.2.2 or #5.7.*", field)
			}
			p.addWord(field)
		case standIns[field] != "":
			p.addWord(standIns[field])
		case strings.ContainsAny(field, "${}*@.") || leadingCode(field) >= 500:
			return fmt.Errorf("%q cannot match: write {address}, {host}, {ip} or #code, and join a $set to words with ~, > or &", field)
		default:
			p.addText(field)
		}
		if stem && len(p.text) > before {
			if w := p.words[len(p.words)-1]; w.end-w.at > maxStem {
				return fmt.Errorf("the stem %q is longer than %d bytes", field, maxStem)
			}
			p.text = append(p.text[:len(p.text)-1], "* "...)
		}
	}
	if len(p.text) == 0 {
		return fmt.Errorf("%q has no word that counts", phrase)
	}
	b.entries = append(b.entries, entry{string(p.text), set})
	return nil
}

func validCode(s string, stem bool) bool {
	if stem {
		return isEnhanced(s+"0") || isEnhanced(s+"0.0")
	}
	switch s {
	case "4xx", "5xx", "expired", "bare", "smarthost":
		return true
	}
	return isEnhanced(s) || len(s) == 3 && leadingCode(s) != 0
}

// choices expands alternatives up to an unmatched ")", and returns the rest.
func choices(s string) (all []string, rest string, err error) {
	heads := []string{""}
	for {
		i := strings.IndexAny(s, "(|)")
		if i < 0 {
			i = len(s)
		}
		for j := range heads {
			heads[j] += s[:i]
		}
		s = s[i:]
		switch {
		case s == "" || s[0] == ')':
			return append(all, heads...), s, nil
		case s[0] == '|':
			all, s = append(all, heads...), s[1:]
			heads = append(heads[:0], "")
			continue
		}
		tails, rest, err := choices(s[1:])
		switch {
		case err != nil:
			return nil, "", err
		case rest == "":
			return nil, "", errors.New(`"(" without ")"`)
		case len(heads)*len(tails) > maxChoices:
			return nil, "", fmt.Errorf("more than %d combinations", maxChoices)
		}
		joined := make([]string, 0, len(heads)*len(tails))
		for _, head := range heads {
			for _, tail := range tails {
				joined = append(joined, head+tail)
			}
		}
		heads, s = joined, rest[1:]
	}
}

// asLogged returns a phrase as Postfix may log it, with "?" for each accented
// Latin letter. Of other scripts nothing is left to match.
func asLogged(phrase string) string {
	return strings.Map(func(r rune) rune {
		if r >= utf8.RuneSelf && r < 0x250 {
			return '?'
		}
		return r
	}, phrase)
}
