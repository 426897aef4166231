package logfile

import (
	"bufio"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"
)

// maxWindow is the most history that an archive may ask its decoder to keep.
// It admits xz -9, zstd --long and zstd --ultra -22.
const maxWindow = 128 << 20

// magicSize is how many bytes it takes to recognise any of the formats.
const magicSize = 6

type decoder func(*bufio.Reader) (io.ReadCloser, error)

// Decompress recognises gzip, zstd, bzip2, xz and UTF-16 by content; anything
// else passes through. An archive that declares a window over 128 MiB is refused.
// Closing the result frees the decoder and leaves r open.
func Decompress(r io.Reader) (io.ReadCloser, error) {
	br := bufio.NewReaderSize(r, 32<<10)
	magic, err := br.Peek(magicSize)
	if err != nil && !errors.Is(err, io.EOF) {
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
	case strings.HasPrefix(magic, "\xff\xfe"), isWide(magic, 1):
		return openUTF16(unicode.LittleEndian)
	case strings.HasPrefix(magic, "\xfe\xff"), isWide(magic, 0):
		return openUTF16(unicode.BigEndian)
	}
	return nil
}

// isWide reports whether every other byte is NUL, as in UTF-16 without a byte-order mark.
func isWide(magic string, parity int) bool {
	for i := range len(magic) {
		if (magic[i] == 0) != (i%2 == parity) {
			return false
		}
	}
	return len(magic) == magicSize
}

func openUTF16(order unicode.Endianness) decoder {
	return func(r *bufio.Reader) (io.ReadCloser, error) {
		return io.NopCloser(unicode.UTF16(order, unicode.UseBOM).NewDecoder().Reader(r)), nil
	}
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
