package config

import (
	"fmt"
	"strconv"
	"strings"
)

// A Size is a number of bytes, written like "500MB" or "2GiB".
type Size int64

var sizeUnits = []struct {
	name string
	size Size
}{{"TiB", 1 << 40}, {"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"TB", 1e12}, {"GB", 1e9}, {"MB", 1e6}, {"KB", 1e3}, {"B", 1}, {"", 1}}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	for _, unit := range sizeUnits {
		number, ok := strings.CutSuffix(strings.ToUpper(string(text)), strings.ToUpper(unit.name))
		n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if bytes := n * float64(unit.size); ok && err == nil && bytes >= 0 && bytes < 1<<62 {
			*s = Size(bytes)
			return nil
		}
	}
	return fmt.Errorf("%q is not a size: write one such as \"500MB\" or \"2GiB\"", text)
}

// MarshalText implements encoding.TextMarshaler.
func (s Size) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// String writes s in the first unit that fits it exactly.
func (s Size) String() string {
	for _, unit := range sizeUnits {
		if s > 0 && s%unit.size == 0 {
			return fmt.Sprintf("%d%s", s/unit.size, unit.name)
		}
	}
	return fmt.Sprintf("%dB", int64(s))
}
