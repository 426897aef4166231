package logfile

import (
	"bufio"
	"compress/bzip2"
	"encoding/binary"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"
)

// maxWindow is the most history that an archive may ask its decoder to keep.
// It admits xz -9, zstd --long and zstd --ultra -22.
const maxWindow = 128 << 20

// magicSize is how many bytes it takes to recognise any of the formats.
const magicSize = 6

type decoder func(*bufio.Reader) (io.ReadCloser, error)

// Decompress recognises gzip, zstd, bzip2 and xz by content; anything else
// passes through. An archive that declares a window over 128 MiB is refused.
// Closing the result frees the decoder and leaves r open.
func Decompress(r io.Reader) (io.ReadCloser, error) {
	br := bufio.NewReaderSize(r, 32<<10)
	magic, err := br.Peek(magicSize)
	if err != nil && err != io.EOF {
		return nil, err
	}
	decode := decoderFor(string(magic))
	if decode == nil {
		return io.NopCloser(br), nil
	}
	rc, err := decode(br)
	if err != nil {
		return nil, fmt.Errorf("open archive: %w", err)
	}
	return rc, nil
}

// Compressed reports whether Decompress would decode a file that starts with b.
func Compressed(b []byte) bool {
	return decoderFor(string(b[:min(len(b), magicSize)])) != nil
}

func decoderFor(magic string) decoder {
	switch {
	case strings.HasPrefix(magic, "\x1f\x8b"):
		return openGzip
	case strings.HasPrefix(magic, "\x28\xb5\x2f\xfd"),
		strings.HasPrefix(magic, "\x50\x2a\x4d\x18"): // pzstd starts with a skippable frame
		return openZstd
	case len(magic) > 3 && magic[:3] == "BZh" && '1' <= magic[3] && magic[3] <= '9':
		return openBzip2
	case magic == "\xfd7zXZ\x00":
		return openXZ
	}
	return nil
}

func openGzip(r *bufio.Reader) (io.ReadCloser, error) {
	return gzip.NewReader(r)
}

func openBzip2(r *bufio.Reader) (io.ReadCloser, error) {
	return io.NopCloser(bzip2.NewReader(r)), nil
}

func openZstd(r *bufio.Reader) (io.ReadCloser, error) {
	d, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
		zstd.WithDecoderMaxWindow(maxWindow), zstd.WithDecoderMaxMemory(maxWindow))
	if err != nil {
		return nil, err
	}
	return d.IOReadCloser(), nil
}

func openXZ(r *bufio.Reader) (io.ReadCloser, error) {
	start, _ := r.Peek(64) // the decoder reports a file that is too short
	if window := xzWindow(start); window > maxWindow {
		return nil, fmt.Errorf("xz dictionary of %d MiB is over the limit of %d MiB", window>>20, maxWindow>>20)
	}
	d, err := xz.ReaderConfig{DictCap: lzma.MinDictCap}.NewReader(r)
	if err != nil {
		return nil, err
	}
	return io.NopCloser(d), nil
}

// xzWindow returns the dictionary size in the first block header of the xz
// file that starts with b, or 0 (xz file format, 3.1). The decoder has no limit
// of its own; xz gives all the blocks of a file the same size.
func xzWindow(b []byte) int64 {
	const streamHeader, lzma2 = 12, 0x21
	if len(b) < streamHeader+2 || b[streamHeader] == 0 {
		return 0
	}
	flags, b := b[streamHeader+1], b[streamHeader+2:]
	for _, hasSize := range []byte{0x40, 0x80} {
		if _, n := binary.Uvarint(b); flags&hasSize != 0 && n > 0 {
			b = b[n:]
		}
	}
	if len(b) < 3 || b[0] != lzma2 {
		return 0
	}
	size, _ := lzma.DecodeDictCap(b[2]) // the decoder reports a bad one
	return size
}
