package listfile

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	unixTime = regexp.MustCompile(`^\d{9,10}(\.\d+)?$|^\d{13}$`)
	// sheetTime matches a spreadsheet's count of days, for the years 1982 to 2064.
	sheetTime = regexp.MustCompile(`^[345]\d{4}(\.\d+)?$`)
	// sheetEpoch is day 0 of that count.
	sheetEpoch = time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
)

// layouts are the spellings of a time, by shape. Of the names of zones only
// UTC and GMT are taken: the others mean different things in different countries.
var layouts = func() map[string][]string {
	byShape := map[string][]string{}
	add := func(layout string) { byShape[shape(layout)] = append(byShape[shape(layout)], layout) }
	for _, date := range []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2.1.2006", "1/2/2006", "2/1/2006", "1-2-2006", "2-1-2006",
		"2 Jan 2006", "2 January 2006", "2-Jan-2006", "2-Jan-06", "Jan 2 2006", "January 2 2006", "Mon 2 Jan 2006",
	} {
		add(date)
		for _, clock := range []string{" 15:04:05", " 15:04", "T15:04:05", "T15:04", " 3:04:05 PM", " 3:04 PM"} {
			for _, zone := range []string{"", "Z07:00", "Z0700", "Z07", " Z07:00", " Z0700"} {
				add(date + clock + zone)
			}
		}
	}
	return byShape
}()

// shape returns the spaces and slashes of a time or layout, which saves trying
// every layout on every row.
func shape(s string) string {
	return strings.Map(func(r rune) rune {
		if r == ' ' || r == '/' {
			return r
		}
		return -1
	}, s)
}

// parseTime reads a time, as UTC if it has no zone. It reports false for one that
// has no reading or, like 01/02/2024, more than one.
func parseTime(s string) (t time.Time, ok bool) {
	if t, err := time.Parse(time.RFC3339, s); err == nil {
		return t, true
	}
	if sheetTime.MatchString(s) {
		days, err := strconv.ParseFloat(s, 64)
		return sheetEpoch.Add(time.Duration(days * 24 * float64(time.Hour))).Round(time.Second), err == nil
	}
	if unixTime.MatchString(s) {
		whole, _, _ := strings.Cut(s, ".")
		n, err := strconv.ParseInt(whole, 10, 64)
		if len(whole) == 13 {
			return time.UnixMilli(n).UTC(), err == nil
		}
		return time.Unix(n, 0).UTC(), err == nil
	}
	s = strings.Join(strings.Fields(strings.ToUpper(strings.ReplaceAll(s, ", ", " "))), " ")
	s = strings.TrimSuffix(strings.TrimSuffix(s, " UTC"), " GMT")
	for _, layout := range layouts[shape(s)] {
		if reading, err := time.Parse(layout, s); err == nil {
			if ok && !reading.Equal(t) {
				return time.Time{}, false
			}
			t, ok = reading, true
		}
	}
	return t, ok
}
