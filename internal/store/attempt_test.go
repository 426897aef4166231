package store

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
)

// fillAll gives every field below v a value that no other has.
func fillAll(t *testing.T, v reflect.Value, n *int) {
	*n++
	switch v.Kind() {
	case reflect.String:
		v.SetString(fmt.Sprint("text ", *n))
	case reflect.Int:
		v.SetInt(int64(*n))
	case reflect.Float64:
		v.SetFloat(float64(*n) + 0.25)
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fillAll(t, v.Elem(), n)
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[time.Time]() {
			v.Set(reflect.ValueOf(time.Unix(1e9+int64(*n), 123_456_789).In(time.FixedZone("", 3600))))
			return
		}
		for _, field := range v.Fields() {
			fillAll(t, field, n)
		}
	default:
		t.Fatalf("teach this test, and type flat, to fill a %s", v.Type())
	}
}

func fullAttempt(t *testing.T) *parsers.Attempt {
	a := new(parsers.Attempt)
	fillAll(t, reflect.ValueOf(a).Elem(), new(int))
	return a
}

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
	want := fullAttempt(t)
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
	want := fullAttempt(t)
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
