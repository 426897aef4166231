package config

import (
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
)

func TestTheManualHasEveryKeyAndItsDefault(t *testing.T) {
	page, err := os.ReadFile("../docs/config.md")
	if err != nil {
		t.Fatal(err)
	}
	code := regexp.MustCompile("`([^`]+)`")
	documented := map[string]bool{}
	var table, defaults string
	for line := range strings.Lines(string(page)) {
		if heading, ok := strings.CutPrefix(line, "## `"); ok {
			table = strings.Trim(heading, "[]`\n")
			documented[table] = true
			defaults += strings.ReplaceAll(heading, "`", "")
		} else if cells := strings.Split(line, "|"); strings.HasPrefix(line, "| `") {
			for _, key := range code.FindAllStringSubmatch(cells[1], -1) {
				documented[strings.TrimPrefix(table+"."+key[1], ".")] = true
				if value := code.FindStringSubmatch(cells[2]); value != nil {
					defaults += key[1] + " = " + value[1] + "\n"
				}
			}
		}
	}
	want := keys(reflect.TypeFor[Config](), "")
	slices.Sort(want)
	if got := slices.Sorted(maps.Keys(documented)); !slices.Equal(got, want) {
		t.Errorf("the manual has\n%v\nand the code\n%v", got, want)
	}

	var got Config
	if _, err := toml.Decode(defaults, &got); err != nil {
		t.Fatal(err)
	}
	if got.Sources, got.Sinks = nil, nil; !reflect.DeepEqual(&got, Default()) {
		t.Errorf("the manual's defaults are\n%+v\nand the code's\n%+v", got, *Default())
	}
}
