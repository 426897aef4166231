package listfile

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
)

// An object is a JSON object whose members are not decoded yet.
type object map[string]json.RawMessage

// maxDepth is how deep JSON is looked into, for lists and for a record's fields.
const maxDepth = 8

// recordParts are the members whose own members are fields of the record that holds them.
var recordParts = byWord(map[bool]string{true: `data eventdata attributes properties fields all contact subscriber member
	suppression suppresseddestination msys messageevent unsubscribeevent`})

// fieldsOf names the members of a record, and after them those of its parts.
func (rd *reading) fieldsOf(record object, depth int) []field {
	var own, nested []field
	for _, column := range slices.Sorted(maps.Keys(record)) {
		value := record[column]
		name := rd.cachedMeaning(column)
		if depth > 0 && column == "message" {
			name = "reply"
		}
		if value[0] != '{' || name == "evidence" {
			own = append(own, field{name: name, value: jsonText(value), column: column})
			continue
		}
		isPart := name != "" && name != "sender" || recordParts[fold(column)]
		var part object
		if isPart && depth < maxDepth && json.Unmarshal(value, &part) == nil {
			nested = append(nested, rd.fieldsOf(part, depth+1)...)
		}
	}
	if isAddress(valueOf(own, "recipient")) {
		nested = slices.DeleteFunc(nested, func(f field) bool { return f.name == "recipient" })
	}
	return append(own, nested...)
}

// cachedMeaning is meaning for names that come again in every record. Once full, the cache takes no more.
func (rd *reading) cachedMeaning(column string) string {
	name, ok := rd.memberNames[column]
	if ok {
		return name
	}
	name = meaning(column)
	if len(rd.memberNames) < 1000 && len(column) < 100 {
		rd.memberNames[column] = name
	}
	return name
}

// namesRecipient reports whether a record has a member for its address, however that is spelt.
func namesRecipient(fields []field) bool {
	return slices.ContainsFunc(fields, func(f field) bool {
		return f.name == "recipient" && f.value != "" && !isJSONList(f.value)
	})
}

func isJSONList(value string) bool {
	return strings.HasPrefix(value, "[") && json.Valid([]byte(value))
}

// objectRow makes a row of a record and its fields.
func (rd *reading) objectRow(line int, record object, all []field) Row {
	var fields []field
	address := ""
	for _, f := range all {
		switch {
		case f.name != "recipient":
			fields = append(fields, f)
		case !isAddress(address):
			address = f.value
		case isAddress(f.value) && !strings.EqualFold(f.value, address):
			return Row{Line: line, Err: errors.New("two members could be the address: keep one, named recipient")}
		}
	}
	return rd.newRow(line, address, fields, isOurs(func(name string) bool { return record[name] != nil }))
}

// jsonText returns what a string holds, "" for null, and any other value as written.
// A list of one string counts as that string.
func jsonText(value []byte) string {
	var s string
	if json.Unmarshal(value, &s) == nil {
		return s
	}
	var list []string
	if json.Unmarshal(value, &list) == nil && len(list) == 1 {
		return list[0]
	}
	return string(value)
}
