package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/bouncetail/bouncetail/internal/policy"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T) (*Store, *Tx) {
	s, err := Open(t.TempDir())
	check(t, err)
	tx := s.Begin()
	t.Cleanup(func() {
		tx.Release()
		s.Close()
	})
	return s, tx
}

func TestFilesThatCannotBeUsedAreRefusedAndLeftAlone(t *testing.T) {
	s, _ := open(t)
	dir := filepath.Dir(s.path)
	if _, err := Open(dir); !errors.Is(err, ErrLocked) {
		t.Errorf("a second Open gave %v", err)
	}
	refuse := func(want string) {
		t.Helper()
		before, _ := os.ReadFile(s.path)
		_, err := Open(dir)
		after, _ := os.ReadFile(s.path)
		if err == nil || !strings.Contains(err.Error(), want) || !bytes.Equal(before, after) {
			t.Errorf("got %v, want %q and the file unchanged", err, want)
		}
	}
	check(t, s.update(func(tx *bolt.Tx) error { return meta.in(tx).Put([]byte("version"), []byte("99")) }))
	check(t, s.Close())
	refuse("has format 99")
	check(t, os.WriteFile(s.path, bytes.Repeat([]byte("junk"), 9000), 0o600))
	refuse("is damaged")
}

func TestAFailedCommitCanBeRepeated(t *testing.T) {
	s, tx := open(t)
	tx.Outbox.Subscribe(map[string][]string{"app": {"kind"}})
	tx.Sources.SetCursor("log", make([]byte, 1<<20))
	tx.Recipients.Set("a@example.com", policy.RecipientState{Entry: &policy.Entry{State: policy.Suppressed}})
	tx.Outbox.Emit("kind", time.Now(), 1, 10)
	stored := func() (n int) {
		check(t, s.View(func(tx *Tx) {
			n = len(tx.Sources.Names()) + tx.Totals().Listed(policy.Suppressed) + len(tx.Outbox.Pending("app", 9))
		}))
		return n
	}

	s.db.MaxSize = 1 << 16
	if err := tx.Commit(); err == nil || tx.Err() != nil || stored() != 0 {
		t.Fatalf("on a full disk: %v, with %d things stored", err, stored())
	}
	s.db.MaxSize = 0
	check(t, tx.Commit())
	if n := stored(); n != 3 {
		t.Errorf("%d things are stored, want 3", n)
	}

	writes := s.db.Stats().TxStats
	tx.Totals()
	check(t, tx.Commit())
	if after := s.db.Stats().TxStats; after.GetWrite() != writes.GetWrite() {
		t.Error("a commit without changes wrote to the disk")
	}
}

func TestPruneByCountAndAge(t *testing.T) {
	_, tx := open(t)
	count := func() (n int) {
		check(t, tx.Commit())
		tx.each(messages, "", func(_, _ []byte) bool { n++; return true })
		return n
	}
	for i := range 100 {
		tx.Sources.Messages("log").Put(fmt.Sprint(i), []byte("{}"))
	}
	count()
	check(t, prune(tx, messages, time.Unix(0, 0), 60))
	tx.Now = time.Now().Add(13 * day)
	check(t, tx.Prune())
	if n := count(); n != 60 {
		t.Errorf("%d messages are left, want 60", n)
	}
	tx.Now = time.Now().Add(15 * day)
	check(t, tx.Prune())
	if n := count(); n != 0 {
		t.Errorf("%d messages outlived their age", n)
	}
}

func TestOnlyADomainsLatestDeliveryIsKept(t *testing.T) {
	_, tx := open(t)
	start := time.Unix(1e9, 0)
	for _, hours := range []time.Duration{1, 9, 4} {
		tx.Domains.AddDelivery("example.com", start.Add(hours*time.Hour))
		check(t, tx.Commit())
		tx.Discard()
	}
	if last := tx.Domains.LastDelivery("example.com"); last.Sub(start) != 9*time.Hour {
		t.Errorf("the last is at %v", last)
	}
}

func TestAPanicOfOursIsNotCalledDamage(t *testing.T) {
	s, tx := open(t)
	tx.Sources.SetCursor("log", []byte("1"))
	check(t, tx.Commit())
	var none *policy.Entry
	for name, bug := range map[string]func(*Tx){
		"in a view":    func(*Tx) { none.Note = "" },
		"in a listing": func(tx *Tx) { tx.each(cursors, "", func(_, _ []byte) bool { panic("oops") }) },
	} {
		err := s.View(bug)
		if !errors.Is(err, errBug) || strings.Contains(err.Error(), "backup") || !strings.Contains(err.Error(), "store_test.go") {
			t.Errorf("%s: got %v, want a bug with its stack", name, err)
		}
	}
}

func TestOpenAddsTheBucketsThatAreNew(t *testing.T) {
	s, tx := open(t)
	tx.Sources.SetCursor("log", []byte("1"))
	check(t, tx.Commit())
	check(t, s.update(func(tx *bolt.Tx) (err error) {
		for _, l := range layouts[firstBuckets:] {
			err = errors.Join(err, tx.DeleteBucket([]byte(l.name)))
		}
		return err
	}))
	check(t, s.Close())
	check(t, Check(s.path, func(string, string, any) {}))

	s, err := Open(filepath.Dir(s.path))
	check(t, err)
	defer s.Close()
	tx = s.Begin()
	defer tx.Release()
	tx.Recipients.SetOverruled("a@example.com", time.Unix(5, 0))
	check(t, tx.Commit())
	if string(tx.Sources.Cursor("log")) != "1" || tx.Recipients.Overruled("a@example.com").Unix() != 5 {
		t.Error("an old or a new record is missing")
	}
}
