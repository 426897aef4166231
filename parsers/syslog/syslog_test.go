package syslog

import (
	"strings"
	"testing"
	"time"
)

func TestLayouts(t *testing.T) {
	const docker = `{"log":"Dec 20 04:09:08 mx postfix/smtp[360]: TEXT\n","stream":"stdout","time":"2026-12-20T03:09:08.1Z"}`
	const journal = `{"_HOSTNAME":"mx","SYSLOG_IDENTIFIER":"postfix/smtp","_PID":"360","__REALTIME_TIMESTAMP":"1797736148000000","MESSAGE":`
	for _, line := range []string{
		"Dec 20 04:09:08 mx postfix/smtp[360]: TEXT",
		"Dec 20 04:09:08.000000 mx postfix/smtp[360]: TEXT",
		"<22>Dec 20 04:09:08 mx postfix/smtp[360]: TEXT",
		"Dec 20 04:09:08 mx mail.info postfix/smtp[360]: TEXT",
		"2026-12-20T04:09:08+01:00 mx postfix/smtp[360]: TEXT",
		"2026-12-20T04:09:08+0100 mx postfix/smtp[360]: TEXT",
		"2026-12-20T04:09:08 mx postfix/smtp[360]: TEXT",
		"2026-12-20 04:09:08 mx postfix/smtp[360]: TEXT",
		"<22>1 2026-12-20T03:09:08Z mx postfix/smtp 360 - -  TEXT",
		`<22>1 2026-12-20T03:09:08Z mx postfix/smtp 360 - [a b="\]"][c] TEXT`,
		"mail-1  | Dec 20 04:09:08 mx postfix/smtp[360]: TEXT",
		"mail-1  | 2026-12-20T03:09:08.1Z Dec 20 04:09:08 mx postfix/smtp[360]: TEXT",
		"Dez 20 04:09:08 mx postfix/smtp[360] TEXT",
		"déc. 20 04:09:08.000000 mx postfix/smtp[360]: TEXT",
		"joulu  20 04:09:08 mx postfix/smtp[360]: TEXT",
		"2026 дек 20 04:09:08 mx postfix/smtp[360]: TEXT",
		"Sun Dec 20 04:09:08 2026 mx postfix/smtp[360]: TEXT",
		"Sun 2026-12-20 04:09:08 mx postfix/smtp[360]: TEXT",
		"2026-12-20T04:09:08+01:00 mx INFO    postfix/smtp[360]: TEXT",
		// The container's clock shows UTC, and the host's does not.
		"Dec 20 04:09:08 host mailu-smtp[9]: Dec 20 03:09:08 mx postfix/smtp[360]: TEXT",
		"2026-12-20T03:09:08.4Z stdout F Dec 20 03:09:08 mx postfix/smtp[360]: TEXT",
		// A shipper may read a line at any later time.
		`{"@timestamp":"2026-12-20T04:09:08Z","message":"Dec 20 04:09:08 mx postfix/smtp[360]: TEXT"}`,
		`{"date":1797736148.0,"host":"mx","ident":"postfix/smtp","pid":"360","message":"TEXT"}`,
		docker, journal + `"TEXT"}`, journal + `[84,69,88,84]}`, journal + `["TEXT","again"]}`,
	} {
		r := Reader{Location: time.FixedZone("", 3600), Written: time.Date(2026, 12, 21, 0, 0, 0, 0, time.UTC)}
		rec := r.Read(line)
		at, _ := r.Time(rec)
		if rec.Host != "mx" || rec.Tag != "postfix/smtp" || rec.PID != "360" || rec.Text != "TEXT" || at.Unix() != 1797736148 {
			t.Errorf("%s:\ngot %+v at %v", line, rec, at)
		}
	}
}

func TestAHeaderCountsOnlyAtTheStart(t *testing.T) {
	const fake = "Dec 20 04:09:08 mx postfix/smtp[1]: FAKE"
	var r Reader
	r.Read(`{"log":"` + strings.Repeat("x", dockerPart) + `"}`)
	for _, line := range []string{
		`{"log":"` + fake + `\n"}`, "    " + fake, "Dec 20 04:09:08 mx app: " + fake, "Dec 20 04:09:08 mx app[1]: " + fake,
		"Dec 20 04:09:08 mx postfix/smtpd[1]: " + fake, "Dec 20 04:09:08 mx dovecot-mailcow[1]: " + fake, "Dec 20 04:09:08 mx app: x | " + fake,
		"\tx | " + fake, "2026-12-20 04:06:25 H=(x exim[1]: FAKE", "2026-12-20 04:06:25 1xf7Di-00003Y-1a exim[1]: FAKE",
	} {
		if rec := r.Read(line); rec.Text == "FAKE" {
			t.Errorf("%s: read as %+v", line, rec)
		}
	}
}

func TestTheYearIsInferred(t *testing.T) {
	f := func(written, stamp, want string) {
		t.Helper()
		r := Reader{Location: time.UTC}
		r.Written, _ = time.Parse(time.DateOnly, written)
		if got, _ := r.ParseStamp(stamp); got.Format(time.DateOnly) != want {
			t.Errorf("%q in a log written on %s is %v, want %s", stamp, written, got, want)
		}
	}
	f("2027-01-02", "Dec 31 23:59:59", "2026-12-31")
	f("2027-01-02", "Jan  1 00:00:00", "2027-01-01")
	f("2026-12-31", "Jan 1 00:00:00", "2027-01-01")
	f("2026-06-01", "Feb 29 12:00:00", "2024-02-29")
}

func TestStampsRunOnThroughTheEndOfSummerTime(t *testing.T) {
	for zone, day := range map[string]string{"Europe/Berlin": "2026-10-25", "America/New_York": "2026-11-01"} {
		location, err := time.LoadLocation(zone)
		if err != nil {
			t.Skip(err)
		}
		r := Reader{Location: location}
		want, _ := time.ParseInLocation(time.DateOnly, day, location)
		for range 30 {
			want = want.Add(10 * time.Minute)
			if got, _ := r.ParseStamp(want.Format(time.DateTime)); !got.Equal(want) {
				t.Errorf("got %v, want %v", got, want)
			}
		}
	}
}
