package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Load reads and checks a configuration file. Paths in it are relative to its
// folder. The error names every key that is wrong, one on each line.
func Load(path string) (*Config, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read config: %w", err)
	}
	data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if err := checkSyntax(string(data)); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	c := Default()
	meta, err := toml.Decode(string(data), c)
	if err != nil {
		return nil, fmt.Errorf("%s: %s", path, describe(err))
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	c.complete(dir)

	if c.API.TokenFile == "" && !meta.IsDefined("api", "listen") {
		c.API.Listen = ""
	}

	for _, key := range []string{"window", "share", "deliveries", "deliveries_within"} {
		if meta.IsDefined("brake", key) {
			c.unused = append(c.unused, "brake."+key)
		}
	}

	problems := unknownKeys(meta)
	if len(problems) == 0 { // A mistyped key would be reported again as a missing one.
		problems = c.check()
	}
	if len(problems) > 0 {
		return nil, errors.New(path + ": " + strings.Join(problems, "\n"+path+": "))
	}
	return c, nil
}

// checkSyntax says where text is not TOML. Unlike the decoder's, its error repeats
// nothing of the text but a known key, since a secret may have been pasted there.
func checkSyntax(text string) error {
	_, err := toml.Decode(text, new(map[string]any))
	syntax, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		return err
	}
	where := fmt.Sprintf("line %d", syntax.Position.Line)
	if slices.Contains(keys(reflect.TypeFor[Config](), ""), syntax.LastKey) {
		where += fmt.Sprintf(" (key %q)", syntax.LastKey)
	}
	const remedy = `write key = "value", with text in quotes`
	message := syntax.Message
	expected, _, namesWhatItFound := strings.Cut(message, " but ")
	switch {
	case strings.HasPrefix(message, "Key "):
		return fmt.Errorf("%s: the key or table has already been defined; keep one, and put all of a table's keys under its one heading", where)
	case strings.HasPrefix(message, "invalid escape"):
		return fmt.Errorf("%s: invalid escape; put text that has a backslash in single quotes", where)
	case strings.HasPrefix(message, "unexpected "), strings.HasPrefix(message, "strings cannot "):
		return fmt.Errorf("%s: %s", where, message) // These have fixed words.
	case strings.HasPrefix(message, "expected ") && namesWhatItFound:
		return fmt.Errorf("%s: %s; %s", where, strings.TrimSuffix(expected, ","), remedy)
	}
	return fmt.Errorf("%s: not valid TOML; %s", where, remedy)
}

// describe rewords the decoder's errors for people who do not know Go's types.
func describe(err error) string {
	return strings.NewReplacer(
		"toml: ", "", "last key", "key",
		"incompatible types: TOML value has type", "the value has type",
		"destination has type", "it must have type",
		"map[string]any", "table", "int64", "integer", "float64", "float",
		"slice", "array: [a, b] for values, [[name]] for tables",
	).Replace(err.Error())
}

// complete fills in the defaults of sources and sinks, and makes paths absolute.
func (c *Config) complete(dir string) {
	c.RulesDir = cmp.Or(c.RulesDir, "rules.d")
	paths := []*string{&c.StateDir, &c.RulesDir, &c.API.TokenFile, &c.API.TLSCertFile, &c.API.TLSKeyFile, &c.API.StalwartKeyFile, &c.API.HookTokenFile}
	paths = append(paths, &c.Fleet.SecretFile, &c.Fleet.CredentialsFile, &c.Fleet.TLSCAFile, &c.Fleet.TLSCertFile, &c.Fleet.TLSKeyFile)
	if c.Fleet.URL != "" && c.Fleet.Name == "" {
		c.Fleet.Name, _ = os.Hostname() // Without one, the check asks for a name.
	}
	for i := range c.Sources {
		s := &c.Sources[i]
		s.Type = cmp.Or(s.Type, "file")
		s.Format = cmp.Or(s.Format, "auto")
		s.Start = cmp.Or(s.Start, "beginning")
		// INBOX is the one name of a mailbox whose case does not matter (RFC 3501, 5.1).
		if s.Type == "imap" && (s.Mailbox == "" || strings.EqualFold(s.Mailbox, "INBOX")) {
			s.Mailbox = "INBOX"
		}
		paths = append(paths, &s.Path, &s.SecretFile, &s.TLSCAFile)
	}
	for i := range c.Sinks {
		s := &c.Sinks[i]
		s.Name = cmp.Or(s.Name, s.Type)
		paths = append(paths, &s.Path, &s.SecretFile)
	}
	for _, p := range paths {
		if *p != "" && !filepath.IsAbs(*p) {
			*p = filepath.Join(dir, *p)
		}
	}
}
