package store

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/klauspost/compress/huff0"
	"github.com/klauspost/compress/s2"
)

// A column is compressed with S2, and the result is Huffman-coded if that gains
// anything. On mail logs that takes half the time of zstd for a fifth more bytes.
// It is stored as a checksum of the rest, the length before the Huffman coding as a
// uvarint or 0 if there is none, and the bytes.

// maxColumnSize bounds what a block from elsewhere can make us allocate.
const maxColumnSize = 16 << 20

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A compressor keeps its buffers from one column to the next. The zero value is ready.
type compressor struct {
	matched, out []byte
	huffman      huff0.Scratch
}

// compress returns bytes that are valid until the next call.
func (c *compressor) compress(column []byte) []byte {
	c.matched = s2.Encode(c.matched[:cap(c.matched)], column) //nolint:staticcheck // S2 is deprecated, but it is the format of the stored blocks.
	c.huffman.Reuse = huff0.ReusePolicyNone
	coded, _, err := huff0.Compress4X(c.matched, &c.huffman)
	length := len(c.matched)
	if err != nil { // It is too short, too long or too even to gain.
		coded = c.matched
		length = 0
	}
	c.out = append(c.out[:0], 0, 0, 0, 0)
	c.out = append(binary.AppendUvarint(c.out, uint64(length)), coded...)
	binary.BigEndian.PutUint32(c.out, crc32.Checksum(c.out[4:], castagnoli))
	return c.out
}

func decompress(data []byte) ([]byte, error) {
	if len(data) < 4 || binary.BigEndian.Uint32(data) != crc32.Checksum(data[4:], castagnoli) {
		return nil, errBadBlock
	}
	r := reader{data: data[4:]}
	length := r.uvarint()
	matched := r.data
	if length > huff0.BlockSizeMax {
		return nil, errBadBlock
	}
	if length > 0 {
		table, coded, err := huff0.ReadTable(r.data, nil)
		if err != nil {
			return nil, err
		}
		matched, err = table.Decoder().Decompress4X(make([]byte, 0, length), coded)
		if err != nil {
			return nil, err
		}
	}
	if size, err := s2.DecodedLen(matched); err != nil || size > maxColumnSize {
		return nil, errBadBlock
	}
	return s2.Decode(nil, matched)
}
