package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
)

// unknownKeys returns a problem for each key that the schema lacks. An unknown table is one problem.
func unknownKeys(meta toml.MetaData) []string {
	var problems []string
	known := keys(reflect.TypeFor[Config](), "")
	reported := "\x00"
	for _, k := range meta.Undecoded() {
		key := k.String()
		if key == reported || strings.HasPrefix(key, reported+".") {
			continue
		}
		reported = key
		problems = append(problems, fmt.Sprintf("unknown key %q: %s", key, suggest(key, known)))
	}
	return problems
}

// keys lists the dotted keys of a table.
func keys(table reflect.Type, prefix string) []string {
	var all []string
	for _, f := range reflect.VisibleFields(table) {
		name := f.Tag.Get("toml")
		if name == "" {
			continue
		}
		all = append(all, prefix+name)
		t := f.Type
		if t.Kind() == reflect.Slice {
			t = t.Elem()
		}
		if t.Kind() == reflect.Struct {
			all = append(all, keys(t, prefix+name+".")...)
		}
	}
	return all
}

// suggest names the key that was probably meant, or else those that the table takes.
func suggest(key string, known []string) string {
	table, name := splitKey(key)
	nearest := slices.MinFunc(known, func(a, b string) int { return distance(key, a) - distance(key, b) })
	if distance(key, nearest) <= 2 {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	var siblings []string
	for _, k := range known {
		switch t, n := splitKey(k); {
		case n == name && t == "":
			return "it belongs at the top of the file, before any [table]"
		case n == name:
			return fmt.Sprintf("it belongs in the table %q", t)
		case t == table:
			siblings = append(siblings, n)
		}
	}
	return "use one of " + strings.Join(siblings, ", ")
}

func splitKey(key string) (table, name string) {
	i := strings.LastIndexByte(key, '.')
	return key[:max(i, 0)], key[i+1:]
}

// distance is the number of bytes to insert, delete or replace to turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
