package store

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
)

func sameAttempt(t *testing.T, got, want *parsers.Attempt) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		g, _ := json.Marshal(got)
		w, _ := json.Marshal(want)
		t.Errorf("got\n%s\nwant\n%s", g, w)
	}
}

func TestEveryFieldOfAnAttemptIsStored(t *testing.T) {
	_, tx := open(t)
	want := Filled[parsers.Attempt](t)
	sameAttempt(t, tx.unpack(pack(nil, want)), want)
	var w BlockWriter
	for range 100 {
		w.Add(want, tx.Now)
	}
	b := ReadBlock(w.Bytes())
	sameAttempt(t, b.Attempt(99), want)
	check(t, errors.Join(tx.Err(), b.Err()))
}

func TestFieldsOfALaterReleaseArePassedOver(t *testing.T) {
	_, tx := open(t)
	want := Filled[parsers.Attempt](t)
	packed := binary.AppendVarint(binary.AppendUvarint(pack(nil, want), 2*99), -7)
	packed = append(binary.AppendUvarint(packed, 2*99+1), 2, 'h', 'i')
	sameAttempt(t, tx.unpack(packed), want)
	check(t, tx.Err())
	if tx.unpack(packed[:len(packed)-1]); tx.Err() == nil {
		t.Error("an attempt that is cut short passes")
	}
}

func FuzzAnyBytesAreABlockOrAnError(f *testing.F) {
	var w BlockWriter
	for range 80 {
		w.Add(&parsers.Attempt{Recipient: "a@example.com"}, time.Time{})
	}
	f.Add(w.Bytes())
	f.Add(w.encode(nil))
	f.Add([]byte{1, 1, 0, 2, 1}) // An earlier release might have written fewer columns.
	f.Fuzz(func(t *testing.T, data []byte) {
		b := ReadBlock(data)
		if b.Len() == 0 {
			return
		}
		a := b.Attempt(b.Len() - 1)
		if got := (Row{Block: b, Index: b.Len() - 1}).Recipient(); got != a.Recipient {
			t.Errorf("the row has %q, and its attempt %q", got, a.Recipient)
		}
	})
}
