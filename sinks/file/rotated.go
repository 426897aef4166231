package file

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bouncetail/bouncetail/internal/logfile"
)

// rotationSuffix matches what rotation adds to a name: a count, which it
// captures, or a date, and then perhaps the extension of a compressor.
var rotationSuffix = regexp.MustCompile(`^(?:\.(\d{1,3})|[._-]\d[\dT._-]*)(?:\.(?:gz|bz2|xz|zst))?$`)

// rotated returns the rotated copies beside path, newest first.
func rotated(path string) []string {
	type sibling struct {
		path     string
		count    int // -1 for a dated name
		modified time.Time
	}
	var siblings []sibling
	dir, base := filepath.Dir(path), filepath.Base(path)
	entries, _ := os.ReadDir(dir) // A folder can be writable without being readable.
	for _, entry := range entries {
		suffix, ok := strings.CutPrefix(entry.Name(), base)
		match := rotationSuffix.FindStringSubmatch(suffix)
		if !ok || match == nil {
			continue
		}
		info, err := entry.Info()
		if err != nil || !info.Mode().IsRegular() {
			continue
		}
		count, err := strconv.Atoi(match[1])
		if err != nil {
			count = -1
		}
		siblings = append(siblings, sibling{filepath.Join(dir, entry.Name()), count, info.ModTime()})
	}
	slices.SortFunc(siblings, func(a, b sibling) int {
		// Counts are surer than times, which late compression may have changed.
		if a.count >= 0 && b.count >= 0 {
			return cmp.Or(cmp.Compare(a.count, b.count), cmp.Compare(a.path, b.path))
		}
		return cmp.Or(b.modified.Compare(a.modified), cmp.Compare(b.path, a.path))
	})
	paths := make([]string, len(siblings))
	for i, s := range siblings {
		paths[i] = s.path
	}
	return paths
}

// mendCopy is mendTail for a copy that was rotated between a crash and now. One
// that is compressed, or closed to us, stays as it is.
func mendCopy(path string) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND, 0)
	if err != nil {
		return
	}
	defer f.Close()
	var first [16]byte
	if n, _ := f.Read(first[:]); !logfile.Compressed(first[:n]) {
		_, _ = mendTail(f) // The event is written again either way.
	}
}

// lastIDInCopy is lastID for a rotated copy, which may be compressed.
func lastIDInCopy(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	r, err := logfile.Decompress(f)
	if err != nil {
		return "", err
	}
	defer r.Close()
	return lastID(r)
}
