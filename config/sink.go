package config

import (
	"maps"
	"path"
	"reflect"
	"slices"
	"strings"

	"github.com/bouncetail/bouncetail/sinks"
)

// sinkTypes gives, for each type of sink, the keys that it needs, the further
// ones that it takes, and the events that it gets unless it says otherwise.
var sinkTypes = map[string]struct{ needs, takes, events []string }{
	"file": {
		needs:  []string{"path"},
		takes:  []string{"events"},
		events: []string{"suppression.*", "alert.*"},
	},
	"webhook": {
		needs:  []string{"url"},
		takes:  []string{"events", "secret_file", "headers", "timeout", "concurrency"},
		events: []string{"suppression.*", "alert.*"},
	},
	"table": {
		needs:  []string{"path"},
		takes:  []string{"format", "command", "include_paused"},
		events: []string{"suppression.*"},
	},
	"listmonk": {
		needs:  []string{"url", "user", "secret_file"},
		takes:  []string{"timeout"},
		events: []string{sinks.SuppressionAdded},
	},
	"slack": {
		takes:  []string{"url", "secret_file", "events", "timeout"},
		events: []string{"alert.*"},
	},
	"email": {
		needs:  []string{"url", "from", "to"},
		takes:  []string{"user", "secret_file", "events", "timeout"},
		events: []string{"alert.*", sinks.Digest},
	},
	"pagerduty": {
		needs:  []string{"secret_file"},
		takes:  []string{"url", "timeout"},
		events: []string{"alert.*"},
	},
}

// commonSinkKeys apply to every type of sink.
var commonSinkKeys = []string{"name", "type", "senders"}

var eventTypes = []string{sinks.SuppressionAdded, sinks.SuppressionRemoved, sinks.AlertRaised, sinks.AlertResolved, sinks.AttemptFailed, sinks.ComplaintReceived, sinks.Digest}

// EventTypes returns the types of event that the sink's patterns select, or the
// default ones of its type.
func (s Sink) EventTypes() []string {
	if s.Events == nil {
		return selected(sinkTypes[s.Type].events...)
	}
	types := selected(s.Events...)
	if s.Type == "email" {
		// A mail about a failure could fail in its turn, so there is no more to choose from than the default.
		possible := selected(sinkTypes[s.Type].events...)
		types = slices.DeleteFunc(types, func(t string) bool { return !slices.Contains(possible, t) })
	}
	return types
}

func selected(patterns ...string) []string {
	return slices.DeleteFunc(slices.Clone(eventTypes), func(t string) bool {
		return !slices.ContainsFunc(patterns, func(pattern string) bool {
			ok, _ := path.Match(pattern, t) // A malformed pattern selects nothing, which is reported.
			return ok
		})
	})
}

func (p *problems) sink(at string, s Sink, earlier []Sink) {
	kind, ok := sinkTypes[s.Type]
	if !ok {
		p.oneOf(at+"type", s.Type, slices.Sorted(maps.Keys(sinkTypes))...)
		return
	}
	if !validName.MatchString(s.Name) {
		p.add(at+"name", "use up to 64 letters, digits, dots, hyphens and underscores")
	}
	for _, other := range earlier {
		if other.Name == s.Name {
			p.add(at+"name", "is taken: delete this sink if it is a copy, or else give it a name of its own")
		}
		if s.Path != "" && other.Path == s.Path {
			p.add(at+"path", "is also the path of sink %q", other.Name)
		}
	}
	for field, value := range reflect.ValueOf(s).Fields() {
		key := field.Tag.Get("toml")
		needed := slices.Contains(kind.needs, key)
		switch {
		case needed && value.IsZero():
			p.add(at+key, "is missing: a %s sink needs it", s.Type)
		case !needed && !value.IsZero() && !slices.Contains(commonSinkKeys, key) && !slices.Contains(kind.takes, key):
			p.add(at+key, "does not apply to a %s sink: remove it", s.Type)
		}
	}
	if s.Type == "slack" && (s.URL == "") == (s.SecretFile == "") {
		p.add(at+"secret_file", "give the webhook's URL either in this file or as url")
	}
	if s.Events != nil && len(s.Events) == 0 {
		p.add(at+"events", "is empty, so the sink would get nothing: remove the key for the default")
	}
	for _, pattern := range s.Events {
		if len(Sink{Type: s.Type, Events: []string{pattern}}.EventTypes()) == 0 {
			possible := Sink{Type: s.Type, Events: []string{"*"}}.EventTypes()
			p.add(at+"events", "%q matches none of %s", pattern, strings.Join(possible, ", "))
		}
	}
	if s.Senders != nil && len(s.Senders) == 0 {
		p.add(at+"senders", "is empty: name the senders, or remove the key for everyone's events")
	}
	for _, sender := range s.Senders {
		if sender == "" || strings.HasSuffix(sender, "@") || strings.ContainsAny(sender, " \t,;") {
			p.add(at+"senders", `%q is not one address, domain or pattern, such as "*@example.com"`, sender)
		}
	}
}
