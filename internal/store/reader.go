package store

import "encoding/binary"

// A reader takes numbers and runs of bytes off the start of data. Once data has
// proved too short, it is empty, short is set, and every result is zero.
type reader struct {
	data  []byte
	short bool
}

func (r *reader) skip(n int) {
	if n <= 0 {
		*r = reader{short: true}
		return
	}
	r.data = r.data[n:]
}

func (r *reader) varint() int64 {
	n, size := binary.Varint(r.data)
	r.skip(size)
	return n
}

func (r *reader) uvarint() uint64 {
	n, size := binary.Uvarint(r.data)
	r.skip(size)
	return n
}

func (r *reader) bytes(n uint64) []byte {
	if n > uint64(len(r.data)) {
		*r = reader{short: true}
		return nil
	}
	taken := r.data[:n]
	r.data = r.data[n:]
	return taken
}
