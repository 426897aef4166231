package store

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	bolt "go.etcd.io/bbolt"
)

// bucket returns b for reading, or nil if there is no file or that does not have it.
func (tx *Tx) bucket(b bucket) *bolt.Bucket {
	if tx.isScratch() {
		return nil
	}
	if tx.read == nil {
		read, err := tx.store.db.Begin(false)
		if err != nil {
			tx.fail(err)
			return nil
		}
		tx.read = read
	}
	return b.in(tx.read)
}

// get returns a value that is valid until Release, or nil.
func (tx *Tx) get(b bucket, key string) []byte {
	if value, ok := tx.writes[b][key]; ok {
		return value
	}
	if tx.isScratch() {
		return nil
	}
	defer guard(tx.store.path, &tx.err)()
	if tx.cursors[b] == nil {
		stored := tx.bucket(b)
		if stored == nil {
			return nil
		}
		tx.cursors[b] = stored.Cursor()
	}
	tx.key = append(tx.key[:0], key...)
	if k, value := tx.cursors[b].Seek(tx.key); bytes.Equal(k, tx.key) {
		return value
	}
	return nil
}

// put takes over value; nil deletes the key.
func (tx *Tx) put(b bucket, key string, value []byte) {
	if tx.writes[b] == nil {
		tx.writes[b] = map[string][]byte{}
	}
	tx.writes[b][strings.Clone(key)] = value // The key may point into a block of log text.
}

// each calls fn with the committed keys from a given one on, until it returns false.
func (tx *Tx) each(b bucket, from string, fn func(key, value []byte) bool) {
	defer guard(tx.store.path, &tx.err)()
	stored := tx.bucket(b)
	if stored == nil {
		return
	}
	c := stored.Cursor()
	for k, v := c.Seek([]byte(from)); k != nil && tx.err == nil; k, v = c.Next() {
		if !fn(k, v) {
			return
		}
	}
}

// eachBefore is like each, backward from the last key before a given one.
func (tx *Tx) eachBefore(b bucket, before string, fn func(key, value []byte) bool) {
	defer guard(tx.store.path, &tx.err)()
	stored := tx.bucket(b)
	if stored == nil {
		return
	}
	c := stored.Cursor()
	start := c.Last
	if beyond, _ := c.Seek([]byte(before)); beyond != nil {
		start = c.Prev
	}
	for k, v := start(); k != nil && tx.err == nil; k, v = c.Prev() {
		if !fn(k, v) {
			return
		}
	}
}

// eachBackward is like eachBefore, for the keys with a prefix.
func (tx *Tx) eachBackward(b bucket, prefix string, fn func(key, value []byte) bool) {
	tx.eachBefore(b, prefix+"\xff\xff", func(key, value []byte) bool {
		return bytes.HasPrefix(key, []byte(prefix)) && fn(key, value)
	})
}

// encode appends v to dst as JSON.
func (tx *Tx) encode(dst []byte, v any) []byte {
	if tx.encoder == nil {
		tx.encoder = json.NewEncoder(&tx.encoded)
		tx.encoder.SetEscapeHTML(false)
	}
	tx.encoded.Reset()
	if err := tx.encoder.Encode(v); err != nil {
		tx.fail(fmt.Errorf("encode %T: %w", v, err))
	}
	return append(dst, bytes.TrimSuffix(tx.encoded.Bytes(), []byte("\n"))...)
}

// decode leaves v alone if there is no data.
func (tx *Tx) decode(data []byte, v any) {
	if len(data) == 0 {
		return
	}
	if err := json.Unmarshal(data, v); err != nil {
		tx.fail(damaged(tx.store.path, err))
	}
}

// number reads the eight bytes that start a key or a value.
func (tx *Tx) number(data []byte) uint64 {
	if len(data) < 8 {
		tx.fail(damaged(tx.store.path, "a number is cut short"))
		return 0
	}
	return binary.BigEndian.Uint64(data)
}

func numberKey(n uint64) string { return string(binary.BigEndian.AppendUint64(nil, n)) }

// timeKey rounds t up, so that what it finds is due indeed.
func timeKey(t time.Time, key string) string { return numberKey(uint64(max(0, t.Unix()+1))) + key }

// stamp starts a stamped value, with room for n more bytes.
func (tx *Tx) stamp(n int) []byte {
	return binary.BigEndian.AppendUint32(make([]byte, 0, 4+n), uint32(tx.Now.Unix()))
}

func unstamp(value []byte) []byte {
	if len(value) < 4 {
		return nil
	}
	return value[4:]
}

func stampOf(value []byte) uint32 {
	if len(value) < 4 {
		return 0
	}
	return binary.BigEndian.Uint32(value)
}
