package tailer

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"hash/fnv"
	"math"
	"slices"
	"time"
)

const (
	headLines = 8       // more than one, since a log may open with a title
	headSize  = 4 << 10 // how far into a stream those lines are looked for
	tailSize  = 256     // how many bytes before its offset a stream remembers

	// pastEnd is the offset of an archive that was skipped without being read.
	pastEnd = math.MaxInt64

	cursorVersion = 1
)

// A head is a checksum of each of the first lines of a stream.
type head []uint32

// headOf returns the head of a stream that starts with b, which is headSize
// bytes long unless the stream is shorter.
func headOf(b []byte) head {
	var h head
	for line := range bytes.Lines(b) {
		unfinished := line[len(line)-1] != '\n' && len(b) < headSize
		if unfinished || len(h) == headLines {
			break
		}
		h = append(h, crc32.ChecksumIEEE(line))
	}
	return h
}

// extends reports whether h starts with all of g.
func (h head) extends(g head) bool {
	return len(h) >= len(g) && slices.Equal(h[:len(g)], g)
}

// A stream is the text that a writer put in one file, and how far it was read.
// Offsets count decompressed bytes, from the first that is not NUL.
type stream struct {
	head    head
	offset  int64
	tail    uint64 // sum of the tailSize bytes before offset
	family  uint64 // sum of the family of the file in which it was written
	archive uint64 // fingerprint of an archive of it that needs no more reading
	goneAt  int64  // Unix time since which it has had no view, or 0
	inLong  bool   // offset is inside a line that is being skipped
	live    bool   // its file may still be written to
	unread  bool   // it is known to go on after offset

	seen bool // this process has had a view of it; not saved
}

func sum(b []byte) uint64 {
	h := fnv.New64a()
	h.Write(b)
	return h.Sum64()
}

// expired reports whether s has been gone for too long to wait for.
func (s *stream) expired(now time.Time) bool {
	return s.goneAt != 0 && now.Sub(time.Unix(s.goneAt, 0)) > retention
}

// recordSize is the size of a stream in a cursor without its head: five
// numbers, three flags and the length of the head.
const recordSize = 5*8 + 3 + 1

// encodeCursor returns a version byte followed by a record for each stream.
func encodeCursor(streams []*stream) []byte {
	b := make([]byte, 0, 1+len(streams)*(recordSize+4*headLines))
	b = append(b, cursorVersion)
	for _, s := range streams {
		for _, n := range [...]uint64{uint64(s.offset), s.tail, s.family, s.archive, uint64(s.goneAt)} {
			b = binary.BigEndian.AppendUint64(b, n)
		}
		b = append(b, flag(s.inLong), flag(s.live), flag(s.unread), byte(len(s.head)))
		for _, line := range s.head {
			b = binary.BigEndian.AppendUint32(b, line)
		}
	}
	return b
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

var errBadCursor = errors.New("the saved position is damaged, or from a newer version; upgrade, or restore the state from a backup")

func decodeCursor(b []byte) ([]*stream, error) {
	if len(b) == 0 {
		return nil, nil
	}
	if b[0] != cursorVersion {
		return nil, errBadCursor
	}
	var streams []*stream
	for b = b[1:]; len(b) > 0; {
		if len(b) < recordSize {
			return nil, errBadCursor
		}
		number := func(i int) uint64 { return binary.BigEndian.Uint64(b[8*i:]) }
		s := &stream{
			offset: int64(number(0)), tail: number(1), family: number(2), archive: number(3), goneAt: int64(number(4)),
			inLong: b[40] != 0, live: b[41] != 0, unread: b[42] != 0,
		}
		size := recordSize + 4*int(b[43])
		if len(b) < size || s.offset < 0 {
			return nil, errBadCursor
		}
		for line := range slices.Chunk(b[recordSize:size], 4) {
			s.head = append(s.head, binary.BigEndian.Uint32(line))
		}
		streams, b = append(streams, s), b[size:]
	}
	return streams, nil
}
